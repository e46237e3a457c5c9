"""Numbers, text, arrays and plain containers as JSON, and back with their types.

A list stands for itself. Every other container is an object whose one key names its kind. Reading
runs no code: a named tuple or a `Response` is filled in directly, if its class is already loaded.
A class of ours goes by a tag, and a user's by its module and name.
"""

import base64
import dataclasses
import sys
from typing import Any

import numpy as np

from ...model.response import Response, Tied
from ...model.ties import parts_of
from ...spaces.product import named

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_SINCE_TIES = ("ties", "dual_ties", "complete")
# Where the class behind each tag is today. The tags, and those classes' fields, are the format.
_TAGS = {
    "response": "bilevel.model.response:Response",
    "tied": "bilevel.model.response:Tied",
    "choice": "bilevel.model.front:Choice",
    "nested": "bilevel.followers.nested.memory:NestedResponse",
    "scales": "bilevel.followers.nested.memory:Scales",
    "survey": "bilevel.followers.nested.memory:Survey",
    "attack": "bilevel.problems.power.defence.adversary:WorstAttack",
}
_TAG_OF = {place: tag for tag, place in _TAGS.items()}
# What format 1 wrote in place of each tag.
_OLD_NAMES = {
    "bilevel.model.response:Response": "response",
    "bilevel.model.response:Tied": "tied",
    "bilevel.model.front:Choice": "choice",
    "bilevel.followers.nested.memory:Answer": "nested",
    "bilevel.followers.nested.memory:Scales": "scales",
    "bilevel.followers.nested.memory:Survey": "survey",
    "bilevel.problems.power.defence.adversary:Raid": "attack",
}


class NotPlainError(Exception):
    """Something cannot be written, or cannot be read back here."""


def _name(kind: type, base: type) -> str:
    """The name under which a class is stored, once it is known to be found by that again."""
    place = f"{kind.__module__}:{kind.__qualname__}"
    _class(place, base)
    return _TAG_OF.get(place, place)


def _class(name: str, base: type) -> Any:
    module, _, path = _TAGS.get(_OLD_NAMES.get(name, name), name).partition(":")
    found: Any = sys.modules.get(module)
    for word in path.split("."):
        found = vars(found).get(word) if found else None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise NotPlainError(name)
    return found


def encode(item: Any) -> Any:
    kind = type(item)
    if item is None or kind in (bool, int, float, str):
        return item
    if kind is list:
        return [encode(part) for part in item]
    if kind in _COLLECTIONS.values():
        return {kind.__name__: [encode(part) for part in item]}
    if kind is dict:
        return {"dict": [[encode(key), encode(value)] for key, value in item.items()]}
    if (kind is np.ndarray or isinstance(item, np.generic)) and item.dtype.kind in "biufcU":
        shape = list(item.shape) if kind is np.ndarray else None
        return {"array": [item.dtype.str, shape, base64.b64encode(item.tobytes()).decode()]}
    if isinstance(item, tuple) and hasattr(item, "_fields"):
        is_product = kind.__module__ == named.__module__
        name = list(item._fields) if is_product else _name(kind, tuple)
        return {"named": [name, [encode(part) for part in item]]}
    if isinstance(item, Response):
        fields = {f.name: encode(getattr(item, f.name)) for f in dataclasses.fields(item)}
        if getattr(item, "__dict__", {}).keys() <= fields.keys():
            return {"response": [_name(kind, Response), fields]}
    raise NotPlainError(kind.__name__)


def decode(item: Any) -> Any:
    if isinstance(item, list):
        return [decode(part) for part in item]
    if not isinstance(item, dict):
        return item
    ((kind, content),) = item.items()
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](decode(content))
    if kind == "dict":
        return dict(decode(content))
    if kind == "array":
        dtype, shape, data = content
        values = np.frombuffer(base64.b64decode(data), dtype).copy()
        return values[0] if shape is None else values.reshape(shape)
    name, parts = content
    if kind == "named":
        if isinstance(name, list):
            return named(tuple(name), decode(parts))
        return tuple.__new__(_class(name, tuple), decode(parts))
    response = object.__new__(_class(name, Response))
    for field in dataclasses.fields(response):
        is_new = field.name not in parts and field.name in _SINCE_TIES
        value = field.default if is_new else decode(parts[field.name])
        object.__setattr__(response, field.name, value)
    return _with_ties(response) if "ties" not in parts else response


def _with_ties(old: Response) -> Response:
    """The earliest checkpoints say nothing of some ties. Those must not pass for absent."""
    if type(old) not in (Response, Tied):
        return old
    given = {field.name: getattr(old, field.name) for field in dataclasses.fields(Response)}
    if any(isinstance(part, Tied) for part in parts_of(old)):
        members = (
            dataclasses.replace(p, ties="open") if getattr(p, "ties", "") == "absent" else p
            for p in old.decision
        )
        return dataclasses.replace(Tied(**given), decision=tuple(members))
    is_linear = {"follower_decision", "duals_eq"} <= old.details.keys()
    return Tied(**given, ties="weighed") if is_linear and type(old) is Response else old
