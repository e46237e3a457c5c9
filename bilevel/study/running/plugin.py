"""A problem or algorithm with its settings, in a form that can travel to a worker."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...kit.files import read_bytes


class FileReference(NamedTuple):
    """A setting that names a file: as the study writes it, where it is, and any `:NAME`."""

    written: str
    path: str
    suffix: str = ""


def mirrored(path: str, root: Path | None) -> Path:
    """Where a worker finds a file: in place, or in its copy of the study's files under `root`."""
    return root.joinpath(path.replace(":", "").lstrip("/")) if root else Path(path)


def as_written(value: Any) -> Any:
    return value.written if isinstance(value, FileReference) else value


@dataclass(frozen=True)
class Plugin:
    """`files` holds the absolute paths, with forward slashes, of all that it reads."""

    name: str | FileReference
    settings: dict[str, Any]
    files: tuple[str, ...] = ()

    def resolved(self, root: Path | None = None) -> tuple[str, dict[str, Any]]:
        """The name and settings to load."""

        def resolve(value: Any) -> Any:
            if isinstance(value, FileReference):
                return os.fspath(mirrored(value.path, root)) + value.suffix
            return value

        return resolve(self.name), {key: resolve(value) for key, value in self.settings.items()}

    @cached_property
    def written(self) -> dict[str, Any]:
        return {key: as_written(value) for key, value in self.settings.items()}

    @cached_property
    def digest(self) -> str:
        """A digest of the files' contents, wherever they lie."""
        parts = sorted(hashlib.sha256(read_bytes(file)).digest() for file in self.files)
        return hashlib.sha256(b"".join(parts)).hexdigest()
