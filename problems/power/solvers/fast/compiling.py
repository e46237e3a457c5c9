"""How the kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Without reference counting nothing can be allocated, and threads share no counters.
OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile a function of the kernel when it is first called."""
    return cast(F, numba.njit(**OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a small function into its callers: passing named tuples would outweigh it."""
    return cast(F, numba.njit(forceinline=True, **OPTIONS)(function))
