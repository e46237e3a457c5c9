"""Objects as bytes for a worker, with the code of scripts, notebooks and plugin files."""

import io
import pickle
import secrets
import sys
import threading
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..util.loading import is_plugin

_PACKING = threading.Lock()
_HOME = secrets.token_hex()  # It tells this process from the others.


@cache
def _is_importable(name: str) -> bool:
    """Whether another process on this machine would find a loaded module by its name."""
    file = getattr(sys.modules.get(name), "__file__", None)
    for finder in sys.meta_path if file else ():
        if spec := finder.find_spec(name.partition(".")[0], None):
            places = spec.submodule_search_locations or [spec.origin or ""]
            return any(Path(str(file)).resolve().is_relative_to(Path(p).resolve()) for p in places)
    return not file


class _Noting(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the functions and classes that it meets."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.found: list[Any] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType | type) and item.__module__ in sys.modules:
            self.found.append(item)
        return super().reducer_override(item)


def pack(item: Any, shared_disk: bool = True) -> bytes:
    """Code travels if a worker could not import it. Without a shared disk, so do the modules
    beside a plugin file."""

    def travels(name: str) -> bool:
        if name.partition(".")[0] in ("bilevel", *sys.stdlib_module_names):
            return False
        return name == "__main__" or is_plugin(name, not shared_disk) or not _is_importable(name)

    with _PACKING, ExitStack() as stack:
        while True:
            noting = _Noting()
            noting.dump(item)
            code = [part for part in noting.found if travels(part.__module__)]
            by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            new = {part.__module__ for part in code} - by_value
            if not new:
                code = [part for part in code if part.__qualname__.isidentifier()]
                return bytes(cloudpickle.dumps((item, code, _HOME)))
            for module in map(sys.modules.__getitem__, new):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)


def unpack(packed: bytes) -> Any:
    """The code is entered under its old names, by which a pool of the object's own looks it up."""
    item, code, home = pickle.loads(packed)
    for part in code if home != _HOME else ():
        module = sys.modules.setdefault(part.__module__, ModuleType(part.__module__))
        setattr(module, part.__qualname__, part)
    return item
