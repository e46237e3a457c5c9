"""Problems and algorithms by name: from entry points, or from `FILE.py:NAME`."""

import dataclasses
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, TypeVar

from ..model.algorithm import Algorithm
from ..model.problem import Problem
from ..util.errors import InputError, advice
from ..util.loading import PluginKind, load_object, registered
from ..util.options import convert_all
from .notices import warn_of

T = TypeVar("T")
# The names under which some algorithms ran before they were registered.
_ALIASES = {
    "PieceSearch": "active-set",
    "MasterSearch": "cutting-plane",
    "MasterThenDE": "cutting-plane-de",
}


@dataclasses.dataclass(frozen=True)
class _ReadyMade:
    """Stands for the maker of a plugin that is an object already."""

    plugin: Any

    def __call__(self) -> Any:
        return self.plugin


def find(kind: PluginKind, name: Any) -> Callable[..., Any]:
    """Return the callable that makes a plugin, given its name, or itself, or such a callable."""
    if not isinstance(name, str):
        found = name
    elif name in registered(kind):
        found = registered(kind)[name].load()
    elif name.endswith(".py"):
        raise InputError(f"Say which name in {name} to use, as in {name}:{kind}.")
    elif ":" in name:
        found = load_object(name)
    else:
        raise InputError(f'There is no {kind} "{name}". {advice(name, registered(kind))}')
    return found if callable(found) else _ReadyMade(found)


def make(expected: type[T], factory: Any, name: Any, values: Mapping[str, Any]) -> T:
    """Call a plugin with checked options, and check what it returns."""
    name = name if isinstance(name, str) else getattr(name, "__name__", type(name).__name__)
    made = factory(**convert_all(factory, values, name))
    if not isinstance(made, expected):
        raise InputError(
            f"{name} gives a {type(made).__name__}, not a bilevel.{expected.__name__}."
        )
    return made


def load_problem(name: str, instance: Any = None, /, **options: Any) -> Problem:
    """Make a problem from a registered name or `FILE.py:NAME`, as the command line does."""
    values = options if instance is None else {"instance": instance, **options}
    problem = make(Problem, find("problem", name), name, values)
    warn_of(problem)
    return problem


def load_algorithm(name: str, /, **parameters: Any) -> Algorithm:
    """Make an algorithm from a registered name or `FILE.py:NAME`, as the command line does."""
    factory: Any = find("algorithm", _ALIASES.get(name, name) if type(name) is str else name)
    base: Any = Algorithm
    made: Any = factory.plugin if isinstance(factory, _ReadyMade) else None
    if parameters and dataclasses.is_dataclass(made):
        # The name is a ready-made algorithm: its fields are the defaults.
        fields = dataclasses.fields(made)
        given = {field.name: getattr(made, field.name) for field in fields if field.init}
        factory = type(made)
        parameters = given | parameters
    algorithm: Algorithm = make(base, factory, name, parameters)
    return algorithm


def name_of(kind: PluginKind, plugin: object) -> str:
    """The name under which an object's class is registered, or else the class's own."""
    own = type(plugin)
    for name, point in registered(kind).items():
        if point.attr == own.__name__ and _offers(point.module, own):
            return name
    return own.__name__


def _offers(module: str, kind: type) -> bool:
    """A class may be defined inside the module that registers it, or be imported by that."""
    if kind.__module__.startswith("bilevel.") and module.startswith("bilevel."):
        return getattr(import_module(module), kind.__name__) is kind
    is_inside = f"{kind.__module__}.".startswith(f"{module}.")
    return is_inside or getattr(sys.modules.get(module), kind.__name__, None) is kind
