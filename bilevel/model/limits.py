"""The limits of a run, and the reasons for which one ends."""

import math
from dataclasses import dataclass
from typing import Annotated

from ..util.options import Count, Within, check_fields

# After a time limit, the final re-evaluation may take this share of it, and these seconds more.
_GRACE_SHARE, _GRACE_SECONDS = 0.15, 2.0
# Of that grace, an answer that the search still awaits may take this share.
_LATE_SHARE = 1 / 3
# So long before the grace ends, followers are told to have finished, and are then broken into.
# The rest is for printing, and for the process to end.
TOLD_SECONDS, _BROKEN_SECONDS = 1.2, 0.7
STOPS = {
    "exhausted": "every decision was evaluated",
    "finished": "the algorithm came to its end; --restart with a limit searches on",
    "converged": "it no longer improved; --restart with a limit searches on",
    "stalled": "it only repeated decisions that it had seen",
    "bound": "its answer met the bound",
    "gap": "its answer came within the gap of the bound",
    "target": "it reached the target",
    "max_evals": "it reached the limit on evaluations",
    "max_follower_evals": "it reached the limit on the follower's evaluations",
    "max_calls": "it reached the limit on calls",
    "max_seconds": "it reached the time limit",
    "interrupted": "it was interrupted",
    "error": "an error ended it",
}


@dataclass(frozen=True)
class Limits:
    """The limits of one run; None is no limit."""

    max_evals: Count | None = None
    max_follower_evals: Count | None = None
    max_seconds: Annotated[float, Within(1e-9)] | None = None
    target: float | None = None
    max_calls: Count | None = None
    max_answer_seconds: Annotated[float, Within(1e-9)] | None = None
    gap: Annotated[float, Within(0, 1)] | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def promised_seconds(self) -> float:
        """By this time the run has ended, with its re-evaluation."""
        return (1 + _GRACE_SHARE) * (self.max_seconds or math.inf) + _GRACE_SECONDS

    @property
    def overdue_seconds(self) -> tuple[float, float]:
        """When a call is abandoned: in the search, and in the final re-evaluation."""
        limit = self.max_seconds or math.inf
        promised = self.promised_seconds
        return (1 - _LATE_SHARE) * limit + _LATE_SHARE * promised, promised - _BROKEN_SECONDS

    @property
    def bounded(self) -> bool:
        """Whether a budget, which a target is not, will end the run."""
        return any((self.max_evals, self.max_follower_evals, self.max_seconds, self.max_calls))
