"""A callable's signature and docstring, read as the definition of its options."""

import inspect
import math
import numbers
import re
from collections import abc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin, get_type_hints

from .errors import InputError, advice
from .loading import load_object

REQUIRED: Any = inspect.Parameter.empty
_TRUTH = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(
    ["false", "no", "off", "0"], False
)


@dataclass(frozen=True)
class Within:
    """The range of a numeric option, ends included: `Annotated[int, Within(1, 10)]`."""

    low: float
    high: float = math.inf

    def __str__(self) -> str:
        if self.low == -math.inf:
            return "that is finite" if self.high == math.inf else f"of at most {self.high:g}"
        if self.high == math.inf:
            return f"of at least {self.low:g}"
        return f"from {self.low:g} to {self.high:g}"


Count = Annotated[int, Within(1)]
NonNegative = Annotated[int, Within(0)]
Amount = Annotated[float, Within(0)]


@dataclass(frozen=True)
class Option:
    """One parameter of a problem or an algorithm."""

    name: str
    kind: Any
    default: Any = REQUIRED
    help: str = ""
    positional: bool = False

    @property
    def kinds(self) -> tuple[Any, ...]:
        """The alternatives of a union, or the one type."""
        return get_args(self.kind) if get_origin(self.kind) in (Union, UnionType) else (self.kind,)

    @property
    def wanted(self) -> str:
        """What a valid value is, in words."""
        return " or ".join(dict.fromkeys(_describe(k) for k in self.kinds if k is not NoneType))

    def convert(self, value: Any) -> Any:
        """Check a value, reading it first if it is text and the option is not."""
        for kind in self.kinds:
            try:
                return _convert(kind, value)
            except InputError:
                raise
            except (KeyError, TypeError, ValueError, OverflowError):
                continue
        raise InputError(f"{self.name} must be {self.wanted}, not {value!r}.")


def _convert(kind: Any, value: Any) -> Any:
    origin = get_origin(kind) or kind
    arguments = get_args(kind)
    if origin is Annotated:
        value = _convert(arguments[0], value)
        ranges = [extra for extra in arguments[1:] if isinstance(extra, Within)]
        if not all(math.isfinite(value) and r.low <= value <= r.high for r in ranges):
            raise ValueError
        return value
    if origin is Literal:
        return {str(choice).lower(): choice for choice in arguments}[str(value).lower()]
    if origin is bool:
        return _TRUTH[str(value).lower()]
    if origin in (int, float):
        number = float(value)
        if isinstance(value, bool) or origin(number) != number:  # NaN is unequal too.
            raise ValueError
        exact = isinstance(value, numbers.Integral) or str(value).isdigit()
        return origin(value if exact else number)
    if origin is Path:
        return Path(value)
    if origin is abc.Callable and isinstance(value, str) and ":" in value:
        return load_object(value)
    if origin in (list, tuple, abc.Sequence) and isinstance(value, str) and arguments:
        items = [_convert(arguments[0], word) for word in re.findall(r"[^,\s]+", value)]
        return tuple(items) if origin is tuple else items
    if origin is NoneType and str(value).lower() == "none":
        return None
    if origin is not Any and isinstance(origin, type) and not isinstance(value, origin):
        raise TypeError
    return value


def _describe(kind: Any) -> str:
    origin = get_origin(kind) or kind
    arguments = get_args(kind)
    if origin is Annotated:
        ranges = [str(extra) for extra in arguments[1:] if isinstance(extra, Within)]
        return " ".join([_describe(arguments[0]), *ranges])
    if origin is Literal:
        return " or ".join(map(str, arguments))
    words: dict[Any, str] = {
        bool: "true or false",
        int: "a whole number",
        float: "a number",
        str: "text",
        Path: "a file",
        abc.Callable: "a function, such as FILE.py:NAME",
    }
    return words.get(origin, f"a {getattr(origin, '__name__', origin)}")


@lru_cache(maxsize=128)
def options_of(factory: Callable[..., Any]) -> dict[str, Option]:
    """Return the options of a function or class, with help from its docstring's `Args:`.

    One that passes `**options` on names their receiver in the attribute `options_from`.
    """
    hints = _hints(factory)
    section = (inspect.getdoc(factory) or "").partition("Args:\n")[2].split("\n\n")[0]
    helps = dict(re.findall(r"^ {1,4}(\w+)(?: \(.*?\))?: (.*(?:\n {5,}.*)*)", section, re.M))
    options: dict[str, Option] = {}
    for name, parameter in inspect.signature(factory).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            if receiver := getattr(factory, "options_from", None):
                options = options_of(receiver) | options
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            default = parameter.default
            guess = type(default) if isinstance(default, bool | int | float | str) else Any
            options[name] = Option(
                name,
                hints.get(name, guess),
                default,
                " ".join(helps.get(name, "").split()),
                positional=not options and parameter.kind is parameter.POSITIONAL_OR_KEYWORD,
            )
    return options


def _hints(factory: Any) -> dict[str, Any]:
    sources = [factory.__init__, factory] if inspect.isclass(factory) else [factory]
    hints: dict[str, Any] = {}
    for source in sources:
        try:
            found = get_type_hints(source, include_extras=True)
        except (NameError, TypeError):  # Names imported only for the type checker.
            continue
        hints |= {name: hint for name, hint in found.items() if get_origin(hint) is not ClassVar}
    return hints


def instance_option(factory: Callable[..., Any]) -> Option | None:
    """The option that INSTANCE sets: the first, unless it is keyword-only."""
    return next((option for option in options_of(factory).values() if option.positional), None)


def convert_all(
    factory: Callable[..., Any], values: Mapping[str, Any], name: str
) -> dict[str, Any]:
    """Check and convert the values meant for a factory; `name` is its name in errors."""
    options = options_of(factory)
    converted = {}
    for given, value in values.items():
        key = given.replace("-", "_")
        if key == "instance" and key not in options:
            first = instance_option(factory)
            if first is None:
                raise InputError(f'{name} takes no instance, but got "{value}".')
            key = first.name
        if key not in options:
            raise InputError(f'{name} has no parameter "{given}". {advice(key, options)}')
        if key in converted:
            raise InputError(f"{name} got {key} twice.")
        converted[key] = options[key].convert(value)
    for option in options.values():
        if option.default is REQUIRED and option.name not in converted:
            what = f"an instance ({option.name})" if option.positional else option.name
            raise InputError(f"{name} needs {what}. {option.help}".strip())
    return converted


def check_fields(instance: Any) -> None:
    """Validate the fields of a frozen dataclass against their annotations."""
    for name, option in options_of(type(instance)).items():  # type: ignore[arg-type]
        if hasattr(instance, name) and (value := getattr(instance, name)) is not option.default:
            object.__setattr__(instance, name, option.convert(value))


def check_arguments(factory: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
    """Hold a caller in Python, whose `locals()` these are, to a signature's types and ranges."""
    for name, option in options_of(factory).items():
        if name in arguments:
            given = arguments[name]
            value = option.convert(given)
            if isinstance(given, str) and not isinstance(value, Path) and value != given:
                raise InputError(f"{name} must be {value!r}, not {given!r}.")
