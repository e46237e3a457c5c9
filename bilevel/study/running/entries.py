"""One `[[problems]]` or `[[algorithms]]` table, expanded into what it stands for."""

import glob
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ...engine.identity import describe_algorithm
from ...engine.registry import find, name_of
from ...model.algorithm import Algorithm
from ...util.errors import InputError, advice, located
from ...util.files import parse_number, read_table
from ...util.loading import registered, source_file, with_neighbours
from ...util.options import Option, Within
from .plugin import FileReference, Packed, Plugin, as_written

_BEST_KNOWN = Option("best_known", Annotated[float, Within(-math.inf)] | None)
RESERVED = ("name", "label", "best_known")


class Entry:
    """A table's name and label, and the values that each of its other keys takes."""

    def __init__(self, table: Any, folder: Path) -> None:
        name = table.get("name") if isinstance(table, Mapping) else None
        if name is None or (_is_plain(name) and not isinstance(name, str)):
            hint = f" It has {', '.join(table)}." if isinstance(table, Mapping) and table else ""
            raise InputError(f'it needs a name, as in name = "hga".{hint}')
        self.table = table
        self._folder = folder
        self.name = self._reference(name, is_name=True) if isinstance(name, str) else _packed(name)
        self.label: str | None = Option("label", str | None).convert(table.get("label"))
        if self.label is not None and not (self.label.strip() and self.label.isprintable()):
            raise InputError(f"a label is one line of text, not {self.label!r}.")
        self.values: dict[str, list[Any]] = {}
        self.swept: list[str] = []
        for given, value in table.items():
            key = given.replace("-", "_")
            if key not in RESERVED:
                value = list(value) if isinstance(value, tuple | range) else value
                if isinstance(value, list) and not value:
                    raise InputError(f"{key} is an empty list, which leaves nothing to run.")
                items = value if isinstance(value, list) else [value]
                self.values[key] = [found for item in items for found in self._expand(key, item)]
                if isinstance(value, list) or (
                    isinstance(value, str) and list(map(as_written, self.values[key])) != items
                ):
                    self.swept.append(key)

    def __len__(self) -> int:
        return min(math.prod(map(len, self.values.values())), 2**62)

    def plugins(self) -> Iterator[Plugin]:
        for combination in itertools.product(*self.values.values()):
            files: dict[str, None] = {}
            for value in (self.name, *combination):
                if isinstance(value, FileReference):
                    paths = (
                        with_neighbours(Path(value.path)) if value.suffix else [Path(value.path)]
                    )
                    files |= dict.fromkeys(path.as_posix() for path in paths)
            yield Plugin(self.name, dict(zip(self.values, combination, strict=True)), tuple(files))

    def _expand(self, key: str, value: Any) -> list[Any]:
        value = value.as_posix() if isinstance(value, Path) else value
        if not isinstance(value, str):
            value = value.item() if isinstance(value, np.generic) else value
            return [value if _is_plain(value) else _packed(value)]
        is_pattern = glob.escape(value) != value and (
            key == "instance" or Path(value).suffix[1:].isalpha()
        )
        if is_pattern and key == "instance" and (names := self._instances()):
            matches = [n for n in names if fnmatchcase(n.lower(), value.lower())]
            if not matches:
                raise InputError(f'instance = "{value}" matches nothing. {advice(value, names)}')
            return matches
        if is_pattern and not _is_file(self._folder / value):
            matches = sorted(glob.glob(value, root_dir=self._folder, recursive=True))
            matches = [m for m in matches if _is_file(self._folder / m)]
            if not matches:
                raise InputError(f'{key} = "{value}" matches no file, looking from {self._folder}.')
            return [self._reference(Path(match).as_posix()) for match in matches]
        return [self._reference(value)]

    def _instances(self) -> Sequence[str]:
        """The names of a test set's instances. A problem that reads files has none."""
        name = Plugin(self.name, {}).resolved()[0]
        if isinstance(name, str) and name in registered("algorithm"):
            return ()
        names = getattr(find("problem", name), "instances", ())
        return names if isinstance(names, Sequence) else ()

    def _reference(self, text: str, is_name: bool = False) -> str | FileReference:
        """Files are relative to the study, never to the working directory."""
        source = source_file(text)
        path = self._folder / (source or text)
        if source or (not is_name and _is_file(path)):
            suffix = ":" + text.rpartition(":")[2] if source else ""
            return FileReference(text, path.resolve().as_posix(), suffix)
        if not is_name and _is_file(Path(text)):
            raise InputError(f'there is no {path}. "{text}" must be relative to the study file.')
        return text

    def best_known(self, plugins: list[Plugin]) -> list[float | None]:
        """One value for each instance, from a number, a list beside a sweep, or a CSV file."""
        given = self.table.get("best_known")
        number = _BEST_KNOWN
        if isinstance(given, str | Path):
            return self._look_up(self._folder / given, plugins)
        if not isinstance(given, list | tuple):
            return [number.convert(given)] * len(plugins)
        values = list(map(number.convert, given))
        if len(values) == len(plugins):
            return values
        beside = [key for key in self.swept if len(self.values[key]) == len(values)]
        if len(beside) != 1:
            raise InputError(f"best_known has {len(values)} values for {len(plugins)} instances.")
        return [
            values[self.values[beside[0]].index(plugin.settings[beside[0]])] for plugin in plugins
        ]

    def _look_up(self, path: Path, plugins: list[Plugin]) -> list[float | None]:
        names = ["instance", "instances", "file", "name", "case", "mps"]
        values = [
            "best_known",
            "best known",
            "value",
            "values",
            "optimum",
            "leader_optimum",
            "best",
        ]
        known = dict[str, float]()
        rows = list(read_table(path, names, values))
        for line, (name, text) in rows:
            if not text:  # Nothing is known of this instance.
                continue
            with located(f"{path}, line {line}"):
                value = _BEST_KNOWN.convert(parse_number(text))
                if known.setdefault(name, value) != value:
                    raise InputError(f"{name} has two different values.")
        found = list[float | None]()
        listed = {name for _, (name, _) in rows}
        is_named = False
        for plugin in plugins:
            written = str(plugin.written.get("instance", ""))
            keys = (instance_name(plugin), written, Path(written).name, Path(written).stem)
            found.append(next((known[key] for key in keys if key in known), None))
            is_named |= not listed.isdisjoint(keys)
        if not is_named:
            raise InputError(f'{path} names none of the instances, such as "{keys[2] or keys[0]}".')
        return found


def _is_plain(value: Any) -> bool:
    """Whether TOML could have held it."""
    if isinstance(value, list | tuple | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | date | time | None)


def _packed(item: Any) -> Packed:
    """Name an object as the study file would, as far as that can be done."""
    named = getattr(getattr(item, "func", item), "__name__", None)
    if isinstance(item, Algorithm):
        parameters = describe_algorithm(item).items()
        simple = {k: v for k, v in parameters if k != "class" and not isinstance(v, list)}
        named = described(name_of("algorithm", item), simple)
    return Packed.of(item, named or name_of("problem", item))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def described(name: str, settings: dict[str, Any]) -> str:
    """A name with its settings, as in `power case24_ieee_rts budget=3`."""
    parts = (
        f"{key}={str(value).lower() if isinstance(value, bool) else value}"
        for key, value in sorted(settings.items())
        if key != "instance"
    )
    return " ".join(filter(None, [name, str(settings.get("instance", "")), *parts]))


def instance_name(plugin: Plugin) -> str:
    return described(as_written(plugin.name), plugin.written)
