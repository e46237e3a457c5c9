"""One answer as a line of the log: whole if it can be, and else its plain parts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import Any

from ...model.response import Response
from ...model.ties import may_be_open
from ...util.json_lines import Record
from .codec import NotPlainError, decode, encode

_UNREADABLE = (NotPlainError, KeyError, ValueError, TypeError)


class _Partial(Response):
    """A response of which the log holds a part. Reading any other part asks the follower again."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_ask" not in vars(self):
            raise AttributeError(name)
        if "_whole" not in vars(self):
            vars(self)["_whole"] = vars(self)["_ask"]()
        return getattr(vars(self)["_whole"], name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Response, tuple(getattr(self, field.name) for field in fields(Response))


def as_record(response: Response) -> Record:
    with suppress(NotPlainError, RecursionError):
        return {"answer": encode(response)}
    parts = {}
    for field in fields(Response):
        with suppress(NotPlainError, RecursionError):
            parts[field.name] = encode(getattr(response, field.name))
    if may_be_open(response):
        return {"parts": parts, "tied": True}
    return {"parts": parts}


def fields_of(record: Record) -> dict[str, Any]:
    """The parts of a logged response that every response has, still encoded."""
    found = record["answer"]["response"][1] if "answer" in record else record.get("parts", {})
    return {field.name: found[field.name] for field in fields(Response) if field.name in found}


def whole_response(record: Record) -> Response | None:
    """None if the record holds only parts, or names a class that is not loaded."""
    try:
        response: Response = decode(record["answer"])
    except _UNREADABLE:
        return None
    return response


def partial_response(record: Record, ask: Callable[[], Response]) -> Response:
    """The parts that a record holds. `ask` gives the whole when another part is read."""
    response = object.__new__(_Partial)
    vars(response)["_ask"] = ask
    for name, part in fields_of(record).items():
        with suppress(*_UNREADABLE):
            object.__setattr__(response, name, decode(part))
    return response
