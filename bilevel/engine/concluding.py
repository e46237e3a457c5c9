"""The end of a run: its final re-evaluation, and its result."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..model.algorithm import Algorithm
from ..model.front import losses_of
from ..model.reformulation import Reformulation, as_given
from ..model.response import Evaluation, number, signs_of
from ..numerics.indicators import against
from .budget import Stop, breaking_in
from .claim import Claim
from .fronts import FrontRun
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
    run, seconds = search.run, search.seconds
    ending = (_FrontEnding if isinstance(run, FrontRun) else _Ending)(run, verify, fault)
    with run.budget.checking(), run.cache.off_the_record():
        ending.look()
    if fault := ending.fault:
        stop = "interrupted" if isinstance(fault, KeyboardInterrupt) else "error"
    claim, answer = ending.finish(stop, seconds)
    if run.assumes:
        claim = claim._replace(proven=False, assumes=claim.assumes + run.assumes)
    blank: dict[str, Any] = dict.fromkeys(["value", "decision", "labels", "response", "hit"])
    result = Result(
        problem=name_of("problem", ending.given),
        algorithm=name_of("algorithm", algorithm),
        seed=seed,
        sense=run.problem.leader.sense,
        stop=stop,
        evaluations=search.evaluations,
        follower_evaluations=search.follower_evaluations,
        failed=search.failed,
        seconds=seconds,
        history=run.cache.history,
        calls=run.budget.calls,
        parameters=_parameters(algorithm),
        history_calls=run.cache.history_calls,
        details=ending.details,
        **claim._asdict(),
        **blank | answer,
    )
    return result, fault


class _Ending:
    """The last steps of a run with one objective. `given` is the problem as the user gave it."""

    def __init__(self, run: Run, verify: bool, fault: BaseException | None) -> None:
        self.run = run
        self.verify = verify
        self.fault = fault
        self.given = as_given(run.problem)
        self.details = dict[str, Any]()
        self._offers: list[Evaluation] = []
        self._answer: Evaluation | None = None
        self._shown: Evaluation | None = None

    @contextmanager
    def _within_limits(self) -> Iterator[None]:
        """A limit only cuts the re-evaluation short. A fault voids it."""
        budget = self.run.budget
        try:
            with breaking_in(budget, budget.limits.overdue_seconds[1]):
                yield
        except Stop as limit:
            if limit.budget is not budget:
                raise
        except (Exception, KeyboardInterrupt) as error:
            self.verify = False
            self.fault = self.fault or error

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.fault = self.fault or error

    def look(self) -> None:
        run = self.run
        own = self.run.own or self.run.cache.incumbent
        is_settled = False
        with self._within_limits():
            self._offers = run.pairs[1].completed() if run.pairs else []
            own = self._offers[0] if self._offers else own
            if self.verify:
                run.reevaluation.settle_offers(self._offers)
                self._answer = run.reevaluation.settle()
                is_settled = True
        if not is_settled:
            self._answer = self._best_known()
        run.own = own
        with self._noting_faults():
            self._shown = self._answer and self._as_given(self._answer)
            self.details = self.given.details(self._shown) if self._shown else {}

    def _as_given(self, known: Evaluation) -> Evaluation:
        problem = self.run.problem
        return problem.as_given(known) if isinstance(problem, Reformulation) else known

    def _best_known(self) -> Evaluation | None:
        cache, done = self.run.cache, self.run.reevaluation.done
        ranking = cache.ranking()
        if self.verify and (checked := [known for known in ranking if known.decision in done]):
            return checked[0]
        offers = [o for o in self._offers if o.feasible and o.decision not in cache]
        return max([*ranking[:1], *offers], default=None)

    def finish(self, stop: str, seconds: float) -> tuple[Claim, dict[str, Any]]:
        """Return the claim, and the members of the result that hold the answer."""
        run = self.run
        answer = self._answer
        own = self.run.own
        run.cache.set_incumbent(answer, seconds)
        is_checked = answer is None or run.reevaluation.done.get(answer.decision, False)
        claim = run.claims.decide(answer, self.verify and is_checked, stop)
        members: dict[str, Any] = {}
        if shown := self._shown:
            members = {"value": shown.value, "decision": shown.decision, "response": shown.response}
            members["labels"] = self.given.leader.space.label(shown.decision)
            members["hit"] = self.given.hit(shown)
        if own and own.feasible:
            members["own"] = {"value": own.value, "follower_value": self._follower_value(own)}
            members["follower_gap"] = self._follower_gap(own)
        return claim, members

    def _follower_value(self, known: Evaluation | None) -> float | None:
        if known is None or known.response.status not in ("optimal", "feasible"):
            return None
        value = known.response.value
        is_one = type(self.given.follower.sense) is str
        return number(value, "A follower") + 0.0 if is_one and value is not None else None

    def _follower_gap(self, own: Evaluation) -> float | None:
        """It is known only if the pair's x was really re-evaluated, or an exact answer."""
        run = self.run
        before, after = map(self._follower_value, (own, run.cache.get(own.decision)))
        if before is None or after is None or not run.reevaluation.done.get(own.decision):
            return None
        return max(0.0, before - after if run.problem.follower.sense == "min" else after - before)


class _FrontEnding(_Ending):
    run: FrontRun

    def look(self) -> None:
        run = self.run
        self._is_settled = False
        with self._within_limits():
            self._offers = run.pairs[1].completed() if run.pairs else []
            self._is_settled = self.verify and run.settle(self._offers)
        self._points = run.front(self._offers)
        self._front: list[Any] = []
        self._records: list[dict[str, Any]] = []
        with self._noting_faults():
            self._front = [self._as_given(point) for point in self._points]
            label = self.given.leader.space.label
            self._records = [{"value": p.value, "decision": label(p.decision)} for p in self._front]
            for record, point in zip(self._records, self._front, strict=True):
                record["details"] = self.given.details(point)
            if self._front and (known := self.given.known_front()) is not None:
                signs = signs_of(self.given.leader.sense)
                self.details = against(losses_of(self._front), signs * np.array(known, float))

    def finish(self, stop: str, seconds: float) -> tuple[Claim, dict[str, Any]]:
        run = self.run
        problem = self.run.problem
        points = self._points
        verified = self.verify and all(map(run.is_verified, points))
        is_complete = self._is_settled and run.claims.by_enumeration(stop)
        is_told = problem.follower.breaks_ties or not problem.pessimistic
        is_certain = verified and is_told and all(point.status == "optimal" for point in points)
        proven = bool(is_complete and is_certain and not problem.assumes)
        claim = Claim(verified and bool(points), None, proven, list(problem.assumes))
        return claim, {"front": self._front, "_front_shown": self._records}


def _parameters(algorithm: Algorithm) -> dict[str, Any]:
    """A field that is hidden from its `repr`, such as a problem's model, is no parameter."""
    fields: Any = dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()
    return {f.name: getattr(algorithm, f.name) for f in fields if f.init and f.repr}
