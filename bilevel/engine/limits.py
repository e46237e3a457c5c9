"""What ends a run."""

from dataclasses import dataclass
from typing import Annotated

from ..kit.options import Count, Within, check_fields

STOPS = {
    "exhausted": "every decision was evaluated",
    "finished": "the algorithm came to its end; --restart with a limit searches on",
    "converged": "it no longer improved; --restart with a limit searches on",
    "stalled": "it only repeated decisions that it had seen",
    "target": "it reached the target",
    "max_evals": "it reached the limit on evaluations",
    "max_follower_evals": "it reached the limit on the follower's evaluations",
    "max_seconds": "it reached the time limit",
    "interrupted": "it was interrupted",
}


@dataclass(frozen=True)
class Limits:
    """The limits of one run; None is no limit."""

    max_evals: Count | None = None
    max_follower_evals: Count | None = None
    max_seconds: Annotated[float, Within(1e-9)] | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def bounded(self) -> bool:
        """Whether a budget, which a target is not, will end the run."""
        return any((self.max_evals, self.max_follower_evals, self.max_seconds))


class Stop(BaseException):
    """Ends a run by passing through its algorithm, and through any `except Exception` there."""

    def __init__(self, search: object, reason: str) -> None:
        self.search = search
        self.reason = reason
