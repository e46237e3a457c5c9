"""A checkpoint's file: locked by one run, read line by line, and only ever added to."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from ...kit.errors import InputError
from ...kit.files import MAX_BYTES, bounded_lines
from ...kit.writing import check_writable, lock, writing_to

_START = b'{"checkpoint": "bilevel"'
_LONGEST_HEADER, _MOST_LINES = 10**6, 10**9


class Lines:
    """One JSON object a line, of which a killed run may have left the last one torn.

    Attributes:
        end: The size of what is kept. The first line that is added cuts off whatever follows.
        is_frozen: Whether nothing more is added.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.end, self.is_frozen = path, 0, False
        self._reader: BinaryIO | None = None
        self._writer: int | None = None
        check_writable(path)
        with writing_to(path):
            real = path.resolve()
            refusal = f"Another run is writing the checkpoint {path}. Give each run its own."
            self._lock = lock(str(real.with_name(f".{real.name}")), refusal)

    def header(self) -> Any:
        """The first object; None if there is none yet, and ValueError if it is no checkpoint's."""
        if not self._path.is_file():
            return None
        self._reader = self._path.open("rb")
        first = self._reader.readline(_LONGEST_HEADER)
        text, is_whole = first.removeprefix(b"\xef\xbb\xbf"), first.endswith(b"\n")
        if not (is_whole or b'"asked"' in first) and text.startswith(_START[: len(text)]):
            return None  # Even the header was torn.
        if not text.startswith(_START):
            raise ValueError
        self.end = len(first)
        return json.loads(text)

    def rest(self) -> Iterator[tuple[int, bytes]]:
        """Each whole line after the header, with its place."""
        assert self._reader
        for line in bounded_lines(self._reader, self._path, _MOST_LINES):
            if line.endswith(b"\n"):
                yield self.end, line
                self.end += len(line)

    def at(self, place: int) -> Any:
        assert self._reader
        self._reader.seek(place)
        return json.loads(self._reader.readline())

    def append(self, record: dict[str, Any]) -> None:
        data = json.dumps(record).encode() + b"\n"
        if self.is_frozen or len(data) > MAX_BYTES:  # So long a line could not be read back.
            return
        try:
            if self._writer is None:
                flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
                self._writer = os.open(self._path, flags, 0o666)
                if os.fstat(self._writer).st_size > self.end:
                    os.ftruncate(self._writer, self.end)
            while data:
                data = data[os.write(self._writer, data) :]
        except OSError as error:
            self.is_frozen = True
            raise InputError(
                f"Cannot write the checkpoint {self._path}: {error.strerror}. What it holds is "
                "kept, so the same command resumes once there is room."
            ) from None

    def close(self) -> None:
        if self._writer is not None:
            os.close(self._writer)
        if self._reader:
            self._reader.close()
        self.is_frozen = True
        with suppress(OSError):
            os.unlink(self._lock.lock_file)
        self._lock.release()
