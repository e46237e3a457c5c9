"""The interface behind which a run asks its follower."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from ...model.problem import Problem
from ...model.response import Evaluation, Response
from ...spaces import Decision
from ..checkpoint import Checkpoint
from ..limits import Meter
from .batches import blaming
from .copies import Copies


class Asker(ABC):
    """Turns decisions into evaluations, and charges their effort to the run's meter.

    Attributes:
        memory: What the follower has remembered in this run.
        rough: Whether `probe` may give other answers than `ask`.
        one_by_one: Whether a batch gains nothing over single decisions.
        copies: The other processes that answer, if any.
        log: The checkpoint, if any.
    """

    memory: Any = None
    one_by_one = True
    rough = False
    copies: Copies | None = None
    log: Checkpoint | None = None

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter = problem, meter

    @abstractmethod
    def ask(self, decisions: Sequence[Decision], hint: Any = None) -> Iterator[Evaluation]:
        """Yield the first evaluation of each decision, in order."""

    @abstractmethod
    def second_look(self, known: Evaluation) -> Evaluation:
        """Check an evaluation with all the follower's care, and return the one that stands."""

    def ask_one(self, decision: Decision, hint: Any = None) -> Evaluation:
        """Like `ask`, for a single decision."""
        (evaluation,) = self.ask((decision,), hint)
        return evaluation

    def probe(self, subsets: Sequence[Decision]) -> Iterator[Evaluation]:
        """Like `ask`, but the follower may answer roughly."""
        return self.ask(subsets)

    def retry(self, known: Evaluation, hint: Any, thorough: bool = False) -> Evaluation | None:
        """Ask again, and return what stands; None if the follower would only repeat itself."""
        return None

    def use(self, copies: Copies) -> None:
        self.copies, self.one_by_one = copies, self.one_by_one and not copies.usable

    def close(self) -> None:  # noqa: B027
        """End any threads."""

    def judge(self, decision: Decision, response: Response) -> Evaluation:
        return blaming(self.problem, self.problem.judge, decision, response)
