"""The outcome of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..kit.plain_data import jsonable
from ..model.response import Response
from ..spaces import Decision


class Change(NamedTuple):
    """A change of the best value; None if a second look left no feasible decision."""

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
        value: The leader's objective, after the second look.
        decision: The decision in its canonical form, such as a tuple of indices.
        labels: The decision as people read it.
        response: The follower's answer.
        details: Facts about the answer.
        stop: Why the run ended.
        verified: Whether the answer had its second look. That is evidence, and no proof.
        hit: Whether it is the problem's known optimum; None if there is no such thing.
        evaluations: The distinct decisions evaluated.
        follower_evaluations: The sum of the responses' effort, less the final second look.
        failed: The evaluations on which the follower gave up.
        seconds: The time of the search alone.
        history: Each change of the best: both evaluation counts, the seconds and the value.
        bound: No decision gives the leader a better value than this; None if nothing is known.
        proven: Whether the value is certain, meets the bound, and assumes nothing. Without a
            value, it means that no decision is feasible.
        assumes: The sentences on which the answer and its bound rest.
    """

    problem: str
    algorithm: str
    seed: int
    sense: str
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

    def to_dict(self) -> dict[str, Any]:
        """Return what `bilevel solve --json` prints."""
        keys = [key for key in vars(self) if key not in ("labels", "response", "history")]
        return dict(jsonable({key: getattr(self, key) for key in keys} | {"decision": self.labels}))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve`.

    Attributes:
        result: The best so far.
    """

    def __init__(self, result: Result, notes: Sequence[str] = ()) -> None:
        self.result = result
        for note in notes:
            self.add_note(note)
