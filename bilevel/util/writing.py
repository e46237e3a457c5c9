"""Output files: replaced whole or not at all, safe to open, and held by one writer."""

import csv
import errno
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from .errors import InputError
from .streams import meant

if TYPE_CHECKING:
    from filelock import BaseFileLock
    from matplotlib.figure import Figure


_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a fault of the disk into one message that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def check_writable(path: Path) -> None:
    """Refuse an output path now, rather than after the work is done."""
    with (
        writing_to(path),
        path.open("ab") if path.exists() else tempfile.TemporaryFile(dir=path.parent),
    ):
        pass


@contextmanager
def replacing(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Yield a file that takes the place of `path` only once it is whole. Text is UTF-8."""
    options: dict[str, Any] = (
        {"mode": "wb"} if binary else {"mode": "w", "encoding": "utf-8", "newline": ""}
    )
    with writing_to(path):
        target = path.resolve()
        is_replaceable = meant(path) == path and (path.is_file() or not path.exists())
        if not (is_replaceable and os.access(target.parent, os.W_OK)):  # Such as a pipe.
            with meant(path).open(**options) as file:
                yield file
            return
        draft = target.with_name(f".{secrets.token_hex(6)}.draft")
        try:
            with draft.open(**options) as file:
                yield file
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which no text can act as a spreadsheet formula."""
    with replacing(Path(path)) as file:
        writer = csv.writer(file)
        for row in (header, *rows):
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]", cell) else cell
                for cell in row
            )


def lock(stem: str, refusal: str) -> "BaseFileLock":
    """Take the lock `stem`.lock, which the system frees if the process is killed.

    Where the file system has no `flock`, the mere existence of `stem`.running is the lock.
    """
    from filelock import FileLock, SoftFileLock, Timeout

    options: dict[str, Any] = {"timeout": 0, "thread_local": False}
    held: BaseFileLock
    if _has_flock(Path(stem).parent):
        held = FileLock(f"{stem}.lock", **options)
    else:
        held = SoftFileLock(f"{stem}.running", **options)
        refusal += f" If it was killed, delete {held.lock_file}: this file system has no flock."
    try:
        held.acquire()
    except Timeout:
        raise InputError(refusal) from None
    return held


def _has_flock(folder: Path) -> bool:
    """Each version of filelock meets its absence in another way, so we try it first."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows has locks of its own.
        return True
    except OSError as error:
        return error.errno not in _NO_FLOCK
    return True


def check_plot_file(path: Path) -> None:
    """Refuse a path to which `plot_to` could not write."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot write a plot to {path}: its name must end in .png, .svg or .pdf.")
    check_writable(path)


@contextmanager
def plot_to(path: Path) -> Iterator["Figure"]:
    """Yield a figure on which text is never read as mathematics, and save it."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        figure = Figure(figsize=(7, 4.5), layout="constrained")
        yield figure
        with replacing(Path(path), binary=True) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower() or "png", dpi=130)
