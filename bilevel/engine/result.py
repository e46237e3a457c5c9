"""The outcome of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..model.response import Evaluation, Response
from ..spaces import Decision
from ..util.plain_data import jsonable
from .notebook import as_html


class Change(NamedTuple):
    """A change of the best value; None if a re-evaluation left no feasible decision."""

    evaluations: int
    follower_evaluations: int
    seconds: float
    value: float | None


@dataclass(frozen=True)
class Result:
    """The best decision of a run. Without a feasible one, it and its value are None.

    Attributes:
        problem: The problem's name.
        algorithm: The name of the algorithm that ran.
        seed: The seed that repeats the run.
        sense: The leader's sense.
        value: The leader's objective, after the re-evaluation.
        decision: The decision in its canonical form, such as a tuple of indices.
        labels: The decision as people read it.
        response: The follower's answer.
        details: Facts about the answer.
        stop: Why the run ended.
        verified: Whether the answer is exact or was really re-evaluated. That is no proof.
        hit: Whether it is the problem's known optimum; None if there is no such thing.
        evaluations: The distinct decisions evaluated.
        follower_evaluations: The sum of the responses' effort, less the final re-evaluation.
        failed: The evaluations on which the follower gave up.
        seconds: The time of the search alone.
        history: Each change of the best: both evaluation counts, the seconds and the value.
        bound: No decision gives the leader a better value than this; None if nothing is known.
        proven: Whether the value is certain, meets the bound, and assumes nothing. Without a
            value, it means that no decision is feasible.
        assumes: The sentences on which the answer and its bound rest.
        calls: The calls of the `upper` and the `lower` level during the search, and of both in
            the final re-evaluation, the `check`. None for a problem without levels.
        own: The `value` and `follower_value` of the pair that stood when the search ended, before
            the final re-evaluation. None if no feasible pair stood.
        follower_gap: By how much the re-evaluation improved the follower's answer to that pair's x.
        parameters: Those of the algorithm that ran. With its name and the seed, they repeat it.
        history_calls: The calls of each level at each change in `history`.
        front: With several objectives for the leader, the evaluations that no other dominates, by
            the first objective; else None. Then `value` and `decision` are None, `verified` is
            said of every point, and `proven` means that the front is exact and whole.
        cut_short: Whether a limit ended the final re-evaluation before it had finished.
        model_solves: The programs that the algorithm solved on a model of its own.
        noise: If a level gave different values at the same pair: those `levels`, and the `repeats`
            of which the value is the mean, with its `standard_error`. Then nothing is verified.
    """

    problem: str
    algorithm: str
    seed: int
    sense: Any
    value: float | None
    decision: Decision | None
    labels: list[Any] | None
    response: Response | None = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    stop: str
    verified: bool
    hit: bool | None
    evaluations: int
    follower_evaluations: int
    failed: int
    seconds: float
    history: list[Change] = field(repr=False)
    bound: float | None = None
    proven: bool = False
    assumes: list[str] = field(default_factory=list)
    calls: dict[str, int] | None = None
    own: dict[str, float | None] | None = None
    follower_gap: float | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    history_calls: list[tuple[int, int]] = field(default_factory=list, repr=False)
    front: list[Evaluation] | None = field(default=None, repr=False)
    _front_shown: list[dict[str, Any]] | None = field(default=None, repr=False)
    cut_short: bool = False
    model_solves: int = 0
    noise: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `bilevel solve --json` prints."""
        hidden = ("labels", "response", "history", "history_calls", "_front_shown")
        shown = {key: value for key, value in vars(self).items() if key not in hidden}
        parameters = {key: _named(value) for key, value in self.parameters.items()}
        shown["front"] = self._front_shown
        return dict(jsonable(shown | {"decision": self.labels, "parameters": parameters}))

    def _repr_html_(self) -> str:
        return as_html(self.to_dict())


def _named(value: Any) -> Any:
    """An operator goes by its name, since its address differs from run to run."""
    function = getattr(value, "func", value)
    return getattr(function, "__name__", type(function).__name__) if callable(value) else value


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve`.

    Attributes:
        result: The best so far.
    """

    def __init__(self, result: Result, notes: Sequence[str] = ()) -> None:
        self.result = result
        for note in notes:
            self.add_note(note)
