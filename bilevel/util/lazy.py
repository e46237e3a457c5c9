"""Public names that are imported when they are first used."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any


def on_first_use(
    package: dict[str, Any], modules: Sequence[str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`, given its globals and where to look."""

    def find(name: str) -> object:
        if name not in package["__all__"]:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        loaded = (vars(import_module(f"bilevel.{module}")) for module in modules)
        package[name] = next(names[name] for names in loaded if name in names)
        return package[name]

    return find, lambda: package["__all__"]
