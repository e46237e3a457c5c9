"""Objects as bytes for a worker, with the code of scripts, notebooks and plugin files."""

import io
import pickle
import secrets
import sys
import threading
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..loading import plugin_modules

_PACKING = threading.Lock()
_HOME = secrets.token_hex()  # It tells this process from the others.


class _Noting(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the top-level functions and classes that travel as code."""

    def __init__(self, modules: set[str]) -> None:
        super().__init__(io.BytesIO())
        self.modules, self.found = modules, list[Any]()

    def reducer_override(self, item: Any) -> Any:
        is_code = isinstance(item, FunctionType | type) and item.__module__ in self.modules
        if is_code and item.__qualname__.isidentifier():
            self.found.append(item)
        return super().reducer_override(item)


def pack(item: Any, shared_disk: bool = True) -> bytes:
    """Without a shared disk, the modules beside a plugin file travel too."""
    with _PACKING:
        theirs = cloudpickle.list_registry_pickle_by_value()
        modules = [m for m in plugin_modules(not shared_disk) if m.__name__ not in theirs]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            noting = _Noting({"__main__", *(module.__name__ for module in modules)})
            noting.dump(item)
            return bytes(cloudpickle.dumps((item, noting.found, _HOME)))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Any:
    """The code is entered under its old names, by which a pool of the object's own looks it up."""
    item, code, home = pickle.loads(packed)
    for part in code if home != _HOME else ():
        module = sys.modules.setdefault(part.__module__, ModuleType(part.__module__))
        setattr(module, part.__qualname__, part)
    return item
