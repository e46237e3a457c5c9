"""The end of a run: its final second look, and its result."""

import dataclasses
from typing import Any

from ..model.response import Evaluation, number
from .algorithm import Algorithm
from .limits import Stop
from .overdue import breaking_in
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
    """Take the second look, even after a fault. Return the result, and the first fault."""
    run, problem, seconds = search.run, search.run.problem, search.seconds
    own, offers = run.own or run.ledger.best, []
    details: dict[str, Any] = {}
    with run.meter.checking(), run.ledger.off_the_record():
        try:
            with breaking_in(run.meter, search.limits.overdue_seconds[1]):
                offers = run.pairs[1].completed() if run.pairs else []
                own = offers[0] if offers else own
                answer = _checked(run, offers) if verify else _unchecked(run, offers)
        except Stop as limit:
            if limit.meter is not run.meter:
                raise
            checked = (
                known for known in run.ledger.ranking() if known.decision in run.second_look.done
            )
            answer = next(checked, None) or _unchecked(run, offers)
        except (Exception, KeyboardInterrupt) as error:
            answer, verify, fault = _unchecked(run, offers), False, fault or error
        try:
            details = problem.details(answer) if answer else {}
        except Exception as error:
            fault = fault or error
    run.own = own
    run.ledger.crown(answer, seconds)
    verify = verify and (answer is None or run.second_look.done.get(answer.decision, False))
    if fault:
        stop = "interrupted" if isinstance(fault, KeyboardInterrupt) else "error"
    claim = run.claims.decide(answer, verify, stop)
    if run.assumes:
        claim = claim._replace(proven=False, assumes=claim.assumes + run.assumes)
    result = Result(
        problem=name_of("problem", problem),
        algorithm=name_of("algorithm", algorithm),
        seed=seed,
        sense=problem.leader.sense,
        value=answer.value if answer else None,
        decision=answer.decision if answer else None,
        labels=search.space.label(answer.decision) if answer else None,
        response=answer.response if answer else None,
        details=details,
        stop=stop,
        hit=problem.hit(answer) if answer else None,
        evaluations=search.evaluations,
        follower_evaluations=search.follower_evaluations,
        failed=search.failed,
        seconds=seconds,
        history=run.ledger.history,
        **claim._asdict(),
        calls=run.meter.calls,
        own={"value": own.value, "follower_value": _follower_value(own)}
        if own and own.feasible
        else None,
        follower_gap=_follower_gap(run, own) if own and own.feasible else None,
        parameters=_parameters(algorithm),
        history_calls=run.ledger.history_calls,
    )
    return result, fault


def _checked(run: Run, offers: list[Evaluation]) -> Evaluation | None:
    run.second_look.settle_offers(offers)
    return run.second_look.settle()


def _unchecked(run: Run, offers: list[Evaluation]) -> Evaluation | None:
    unanswered = [offer for offer in offers if offer.feasible and offer.decision not in run.ledger]
    return max([*run.ledger.ranking()[:1], *unanswered], default=None)


def _follower_value(known: Evaluation | None) -> float | None:
    if known is None or known.response.status not in ("optimal", "feasible"):
        return None
    value: Any = known.response.value
    return None if value is None else number(value, "A follower") + 0.0


def _follower_gap(run: Run, own: Evaluation) -> float | None:
    """It is known only if the pair's x had a real second look, or an exact answer."""
    before, after = map(_follower_value, (own, run.ledger.get(own.decision)))
    if before is None or after is None or not run.second_look.done.get(own.decision):
        return None
    return max(0.0, before - after if run.problem.follower.sense == "min" else after - before)


def _parameters(algorithm: Algorithm) -> dict[str, Any]:
    """A field that is hidden from its `repr`, such as a problem's model, is no parameter."""
    fields: Any = dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()
    return {f.name: getattr(algorithm, f.name) for f in fields if f.init and f.repr}
