"""What an algorithm's calls do, and the loop that runs one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from ..model import algorithm
from ..model.level import Caller, Scores
from ..model.limits import Limits
from ..model.problem import Problem, callers_of
from ..model.reformulation import as_given
from ..model.response import Evaluation
from ..numerics.arrays import Floats
from ..spaces import Decision, Subset
from ..util.errors import InputError
from .budget import Stop
from .pairs import Pairs
from .pairs.scoring import LOWER, UPPER
from .probes import Probes
from .run import Run
from .suitability import NEEDS_LEVELS, accepted


class Search(algorithm.Search):
    """The engine's side of the interface, in front of its `run`."""

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        limits: Limits | None = None,
        *,
        jobs: int = 1,
        hint: Any = None,
        watch: Callable[["Search"], None] | None = None,
    ) -> None:
        self.space = problem.leader.space
        self.follower = problem.follower
        lower = problem.follower._caller
        self.lower_space = lower.level.space if isinstance(lower, Caller) else None
        callers = callers_of(problem)
        self.levels = (callers[0].level, callers[1].level) if callers else None
        self.rng = np.random.default_rng(seed)
        self.limits = limits or Limits()
        self.hint = hint
        self.jobs = jobs
        self.prove = False
        self.starts = []
        self.monotone = bool(problem.monotone or problem.monotone_if)
        sense = problem.leader.sense
        self.objectives = len(sense) if type(sense) is tuple else 1
        self.run = Run(problem, seed, self.limits, jobs, partial(watch, self) if watch else None)
        self.memory = self.run.evaluator.memory
        self._suggestions: Iterator[Any] | None = None
        self._project = problem.leader.onto_equalities(self)

    @property
    def own_algorithm(self) -> algorithm.Algorithm | None:
        return self._own_algorithm

    @cached_property
    def _own_algorithm(self) -> algorithm.Algorithm | None:
        """It is checked and prepared as one that the user names is."""
        problem = self.run.problem
        own = as_given(problem).own_algorithm()
        return own and accepted(own, problem).prepare(self)

    @property
    def best(self) -> Evaluation | None:
        return self.run.incumbent.best

    @property
    def evaluations(self) -> int:
        return self.run.budget.evaluations

    @property
    def follower_evaluations(self) -> int:
        return self.run.budget.follower_evaluations

    @property
    def calls(self) -> int:
        return self.run.budget.total_calls

    @property
    def failed(self) -> int:
        return self.run.budget.failed

    @property
    def model_solves(self) -> int:
        return self.run.budget.model_solves

    @property
    def bound(self) -> float | None:
        return self.run.claims.as_value(self.run.claims.ceiling)

    @property
    def seconds(self) -> float:
        return self.run.budget.seconds

    @property
    def seconds_left(self) -> float:
        return self.run.budget.seconds_left

    @property
    def phase(self) -> str:
        return self.run.budget.phase

    def ranking(self) -> list[Evaluation]:
        return self.run.incumbent.ranking()

    def evaluate(self, decision: Iterable[Any], hint: Any = None) -> Evaluation:
        run = self.run
        decision = self._canonical(decision) if self._project else self._valid(decision)
        run.budget.check_clock()
        if known := run.cache.get(decision):
            run.budget.repeat(1)
            return known
        if run.pairs:
            run.check_room([decision])
        if run.evaluator.direct:
            return run.admit(run.evaluator.evaluate_directly(decision))
        (evaluation,) = run.evaluator.evaluate((decision,), hint)
        return run.admit(evaluation)

    def evaluate_many(
        self, decisions: Iterable[Iterable[Any]], hint: Any = None
    ) -> list[Evaluation]:
        run = self.run
        run.budget.check_clock()
        if run.evaluator.one_by_one:
            return [self.evaluate(decision, hint) for decision in decisions]
        wanted = [self._canonical(decision) for decision in decisions]
        found: dict[Decision, Any] = {decision: run.cache.get(decision) for decision in wanted}
        fresh = [decision for decision, known in found.items() if known is None]
        run.budget.repeat(len(wanted) - len(fresh))
        run.check_room(fresh[:1])
        for evaluation in run.evaluator.evaluate(fresh, hint):
            found[evaluation.decision] = run.admit(evaluation)
        run.budget.check_clock()
        return [found[decision] for decision in wanted]

    def upper(self, X: Any, Y: Any) -> Scores:
        pairs = self._pairs()
        return pairs.score(UPPER, *pairs.read(X, Y))

    def lower(self, X: Any, Y: Any) -> Scores:
        pairs = self._pairs()
        return pairs.score(LOWER, *pairs.read(X, Y))

    def gradient(self, X: Any, Y: Any) -> Floats:
        pairs = self._pairs()
        return pairs.gradients(*pairs.read(X, Y))

    def offer(self, x: Any, y: Any = None) -> None:
        if y is None:
            self.run.nominee = self._valid(x)
        elif offer := self._pairs().offer(x, y):
            self.run.offer(offer)

    def charge(self, *, model_solves: int = 0, evaluations: int = 0) -> None:
        budget = self.run.budget
        budget.model_solves += model_solves
        for _ in range(evaluations):
            budget.count_evaluation()
            budget.charge(1)
            budget.check_counts()
        budget.check_clock()

    def _pairs(self) -> Pairs:
        if self.run.pairs is None:
            raise InputError(f"The algorithm {NEEDS_LEVELS}")
        return self.run.pairs

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.run)

    def probe(self, subsets: Iterable[Iterable[int]]) -> list[Evaluation]:
        space = self.space
        assert isinstance(space, Subset)
        wanted = [space.canonical(subset) for subset in subsets]
        legal = {subset: space.is_decision(subset) for subset in wanted}
        found = self.evaluate_many(subset for subset in legal if legal[subset])
        found += self._probes.evaluate([subset for subset in legal if not legal[subset]])
        return list(map({known.decision: known for known in found}.__getitem__, wanted))

    def retry(
        self, decision: Iterable[Any], hint: Any = None, thorough: bool = False
    ) -> Evaluation:
        run = self.run
        known = self.evaluate(decision, hint)
        if known.decision in run.evaluator.reevaluated or not run.evaluator.adapter.searches:
            return known
        kept = (
            run.evaluator.reevaluate(known, hint) if thorough else run.evaluator.retry(known, hint)
        )
        return run.replace(known, kept)

    def suggestions(self) -> Iterator[Decision]:
        if self._suggestions is None:
            self._suggestions = iter(self.run.problem.leader.suggest(self))
        for suggestion in self._suggestions:
            yield self.space.repair(suggestion, self.rng)

    def polish(self, start: Evaluation) -> Evaluation | None:
        return self.run.problem.leader.polish(start, self)

    def report_bound(self, bound: float, assumes: Sequence[str] = ()) -> None:
        if self.objectives > 1:
            raise InputError("A bound is on one objective, and this leader has several.")
        self.run.claims.report(bound, assumes)
        if self.best:
            self.run.check_ends(self.best)

    def stop(self, reason: str) -> NoReturn:
        self.run.budget.stop(reason)

    def _valid(self, decision: Iterable[Any]) -> Decision:
        try:
            return self.space.validate(decision)
        except (InputError, TypeError) as error:
            raise ValueError(
                f"The algorithm proposed the invalid decision {decision}: {error}"
            ) from None

    def _canonical(self, decision: Iterable[Any]) -> Decision:
        valid = self._valid(decision)
        project = self._project
        if project is None:
            return valid
        self.run.evaluator.measure()
        self._project = None  # What the projection itself evaluates stays where it is.
        try:
            return project(valid)
        finally:
            self._project = project


def drive(
    method: algorithm.Algorithm,
    search: Search,
    restart: bool = False,
    share: float = 1.0,
    starts: Sequence[Decision] = (),
) -> str:
    """Run an algorithm until it, or a `share` of a limit, ends the run. Return the reason."""
    run = search.run
    has_begun = run.budget.evaluations or search.calls
    if has_begun:  # Another algorithm came first, and its clock runs on.
        run.budget.allow(share)
    else:
        run.budget.start(share)
    try:
        while True:
            before = search.evaluations, search.calls, run.budget.repeats
            try:
                with run.budget.working("searching"):
                    run.budget.check_counts()
                    if starts and not search.starts:
                        search.starts = sorted(search.evaluate_many(starts), reverse=True)
                    method.run(search)
                reason = "finished"
            except Stop as stop:
                if stop.budget is not run.budget:
                    raise
                reason = stop.reason
            run.restart()
            if not restart or reason not in ("finished", "converged"):
                return reason
            if (search.evaluations, search.calls, run.budget.repeats) == before:
                return "stalled"
    finally:
        run.evaluator.close()
