"""Whether a logged answer still holds, after the problem's code or data has changed."""

import json
import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ...model.arrays import vector
from ...model.calls import NO_TALLY, counting
from ...model.level import Caller
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import Decision
from .codec import decode

Record = dict[str, Any]

# Another release's solver may end this far from where the last one did.
_NEAR = 1e-6


def fields_of(record: Record) -> dict[str, Any]:
    """The parts of a logged response that every response has, still encoded."""
    found = record["answer"]["response"][1] if "answer" in record else record.get("parts", {})
    return {field.name: found[field.name] for field in fields(Response) if field.name in found}


def is_repeated(old: Record, new: Record) -> bool:
    def gist(record: Record) -> str:
        parts = [fields_of(record).get(key) for key in ("status", "value", "decision", "scores")]
        return json.dumps([parts, record.get("worth") if "worth" in old else None])

    return gist(old) == gist(new)


def still_holds(
    problem: Problem, decision: Decision, old: Record, ask: Callable[[], Response] | None
) -> bool:
    """Check an answer of an earlier release, whose search or tie-breaking we cannot repeat.

    So only the values are compared: those of a new answer or, for a formula, those at the old y.
    """
    parts, caller = fields_of(old), problem.follower._caller
    status, value = parts.get("status"), decode(parts.get("value"))
    with counting(NO_TALLY):
        if ask:
            new = ask()
        elif isinstance(caller, Caller) and (y := decode(parts.get("decision"))) is not None:
            new = Response(y, caller.at(vector(decision), vector(y))[0], parts["status"])
        else:
            return True
        is_worth = "worth" not in old or _is_near(problem.judge(decision, new).value, old["worth"])
    return is_worth and new.status == status and _is_near(new.value, value)


def _is_near(a: float | None, b: float | None) -> bool:
    return a is b if a is None or b is None else math.isclose(a, b, rel_tol=_NEAR, abs_tol=_NEAR**2)
