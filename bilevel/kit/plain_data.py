"""Anything as the types that JSON has."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def jsonable(item: Any) -> Any:
    """Convert anything to strict JSON's types. A number that is not finite becomes None."""
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if isinstance(item, Mapping):
        return {str(key): jsonable(value) for key, value in item.items()}
    if isinstance(item, set | frozenset):
        item = sorted(item, key=repr)
    if isinstance(item, list | tuple):
        return [jsonable(value) for value in item]
    return item if item is None or isinstance(item, str | int) else str(item)
