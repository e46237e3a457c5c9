"""A solver's warnings say nothing to a user, while those of the user's own functions do."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_SOLVERS = r"(cobyqa|numpy|scipy|bilevel\.algorithms|bilevel\.numerics)\b"


@contextmanager
def solver_warnings_hidden() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=_SOLVERS)
        yield
