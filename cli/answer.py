"""A result as the terminal shows it."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import bilevel as bl
from bilevel.engine.claim import relative_gap
from bilevel.model.limits import STOPS
from bilevel.util.streams import diverted, printing_before
from bilevel.util.terminal import digits, print_fields, print_json
from bilevel.util.writing import plot_to

from .claims import claim_fields
from .front import draw_front, is_named, print_front, write_points
from .progress import draw_progress

# A search over real variables resolves nothing below this, or this share of a scale below 1.
_RESOLUTION = 1e-9
# Of a model's decision, so many numbers are shown.
_MOST_NUMBERS = 24


def is_answered(result: bl.Result) -> bool:
    return result.value is not None or bool(result.front)


def show(
    problem: bl.Problem, result: bl.Result, as_json: bool, plot: Path | None, csv: Path | None
) -> None:
    with printing_before(csv, plot):
        if as_json:
            print_json(result.to_dict())
        elif result.front:
            print_front(problem, result.front)
            print_fields(_front_fields(problem, result))
        elif result.value is not None:
            print_fields(_fields(problem, result))
    if csv and is_answered(result):
        write_points(problem, result, csv)
    if plot and is_answered(result):
        _draw(problem, result, plot)
    if not is_answered(result):
        why = STOPS.get(result.stop, result.stop)
        found = "No feasible decision was found"
        found += ", and it is proven that none exists" if result.proven else ", but one may exist"
        print(f"{found}. It stopped because {why} ({_effort(result)}).", file=sys.stderr)


def _draw(problem: bl.Problem, result: bl.Result, path: Path) -> None:
    with diverted(), plot_to(path) as figure:
        if result.front:
            draw_front(problem, result, figure)
        elif not problem.draw(result.details, figure):
            draw_progress(result, figure)


def _effort(result: bl.Result) -> str:
    text = f"{result.algorithm}, seed {result.seed}: {result.evaluations:,} evaluations"
    if result.follower_evaluations != result.evaluations:
        text += f" ({result.follower_evaluations:,} by the follower)"
    if result.model_solves:
        text += f" and {result.model_solves:,} model solves"
    if result.calls and not is_answered(result):
        text += f" and {sum(result.calls.values()):,} calls"
    return f"{text} in {result.seconds:.2f} s, {result.failed:,} failed"


def _failures(result: bl.Result) -> dict[str, str]:
    """Where most decisions have no answer, that matters more than the best of the others."""
    if 2 * result.failed <= result.evaluations:
        return {}
    return {
        "Failures": f"the follower had no answer to {result.failed:,} of {result.evaluations:,} "
        "decisions, so the value below says little"
    }


def _levels(result: bl.Result) -> dict[str, str]:
    """The calls, and the search's own pair if the re-evaluation changed its value visibly."""
    calls = result.calls
    if not calls:
        return {}
    fields = {
        "Calls": f"{calls['upper']:,} of the upper level and {calls['lower']:,} of the lower, "
        f"then {calls['check']:,} in the re-evaluation"
    }
    own = result.own["value"] if result.own else None
    is_rounded_off = own is not None and result.value == 0 and abs(own) <= _RESOLUTION
    if own is not None and f"{own:.6g}" != f"{result.value:.6g}" and not is_rounded_off:
        gap = result.follower_gap
        fields["Unchecked"] = f"the search had found {digits(own)} before the re-evaluation" + (
            f", which improved the follower's value by {gap:.3g}" if gap else ""
        )
    return fields


def _fields(problem: bl.Problem, result: bl.Result) -> dict[str, str]:
    result = _rounded(problem, result)
    assert result.decision is not None and result.value is not None
    with diverted():
        facts = problem.explain(result.details)
    stopped = STOPS.get(result.stop, result.stop)
    fields = _failures(result) | {
        "Decision": problem.leader.space.format(result.decision),
        "Value": f"{digits(result.value)} ({result.sense}imised)",
    }
    closing = {
        "Search": _effort(result),
        **_levels(result),
        "Stopped": stopped.partition(";")[0] if result.bound == result.value else stopped,
        **claim_fields(result, problem.leader.space.count, facts.pop("Proven", None)),
    }
    if is_named(problem):
        closing = _with_value_last(result, fields.pop("Value"), closing)
        fields["Decision"] = _shortened(fields["Decision"])
    taken = fields | closing
    return (
        fields | {f"{key} " if key in taken else key: fact for key, fact in facts.items()} | closing
    )


def _with_value_last(result: bl.Result, value: str, closing: dict[str, str]) -> dict[str, str]:
    """A model's answer ends as a solver's does."""
    fields = {key: text for key, text in closing.items() if key != "Bound"} | {"Value": value}
    if result.bound is None or result.value is None:
        return fields | {"Bound": "none is known, so there is no gap to give"}
    gap = (
        f"{relative_gap(result.value, result.bound):.2%}"
        if result.bound
        else digits(abs(result.value))
    )
    return fields | {"Bound": digits(result.bound), "Gap": "0.00%" if result.proven else gap}


def _shortened(decision: str) -> str:
    numbers = decision.split(", ")
    more = [f"and {len(numbers) - _MOST_NUMBERS:,} more"] if len(numbers) > _MOST_NUMBERS else []
    return ", ".join(numbers[:_MOST_NUMBERS] + more)


def _front_fields(problem: bl.Problem, result: bl.Result) -> dict[str, str]:
    fields = {"Points": str(len(result.front or ()))}
    if facts := result.details:
        fields["IGD"] = (
            f"{facts['igd']:.4g}; {facts['beyond']:.0%} of them lie beyond the true front"
        )
    stopped = STOPS.get(result.stop, result.stop)
    fields |= {"Search": _effort(result), **_levels(result), "Stopped": stopped}
    return fields | claim_fields(result, problem.leader.space.count)


def _rounded(problem: bl.Problem, result: bl.Result) -> bl.Result:
    """Write 0 for a number that a search over real variables cannot tell from it."""
    space, value = problem.leader.space, result.value
    if not isinstance(space, bl.Real) or result.bound is not None or value is None:
        return result
    seen = [abs(change.value) for change in result.history if change.value is not None]
    noise = _RESOLUTION * min(1, max(seen, default=0))
    rounded = {
        "value": value if abs(value) > noise else 0.0,
        "decision": _zeroed(result.decision, space),
    }
    answers = problem.lower and problem.lower.space
    y = result.details.get("follower_decision")
    if isinstance(answers, bl.Real) and y is not None:
        rounded["details"] = result.details | {"follower_decision": list(_zeroed(y, answers))}
    return replace(result, **rounded)  # type: ignore[arg-type]


def _zeroed(point: Any, box: bl.Real) -> tuple[float, ...]:
    """A variable whose bounds keep it from zero stays as it is."""
    noise = _RESOLUTION * (box.upper - box.lower).clip(max=1) * (box.lower * box.upper <= 0)
    return tuple(v if abs(v) > least else type(v)(0) for v, least in zip(point, noise, strict=True))
