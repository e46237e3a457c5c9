"""Anything as JSON's types, as text, or as a seed."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def jsonable(item: Any) -> Any:
    """Convert anything to strict JSON's types. A number that is not finite becomes None."""
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, float):
        return item + 0.0 if math.isfinite(item) else None
    if isinstance(item, Mapping):
        return {str(key): jsonable(value) for key, value in item.items()}
    if isinstance(item, set | frozenset):
        item = sorted(item, key=repr)
    if isinstance(item, list | tuple):
        return [jsonable(value) for value in item]
    return item if item is None or isinstance(item, str | int) else str(item)


def shown(item: Any) -> str:
    """Like `str`, but with plain numbers, and no minus sign on a zero."""

    def plain(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            part = part.tolist()
        if type(part) is dict:
            return {key: plain(value) for key, value in part.items()}
        if type(part) in (list, tuple):
            return type(part)(map(plain, part))
        return part + 0.0 if isinstance(part, float) else part

    return str(plain(item))


def derive_seed(*parts: object) -> int:
    """A seed that follows from its parts alone, on any machine."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6], "big")
