"""What a fingerprint sees of our own objects. Stored files hold it, so it has no private name.

A class of ours may define `_definition()`, which returns by name the data that the user gave it.
Any other is known by its public attributes. All that a user's subclass adds counts too.
"""

import dis
import sys
from collections.abc import Iterable
from functools import cache
from types import FunctionType
from typing import Any

from ...util.loading import registered

Part = tuple[str, Any]


def is_ours(code: type | FunctionType) -> bool:
    """The module of a compiled class need not be text."""
    return str(code.__module__).partition(".")[0] == "bilevel"


class View:
    """The way to see our objects. An earlier format's way is a subclass.

    Attributes:
        separator: What ends each plain value, so that 1, 11 differs from 11, 1.
        sees_repeats: Whether an object that is met again adds the mark of its first place.
    """

    separator = b"\0"
    sees_repeats = True

    def class_name(self, kind: type) -> str:
        """A private class of ours goes by its nearest public base."""
        return next(b.__name__ for b in kind.__mro__ if not is_ours(b) or _is_public(b.__name__))

    def instance(self, item: Any, attributes: dict[str, Any]) -> list[Part]:
        """The parts of an object whose class, or a base of it, is ours."""
        kind = type(item)
        ours = attributes_set_by_us(kind)
        define = next((vars(b)["_definition"] for b in kind.__mro__ if _has_definition(b)), None)
        public = {name: attributes[name] for name in ours & attributes.keys() if name[0] != "_"}
        data = define(item) if define else public
        users = {name: value for name, value in attributes.items() if name not in ours}
        title = self.class_name(kind)
        parts = [(f"{title}.{name}".removeprefix("object."), data[name]) for name in sorted(data)]
        parts += [(f"{title}.{name}", value) for name, value in users.items()]
        return parts if is_ours(kind) else [(title, kind), *parts]

    def container(self, item: Any) -> Any:
        """What counts of a tuple or a dictionary."""
        return item

    def function(self, name: str, parts: Iterable[Part]) -> list[Part]:
        """What a function of ours holds goes by the name under which that was found."""
        return [(name, value) for _, value in parts]


PUBLIC = View()


def _has_definition(kind: type) -> bool:
    return is_ours(kind) and "_definition" in vars(kind)


@cache
def _is_public(name: str) -> bool:
    points = [*registered("problem").values(), *registered("algorithm").values()]
    plugins = [point.attr for point in points if point.module.startswith("bilevel.")]
    return name in plugins or name in sys.modules["bilevel"].__all__


def attributes_set_by_us(kind: type) -> set[str]:
    """The names that our classes among a class and its bases assign, or have as fields."""
    return set[str]().union(*map(_assigned, filter(is_ours, kind.__mro__)))


@cache
def _assigned(kind: type) -> set[str]:
    names = set(vars(kind).get("__dataclass_fields__", ()))
    for member in vars(kind).values():
        function = getattr(member, "__func__", member)
        if isinstance(function, FunctionType):
            steps = dis.get_instructions(function)
            names.update(step.argval for step in steps if step.opname == "STORE_ATTR")
    return names
