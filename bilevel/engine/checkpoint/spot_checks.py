"""Whether logged answers still hold, after the problem's code or data has changed."""

import json
import math
from collections.abc import Callable
from functools import singledispatch
from typing import Any

import numpy as np

from ...model.arrays import vector
from ...model.calls import NO_COUNTER, counting
from ...model.follower import Follower
from ...model.level import Caller
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import Decision
from ...util.json_lines import Record
from .codec import decode
from .records import fields_of

# So many answers are compared.
SPOT_CHECKS = 3
# Another release's solver may end this far from where the last one did.
_NEAR = 1e-6


def is_repeated(old: Record, new: Record) -> bool:
    """Whether a fresh answer is the logged one, digit for digit."""

    def gist(record: Record) -> str:
        parts = [fields_of(record).get(key) for key in ("status", "value", "decision", "scores")]
        return json.dumps([parts, record.get("worth") if "worth" in old else None])

    return gist(old) == gist(new)


def still_holds(
    problem: Problem, decision: Decision, old: Record, ask: Callable[[], Response] | None
) -> bool:
    """Check an answer of the first edition, whose search or tie-breaking we cannot repeat.

    So only the values are compared: those of a new answer or, for a formula, those at the old y.
    """
    parts = fields_of(old)
    with counting(NO_COUNTER):
        logged = Response(
            decode(parts.get("decision")), decode(parts.get("value")), parts["status"]
        )
        new = ask() if ask else at_old_answer(problem.follower, decision, logged)
        if new is None:
            return True
        if ask and new.status != parts.get("status"):
            return False
        if "worth" in old and not is_near(problem.judge(decision, new).value, old["worth"]):
            return False
    return is_near(new.value, logged.value)


@singledispatch
def at_old_answer(follower: Follower, decision: Decision, old: Response) -> Response | None:
    """The follower's response if it were held to an old one's y. None if that takes asking it."""
    caller = follower._caller
    if not isinstance(caller, Caller) or old.decision is None:
        return None
    value, _ = caller.at(vector(decision), vector(old.decision))
    return Response(old.decision, value, "feasible")


def is_near(a: Any, b: Any) -> bool:
    """Compare two values, each of which is None, a number, or a number for each objective."""
    if a is None or b is None:
        return a is b
    if isinstance(a, int | float) and isinstance(b, int | float):
        return math.isclose(a, b, rel_tol=_NEAR, abs_tol=_NEAR**2)
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, _NEAR, _NEAR**2))
