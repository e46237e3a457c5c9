"""Objects named by an entry point, or as `FILE.py:NAME` or `package.module:NAME`."""

import ast
import hashlib
import importlib
import sys
import threading
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from .errors import InputError, advice
from .files import read_text

PluginKind = Literal["problem", "algorithm", "command"]

_LOADING = threading.RLock()
# A plugin file also has a name made from its path, and holds it in a variable called so.
_ALIAS = "_bilevel_plugin_"
# The top-level names of the modules beside the plugin files that have been run.
_NEIGHBOURS: set[str] = set()


@cache
def registered(kind: PluginKind) -> dict[str, EntryPoint]:
    """The installed plugins of one kind, by name; none is loaded yet."""
    points = entry_points(group=f"bilevel.{kind}s")
    return {point.name: point for point in sorted(points, key=lambda point: point.name)}


def source_file(reference: str) -> Path | None:
    """The file of a `FILE.py:NAME` reference, or None for any other text."""
    file = reference.rpartition(":")[0]
    return Path(file) if file.endswith(".py") else None


def load_object(reference: str) -> Any:
    """Return the named object. A file is run afresh each time, so that no state carries over."""
    source, _, name = reference.rpartition(":")
    if file := source_file(reference):
        module = _run_file(file)
    else:
        try:
            module = importlib.import_module(source)
        except (ModuleNotFoundError, ValueError, TypeError) as error:
            raise InputError(f'Cannot load "{reference}": {error}. Write FILE.py:NAME.') from None
    if not hasattr(module, name):
        public = [
            key
            for key, value in vars(module).items()
            if not key.startswith("_") and not isinstance(value, ModuleType)
        ]
        raise InputError(f'{source} does not define "{name}". {advice(name, public)}')
    return getattr(module, name)


def is_plugin(module: str, or_neighbour: bool) -> bool:
    """Whether a module is a plugin file that has been run, or perhaps one beside it."""
    return _ALIAS in getattr(sys.modules.get(module), "__dict__", ()) or (
        or_neighbour and module.partition(".")[0] in _NEIGHBOURS
    )


def with_neighbours(file: Path) -> list[Path]:
    """A plugin file, then the modules and packages beside it that it or they import."""
    found = [file.resolve()]
    for path in found:
        for name in sorted(imported_names(path) - {"bilevel"}):
            place = found[0].with_name(name)
            package = sorted(place.rglob("*.py")) if (place / "__init__.py").exists() else []
            found += [
                f for f in package or [place.with_suffix(".py")] if f.exists() and f not in found
            ]
    return found


def imported_names(file: Path) -> set[str]:
    """The top-level modules that a file imports anywhere."""
    names = []
    for node in ast.walk(_parse(file)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}


def bare_code(file: Path) -> str:
    """A file's code without its comments, docstrings and layout."""
    tree = _parse(file)
    for node in ast.walk(tree):
        kinds = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
        if isinstance(node, kinds) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.unparse(tree)


def _parse(file: Path) -> ast.Module:
    try:
        return ast.parse(read_text(file), str(file))
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}.") from None


def _run_file(file: Path) -> ModuleType:
    tree = _parse(file)
    (path, *neighbours) = with_neighbours(file)
    alias = f"{_ALIAS}{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    folder = str(path.parent)
    # Under its own name, as an import would have it, since caches such as Numba's keep the name.
    is_taken = path.stem in {*sys.stdlib_module_names, *sys.modules} and not is_plugin(
        path.stem, False
    )
    module = ModuleType(alias if is_taken or "." in path.stem else path.stem)
    vars(module).update({"__file__": str(path), _ALIAS: alias})
    stale = {neighbour.relative_to(folder).parts[0].removesuffix(".py") for neighbour in neighbours}
    with _LOADING:
        _NEIGHBOURS.update(stale)
        # As for a script, the file's folder comes first; its neighbours are run afresh too.
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
        for name in [name for name in sys.modules if stale and name.partition(".")[0] in stale]:
            del sys.modules[name]
        # Dataclasses look their module up by its name, and early checkpoints by the alias.
        sys.modules[module.__name__] = sys.modules[alias] = module
        exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
    return module
