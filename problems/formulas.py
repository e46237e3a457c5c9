"""What the test sets share: instances by name, made from formulas, and scored by known optima."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from bilevel import InputError, Problem, Within
from bilevel.plugin import advice

Accuracy = Annotated[float, Within(0)]
FollowerEvals = Annotated[int, Within(1)] | None
Formula = Callable[..., Any]
Range = tuple[float, float]


def square(v: Any) -> Any:
    """The squared length along the last axis."""
    return (v * v).sum(-1)


def find_instance(given: str | int, names: Iterable[str], prefix: str = "") -> str:
    """Return the name that is meant, in any case. In a numbered set, the number alone will do."""
    known = {name.lower(): name for name in names}
    wanted = str(given).strip().lower()
    number = wanted.removeprefix(prefix.lower()).removeprefix("-")
    if prefix and number.isdecimal():
        wanted = f"{prefix.lower()}{int(number)}"
    if wanted not in known:
        raise InputError(f'There is no instance "{given}". {advice(str(given), known.values())}')
    return known[wanted]


class FromFormulas(Problem):
    """An instance of a test set. Its formulas take arrays with a row for each pair."""

    def __init__(self, instance: tuple[Any, ...], **arguments: Any) -> None:
        """`instance` holds its name and any sizes. The `arguments` go to `from_functions`."""
        made = Problem.from_functions(**arguments, vectorized=True)
        super().__init__(made.leader, made.follower)
        solver = arguments.get("follower_algorithm"), arguments.get("follower_evals")
        self._instance = (*instance, *solver)

    def _definition(self) -> dict[str, Any]:
        """Its name stands for its formulas, unless the user has put others in their place."""
        levels = filter(None, (self.upper, self.lower))
        functions = [part for level in levels for part in vars(level).values() if callable(part)]
        are_ours = all(getattr(f, "__module__", "").startswith("bilevel.") for f in functions)
        parts = {} if functions and are_ours else super()._definition()
        return parts | {"instance": self._instance, "pessimistic": self.pessimistic}


class Scored(FromFormulas):
    """An instance whose two optimal values are known, and must be met within an accuracy."""

    _optimum: tuple[float, ...]
    _accuracy: float

    @property
    def _known_optimum(self) -> tuple[float, ...]:  # type: ignore[override]
        return (*self._optimum, self._accuracy)
