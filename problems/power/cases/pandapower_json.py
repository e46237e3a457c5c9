"""pandapower's JSON, which can name classes to build, and is passed on only if they hold data."""

import importlib
import json
import re
import warnings
from typing import Any

from bilevel import InputError

from .extras import require
from .pandapower_net import is_net, read_net

_DATA_CLASSES = {
    "numpy": re.compile(r"array|ndarray|bool_?|str_|(u?int|float)\d*"),
    "pandas": re.compile(r"DataFrame|Series|\w*Index"),
}


def read_json(text: str) -> dict[str, Any]:
    try:
        named = _classes(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not whole JSON: {error}.") from None
    for module, name in named:
        package = module.partition(".")[0]
        if package != "pandapower" and not (
            package in _DATA_CLASSES and _DATA_CLASSES[package].fullmatch(name)
        ):
            raise _refusal(module, name)
    pandapower = require("pandapower", "pandapower's JSON")
    for module, name in named:
        if module.partition(".")[0] == "pandapower" and not _is_own_class(module, name):
            raise _refusal(module, name)
    try:
        with warnings.catch_warnings(action="ignore"):
            net = pandapower.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"pandapower cannot read it: {error!r}.") from None
    if not is_net(net):
        raise InputError("it holds no pandapower network.")
    return read_net(net)


def _classes(item: Any) -> set[tuple[str, str]]:
    """Every class that the JSON names. Tables are JSON inside strings, and may name more."""
    if isinstance(item, str):
        try:
            return _classes(json.loads(item)) if item.lstrip()[:1] in ("{", "[", '"') else set()
        except json.JSONDecodeError:
            return set()
    found = set()
    if isinstance(item, dict) and "_module" in item:
        found.add((str(item["_module"]), str(item.get("_class"))))
        if item.get("_class") in ("DataFrame", "Series", "pandapowerNet") and isinstance(
            item.get("_object"), str
        ):
            json.loads(
                item["_object"]
            )  # Otherwise it could name another file, which went unchecked.
    children = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return found.union(*(_classes(c) for c in children if isinstance(c, str | dict | list)))


def _is_own_class(module: str, name: str) -> bool:
    if {"test", "__main__"} & set(module.split(".")):
        return False
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return False
    return isinstance(found, type) and found.__module__.partition(".")[0] == "pandapower"


def _refusal(module: str, name: str) -> InputError:
    return InputError(
        f"it names {module[:60]}.{name[:40]}, which reading it would build or run. Only the data "
        "classes of pandapower, NumPy and pandas are allowed."
    )
