"""How the kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _private_options(**wanted: bool) -> dict[str, bool]:
    """Options that Numba does not promise to keep. Without them the kernel is only slower."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    # Without reference counting nothing can be allocated, and threads share no counters.
    **_private_options(_nrt=False, no_cfunc_wrapper=True),
}
# Python calls only the entry points, and the code that unpacks its arguments is slow to compile.
_INNER = OPTIONS | _private_options(no_cpython_wrapper=True)


def entry_point(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk, as far as the disk allows."""
    uncached = numba.njit(nogil=True, **OPTIONS)(function)
    try:
        compiled = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    except (RuntimeError, OSError):  # No folder can be written.
        return cast(F, uncached)

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:  # A damaged cache raises almost anything, and the kernel itself nothing.
            with suppress(Exception):
                if not compiled.signatures:
                    compiled.recompile()  # This empties the cache, so that it is written afresh.
                return compiled(*arguments)
            compiled = compiled if compiled.signatures else uncached
            return compiled(*arguments)

    return cast(F, call)


def kernel(function: F) -> F:
    """Compile a function of the kernel when it is first called."""
    return cast(F, numba.njit(**_INNER)(function))


def inlined(function: F) -> F:
    """Compile a small function into its callers: passing named tuples would outweigh it."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))
