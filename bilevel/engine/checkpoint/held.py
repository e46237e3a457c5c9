"""The best decisions in a checkpoint, which a resume must not lose by ending sooner."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ...model.response import Response
from ...spaces import Decision
from ...util.json_lines import Record
from .codec import NotPlainError, decode, encode
from .records import as_record, whole_response


class Candidate(NamedTuple):
    """A decision that was the best. Without a `response`, it must be evaluated again."""

    decision: Decision
    response: Response | None
    is_offer: bool = False
    is_verified: bool = False


class Held:
    """Of the offers, only the last counts.

    Attributes:
        progress: The evaluations and calls of the run that has come farthest.
    """

    def __init__(self) -> None:
        self.progress = 0
        self._records: dict[str, Record] = {}

    def index(self, record: Record) -> None:
        key = _key(record)
        if record.get("verified") or not self._records.get(key, {}).get("verified"):
            self._records[key] = record
        self.progress = max(self.progress, record["progress"])

    def candidates(self) -> Iterator[Candidate]:
        for record in self._records.values():
            with suppress(NotPlainError, KeyError, ValueError, TypeError):
                flags = bool(record.get("offer")), bool(record.get("verified"))
                yield Candidate(decode(record["best"]), whole_response(record), *flags)

    def as_news(self, candidate: Candidate, progress: int) -> Record | None:
        """Return a candidate's line, unless the file says as much or cannot hold its decision."""
        if candidate.is_offer and progress <= self.progress:
            return None
        try:
            record = {"best": encode(candidate.decision), "progress": progress}
        except NotPlainError:
            return None
        if candidate.is_offer:
            record["offer"] = True
        elif candidate.is_verified:
            record["verified"] = True
        old = None if candidate.is_offer else self._records.get(_key(record))
        if old and (old.get("verified") or not candidate.is_verified):
            return None
        return record | as_record(candidate.response) if candidate.response else record


def _key(record: Record) -> str:
    return "offer" if record.get("offer") else repr(record["best"])
