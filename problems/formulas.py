"""What the test sets share: instances by name, made from formulas, and scored by known optima."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from bilevel import Evaluation, InputError, Problem, Within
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
    """A hit needs both errors to be small, since a careless follower can flatter the leader."""

    _optimum: tuple[float, ...]
    _accuracy: float

    def _errors(self, evaluation: Evaluation) -> list[float]:
        pairs = zip((evaluation.value, evaluation.response.value), self._optimum, strict=True)
        return [abs(value - best) for value, best in pairs if value is not None]

    def hit(self, evaluation: Evaluation) -> bool | None:
        return max(self._errors(evaluation)) < self._accuracy if self._accuracy else None

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        errors = self._errors(evaluation) if evaluation.feasible else [None, None]
        facts = {"upper_error": errors[0], "lower_error": errors[1], "optimum": self._optimum[0]}
        return super().details(evaluation) | facts
