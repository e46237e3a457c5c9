"""A problem or algorithm with its settings, in a form that can travel to a worker."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...engine.identity.fingerprint import fingerprint
from ...engine.identity.legacy import LegacyView
from ...engine.identity.public_data import PUBLIC
from ...parallel.sending import pack, unpack
from ...util.errors import InputError
from ...util.files import read_bytes
from ...util.loading import bare_code

# A digest that covers objects starts so, unless it is from an earlier release.
MARK = "public-"


class FileReference(NamedTuple):
    """A setting that names a file: as the study writes it, where it is, and any `:NAME`."""

    written: str
    path: str
    suffix: str = ""


class Packed(NamedTuple):
    """A setting that is a Python object.

    Attributes:
        written: Its name for people.
        data: Its bytes.
        digest: Its fingerprint.
        legacy_digest: Its fingerprint as version 0.3.0 took it.
    """

    written: str
    data: bytes
    digest: bytes
    legacy_digest: bytes

    @staticmethod
    def of(item: Any, written: str) -> "Packed":
        try:
            data = pack(item, shared_disk=False)
            unpack(data)
        except Exception as error:
            raise InputError(
                f"{written} cannot be sent to a worker ({error}). Give a function that makes it."
            ) from None
        views = PUBLIC, LegacyView()
        now, then = (repr(sorted(fingerprint(item, view).items())) for view in views)
        return Packed(written, data, now.encode(), then.encode())


def mirrored(path: str, root: Path | None) -> Path:
    """Where a worker finds a file: in place, or in its copy of the study's files under `root`."""
    return root.joinpath(path.replace(":", "").lstrip("/")) if root else Path(path)


def as_written(value: Any) -> Any:
    return value.written if isinstance(value, FileReference | Packed) else value


@dataclass(frozen=True)
class Plugin:
    """`files` holds the absolute paths, with forward slashes, of all that it reads."""

    name: str | FileReference | Packed
    settings: dict[str, Any]
    files: tuple[str, ...] = ()

    def resolved(self, root: Path | None = None) -> tuple[Any, dict[str, Any]]:
        """The name and settings to load."""

        def resolve(value: Any) -> Any:
            if isinstance(value, FileReference):
                return os.fspath(mirrored(value.path, root)) + value.suffix
            return unpack(value.data) if isinstance(value, Packed) else value

        return resolve(self.name), {key: resolve(value) for key, value in self.settings.items()}

    @cached_property
    def written(self) -> dict[str, Any]:
        return {key: as_written(value) for key, value in self.settings.items()}

    @property
    def objects(self) -> list[Packed]:
        return [v for v in (self.name, *self.settings.values()) if isinstance(v, Packed)]

    def _digest(self, contents: list[bytes], legacy: bool = False) -> str:
        objects = [packed.legacy_digest if legacy else packed.digest for packed in self.objects]
        parts = sorted(hashlib.sha256(content).digest() for content in contents + objects)
        mark = MARK if objects and not legacy else ""
        return mark + hashlib.sha256(b"".join(parts)).hexdigest()

    def _bare_contents(self) -> list[bytes]:
        return [
            bare_code(Path(file)).encode() if file.endswith(".py") else read_bytes(file)
            for file in self.files
        ]

    @cached_property
    def digest(self) -> str:
        """A digest of the objects, and of the files' contents, wherever those lie."""
        return self._digest(list(map(read_bytes, self.files)))

    @cached_property
    def code_digest(self) -> str:
        """The same, but blind to the comments and layout of Python files."""
        return self._digest(self._bare_contents())

    @cached_property
    def legacy_code_digest(self) -> str:
        return self._digest(self._bare_contents(), legacy=True)
