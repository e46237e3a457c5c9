"""What each way of answering gives."""

from typing import NamedTuple, Protocol

from ...numerics.arrays import Floats


class Answer(NamedTuple):
    """The outcome at one decision.

    Attributes:
        status: "optimal", "infeasible", "failed", "follower unbounded" or "leader unbounded".
        point: Every column of the model. An infeasible one is optimal for the follower, but breaks
            the leader's rows.
        failure: Why it failed.
        violation: By how much the rows are broken at least.
    """

    status: str
    point: Floats | None = None
    failure: str | None = None
    violation: float = 0.0


class Answers(Protocol):
    """One serves one thread. With a `doubt`, no answer is exact."""

    doubt: str | None

    def to(self, x: Floats) -> Answer: ...


def unsolved(status: str, level: str) -> Answer:
    """For a program that has no optimum: the "follower"'s own, or the "leader"'s among its ties."""
    if status == "unbounded":
        return Answer(f"{level} unbounded")
    what = "the follower's program" if level == "follower" else "the choice among its optima"
    return Answer(status, failure=f"the solver gave up on {what}" if status == "failed" else None)
