"""Whether a tie is open: the leader is handed the answer, and we see which parts it reads."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

from .response import Response, Tied

_DUALS = ("duals_ub", "duals_eq")
# What a user can do about each kind of open tie.
_ADVICE = {
    "open": "The follower has equally good answers that the leader tells apart, and nothing "
    "chooses among them. If its LinearProgram has no leader_c, give it one. If several followers "
    "that search are tied at once, make them one follower.",
    "weighed": "The follower has equally good answers, and the leader's violation() reads them. "
    "leader_c settles a tie by the objective alone. To settle it under the leader's constraints "
    "too, state them as leader_rows of MIBLP.from_arrays.",
    "duals": "The leader reads duals of the follower's that are not unique. To settle that tie, "
    "move the data off the degenerate point, or work the price out from y in the leader's value().",
}
_CONSEQUENCE = "Such answers count only as feasible, and give no bound."


def parts_of(response: Response) -> tuple[Response, ...]:
    """The members' responses, if several followers gave this one."""
    parts = response.decision
    return parts if type(parts) is tuple and parts and isinstance(parts[0], Response) else ()


def may_be_tied(response: Response) -> bool:
    """Whether a ready-made follower says that its decision has equals, settled or not."""
    if not isinstance(response, Tied):
        return False
    parts = parts_of(response)
    return any(map(may_be_tied, parts)) if parts else response.ties != "absent"


def may_be_open(response: Response) -> bool:
    """Whether it matters which parts of an answer the leader reads."""
    if not isinstance(response, Tied):
        return False
    parts = parts_of(response)
    return any(map(may_be_open, parts)) if parts else response.dual_ties or response.ties in _ADVICE


def reopened(response: Response) -> Response:
    """Withdraw the word that a tie is settled."""
    if not isinstance(response, Tied):
        return response
    if parts := parts_of(response):
        return replace(response, decision=tuple(map(reopened, parts)))
    return replace(response, ties="open") if response.ties == "settled" else response


class Watched(Response):
    """Stands in for a response, and adds to `read` the kind of tie of each part that is read."""

    def __init__(self, response: Response, read: set[str]) -> None:
        vars(self).update(_response=response, _read=read)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        response = vars(self)["_response"]
        read = vars(self)["_read"]
        read.add("anything")
        if isinstance(response, Tied) and name == "details":
            return _WatchedDetails(response, read)
        if isinstance(response, Tied) and name == "decision":
            if parts := parts_of(response):
                return tuple(Watched(part, read) for part in parts)
            read.add(response.ties)
        return getattr(response, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Response, tuple(getattr(self, field.name) for field in fields(Response))


class _WatchedDetails(Mapping[str, Any]):
    def __init__(self, response: Tied, read: set[str]) -> None:
        self._response = response
        self._read = read

    def __getitem__(self, key: str) -> Any:
        response = self._response
        fact = response.details[key]
        for number, part in enumerate(parts_of(response), start=1):
            if key == f"follower_{number}":
                return Watched(part, self._read).details
        if key == "follower_decision":
            self._read.add(response.ties)
        elif key in _DUALS and response.dual_ties:
            self._read.add("duals")
        return fact

    def __iter__(self) -> Iterator[str]:
        return iter(self._response.details)

    def __len__(self) -> int:
        return len(self._response.details)


def open_tie(
    by_constraints: set[str], by_objective: set[str], violated: bool, pessimistic: bool
) -> str | None:
    """Return a warning if another optimal answer might change what the leader's functions gave.

    One answer that keeps the constraints shows an optimist that they can be kept, and one that
    breaks them is enough for a pessimist. In those two cases, what they read does not matter.
    """
    kinds = by_objective - {"weighed"}
    if violated != pessimistic:
        kinds = kinds | by_constraints
    return next((f"{_ADVICE[kind]} {_CONSEQUENCE}" for kind in _ADVICE if kind in kinds), None)
