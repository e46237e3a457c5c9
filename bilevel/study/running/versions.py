"""The versions of the libraries on which a run rests, as its worker has them."""

import pickletools
import platform
import sys
from functools import cache, lru_cache
from importlib.metadata import packages_distributions, version
from pathlib import Path

from ...util.loading import PluginKind, imported_names, registered
from .plugin import Plugin, mirrored

# A built-in algorithm's number rises when a release changes its runs. One that is not here has 1.
REVISIONS = {"cma": 2, "de": 2, "default": 2}
_ALWAYS = ("bilevel", "numpy", "scipy", "deap", "numba", "highspy", "casadi", "pypower")
_IF_LOADED = ("clarabel", "pandapower", "pypowsybl", "pyscipopt")
_version = cache(version)
_distributions = cache(packages_distributions)
_in_file = lru_cache(maxsize=256)(imported_names)


@lru_cache(maxsize=16)
def _in_object(data: bytes) -> set[str]:
    texts = (argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str))
    return {text.partition(".")[0] for text in texts} & sys.modules.keys() - {"cloudpickle"}


def _imports(kind: PluginKind, plugin: Plugin, root: Path | None) -> set[str]:
    files = [mirrored(file, root) for file in plugin.files if file.endswith(".py")]
    names = {name for packed in plugin.objects for name in _in_object(packed.data)}
    if isinstance(plugin.name, str):
        point = registered(kind).get(plugin.name)
        module = point.module if point else plugin.name.rpartition(":")[0]
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        top = module.partition(".")[0]
        if top != "bilevel" and file.endswith(".py"):
            names.add(top)
            files.append(Path(file))
    return names.union(*map(_in_file, files)) - {*_ALWAYS, *sys.stdlib_module_names}


def versions(problem: Plugin, algorithm: Plugin, root: Path | None) -> dict[str, str]:
    imported = _imports("problem", problem, root) | _imports("algorithm", algorithm, root)
    names = [*_ALWAYS, *(name for name in _IF_LOADED if name in sys.modules)]
    names += [name for module in sorted(imported) for name in _distributions().get(module, ())]
    system = {"python": platform.python_version(), "system": f"{sys.platform} {platform.machine()}"}
    return {name: _version(name) for name in names} | system
