"""Where tasks are done: in threads, in processes of this machine, or on a Dask cluster."""

import threading
from typing import Any


def thread_limits(threads: int) -> dict[str, str]:
    """The environment in which numerical libraries use no more than so many threads."""
    names = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]
    return dict.fromkeys([*names, "VECLIB_MAXIMUM_THREADS"], str(threads))


class PerThread(threading.local):
    """Attributes that each thread has for itself, such as a solver's model. A copy starts empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
