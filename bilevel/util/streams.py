"""Standard output is for results, so whatever a plugin writes there goes to standard error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

# While standard output is diverted, this holds the descriptor of the real one.
_KEPT: list[int] = []


@contextmanager
def diverted() -> Iterator[None]:
    """Divert the descriptor itself, so that compiled libraries and other programs follow.

    `sys.stdout` stays the object that it was. Pyomo, for one, hangs if it is `sys.stderr`.
    """
    if _KEPT:
        yield
    elif not _is_the_real_one():
        with redirect_stdout(sys.stderr):
            yield
    else:
        sys.stdout.flush()
        _KEPT.append(os.dup(1))
        os.dup2(2, 1)
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        try:
            yield
        finally:
            restore()


def restore() -> None:
    """End the diversion, once all that was written during it has left its buffer."""
    import ctypes

    if _KEPT:
        with suppress(OSError, TypeError):
            sys.stdout.flush()
            ctypes.CDLL(None).fflush(None)
        kept = _KEPT.pop()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def printing_before(*files: Path | None) -> Iterator[None]:
    """Print results. A reader that closes the pipe, as `head` does, costs none of these files."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        if not any(files):
            raise
        discard_output()


def discard_output() -> None:
    """Give up standard output, so that what is still in its buffer does not fail again."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.close(nowhere)


def meant(path: Path) -> Path:
    """A user who names standard output as a file means the real one."""
    return Path(f"/dev/fd/{_KEPT[0] if _KEPT else 1}") if str(path) == "/dev/stdout" else path


def _is_the_real_one() -> bool:
    try:
        return sys.stdout.fileno() == 1 and hasattr(sys.stdout, "reconfigure")
    except (AttributeError, OSError, ValueError):
        return False
