"""What a user should be told of a problem, once."""

import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..model.problem import UNTOLD, Problem

_IS_QUIET = ContextVar("is_quiet", default=False)
_TOLD: dict[int, set[str]] = {}  # By identity, since a problem need not be hashable.


@contextmanager
def quietly() -> Iterator[None]:
    """For a caller that tells the user itself, and for runs inside another."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn_of(problem: Problem) -> None:
    """Give each of a problem's warnings as Python's, at the line that called our caller."""
    if _IS_QUIET.get() or (id(problem) in _TOLD and not problem._may_change):
        return
    if id(problem) not in _TOLD:
        _TOLD[id(problem)] = {UNTOLD}  # `Problem` has given that one.
        weakref.finalize(problem, _TOLD.pop, id(problem))
    told = _TOLD[id(problem)]
    with quietly():
        texts = problem.warnings()
    for text in [texts] if isinstance(texts, str) else texts:
        if text not in told:
            told.add(text)
            warnings.warn(text, stacklevel=3)
