"""A run's result."""

import dataclasses
from typing import Any

import numpy as np

from ..model.algorithm import Algorithm
from ..model.front import losses_of
from ..model.problem import Problem
from ..model.reformulation import as_given
from ..model.response import Evaluation, number, signs_of
from ..numerics.indicators import against
from .ending import Ending
from .registry import name_of
from .result import Result
from .run import Run
from .search import Search


def conclude(
    search: Search,
    algorithm: Algorithm,
    seed: int,
    stop: str,
    verify: bool,
    fault: BaseException | None,
) -> tuple[Result, BaseException | None]:
    """Re-evaluate, even after a fault. Return the result, and the first fault."""
    run = search.run
    budget, incumbent = run.budget, run.incumbent
    seconds = budget.seconds
    ending = Ending(search, verify, fault)
    with budget.checking(), incumbent.history.off_the_record():
        ending.reevaluate(stop)
        points = incumbent.answer()
        if ending.noise:
            points = [_at_mean(run, point, ending.noise.mean) for point in points]
        members = _describe(run, ending, points)
    if fault := ending.fault:
        stop = "interrupted" if isinstance(fault, KeyboardInterrupt) else "error"
    incumbent.history.note(members["value"], seconds)
    claim = incumbent.claim(points, ending.may_verify, stop)
    if ending.noise:
        claim = claim._replace(verified=False, bound=None, proven=False)
    if run.log and run.log.assumes:
        claim = claim._replace(proven=False, assumes=claim.assumes + run.log.assumes)
    result = Result(
        problem=name_of("problem", as_given(run.problem)),
        algorithm=name_of("algorithm", algorithm),
        seed=seed,
        sense=run.problem.leader.sense,
        stop=stop,
        evaluations=budget.evaluations,
        follower_evaluations=budget.follower_evaluations,
        failed=budget.failed,
        model_solves=budget.model_solves,
        seconds=seconds,
        history=incumbent.history.changes,
        calls=budget.calls,
        parameters=_parameters(algorithm),
        history_calls=incumbent.history.calls,
        cut_short=ending.is_cut_short,
        noise=ending.noise.facts() if ending.noise else None,
        **claim._asdict(),
        **members,
        **_own_pair(run),
    )
    return result, fault


def _at_mean(run: Run, point: Evaluation, mean: float | None) -> Evaluation:
    if mean is None:
        return point
    fitness = mean if run.problem.leader.sense == "max" else -mean
    return dataclasses.replace(point, value=mean, fitness=fitness)


def _describe(run: Run, ending: Ending, points: list[Evaluation]) -> dict[str, Any]:
    """Return the members of a result that hold the answer. A fault costs only its details."""
    members: dict[str, Any] = dict.fromkeys(["value", "decision", "labels", "response", "hit"])
    members["details"] = {}
    describe = _describe_front if run.has_front else _describe_best
    try:
        describe(as_given(run.problem), ending.as_given(points), members)
    except Exception as error:
        ending.fault = ending.fault or error
    return members


def _describe_best(problem: Problem, points: list[Evaluation], members: dict[str, Any]) -> None:
    for best in points:
        members.update(value=best.value, decision=best.decision, response=best.response)
        members["labels"] = problem.leader.space.label(best.decision)
        members["hit"] = problem.hit(best)
        members["details"] = problem.details(best)


def _describe_front(problem: Problem, points: list[Evaluation], members: dict[str, Any]) -> None:
    label = problem.leader.space.label
    records: list[dict[str, Any]] = [
        {"value": point.value, "decision": label(point.decision)} for point in points
    ]
    members.update(front=points, _front_shown=records)
    for record, point in zip(records, points, strict=True):
        record["details"] = problem.details(point)
    known = problem.known_front() if points else None
    if known is not None:
        losses = signs_of(problem.leader.sense) * np.array(known, float)
        members["details"] = against(losses_of(points), losses)


def _own_pair(run: Run) -> dict[str, Any]:
    """The follower's gap is known only if the pair's x was really re-evaluated, or is exact."""
    own = run.own
    if run.has_front or not (own and own.feasible):
        return {}
    before = _follower_value(run, own)
    after = _follower_value(run, run.cache.get(own.decision))
    gap = None
    if before is not None and after is not None and run.evaluator.reevaluated.get(own.decision):
        gap = max(0.0, before - after if run.problem.follower.sense == "min" else after - before)
    return {"own": {"value": own.value, "follower_value": before}, "follower_gap": gap}


def _follower_value(run: Run, known: Evaluation | None) -> float | None:
    if known is None or known.response.status not in ("optimal", "feasible"):
        return None
    value = known.response.value
    is_one = type(as_given(run.problem).follower.sense) is str
    return number(value, "A follower") + 0.0 if is_one and value is not None else None


def _parameters(algorithm: Algorithm) -> dict[str, Any]:
    """A field that is hidden from its `repr`, such as a problem's model, is no parameter."""
    fields: Any = dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()
    return {f.name: getattr(algorithm, f.name) for f in fields if f.init and f.repr}
