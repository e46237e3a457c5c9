"""An algorithm's view of a run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Literal, NoReturn

import numpy as np

from ..model.level import Caller, Floats
from ..model.problem import Problem, callers_of
from ..model.response import Evaluation
from ..spaces import Decision, Subset
from ..util.errors import InputError
from .fronts import FrontRun
from .limits import Limits
from .pairs import Offers, Scorer, Scores
from .pairs.scoring import LOWER, UPPER
from .proof.probes import Probes
from .run import Run

NEEDS_LEVELS = (
    "calls F and f at pairs (x, y), so it needs a problem with levels, such as smd, classic or one "
    "made by Problem.from_functions. This problem's follower is a black box."
)


class Search:
    """Evaluates an algorithm's decisions. The run behind it counts, caches and ends at a limit.

    Attributes:
        space: The leader's decisions.
        lower_space: The follower's decisions, if its level is given by functions; else None.
        levels: The upper `Level` and the lower, to read and not to call; None for a black box.
        follower: The problem's follower, to read its `cost`; do not call it.
        rng: The run's NumPy generator, and an algorithm's only source of randomness.
        limits: `max_evals`, `max_follower_evals`, `max_calls`, `max_seconds` and `target`.
        hint: The hint from the level above, when this run is a nested follower's.
        monotone: Whether adding an element to a subset is said never to hurt the leader.
        prove: Whether the caller wants a proof: True, False or "briefly".
        objectives: How many the leader has.
        jobs: The threads that the run may use.
        own_algorithm: The algorithm that the problem brings with it, if any.
        memory: What a follower that searches has remembered in this run.
    """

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
        self.follower, lower = problem.follower, problem.follower._caller
        self.lower_space: Any = lower.level.space if isinstance(lower, Caller) else None
        callers = callers_of(problem)
        self.levels = (callers[0].level, callers[1].level) if callers else None
        self.rng = np.random.default_rng(seed)
        self.limits = limits or Limits()
        self.hint, self.jobs, self.own_algorithm = hint, jobs, problem.own_algorithm()
        self.prove: bool | Literal["briefly"] = False
        self.monotone = bool(problem.monotone or problem.monotone_if)
        self.objectives = len(sense) if type(sense := problem.leader.sense) is tuple else 1
        kind = FrontRun if self.objectives > 1 else Run
        self.run = kind(problem, seed, self.limits, jobs, partial(watch, self) if watch else None)
        self.memory: Any = self.run.asker.memory
        self._suggestions: Iterator[Any] | None = None
        self._project = problem.leader.onto_equalities(self)

    @property
    def best(self) -> Evaluation | None:
        """The best evaluation so far, feasible or not."""
        return self.run.ledger.best

    @property
    def evaluations(self) -> int:
        """The distinct decisions evaluated."""
        return self.run.meter.evaluations

    @property
    def follower_evaluations(self) -> int:
        """The sum of the responses' effort."""
        return self.run.meter.follower_evaluations

    @property
    def calls(self) -> int:
        """The calls of both levels together; zero for a black box."""
        return sum(self.run.meter.mark()[1:])

    @property
    def failed(self) -> int:
        """The evaluations on which the follower gave up or a value was not finite."""
        return self.run.meter.failed

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return self.run.meter.seconds

    @property
    def seconds_left(self) -> float:
        """The time until `max_seconds`; infinite without it."""
        return self.run.meter.seconds_left

    @property
    def phase(self) -> str:
        """What the run is doing, in words for a progress display."""
        return self.run.meter.phase

    def ranking(self) -> list[Evaluation]:
        """Return the feasible evaluations that are still in the cache, best first.

        With several objectives, return those that no other dominates, by the first objective.
        """
        return self.run.ledger.ranking()

    def evaluate(self, decision: Iterable[Any], hint: Any = None) -> Evaluation:
        """Evaluate a decision, or recall it. A follower that searches gets the `hint`."""
        run, decision = self.run, self._canonical(decision)
        run.meter.check_clock()
        if known := run.ledger.get(decision):
            run.meter.repeat(1)
            return known
        return run.admit(run.asker.ask_one(decision, hint))

    def evaluate_many(
        self, decisions: Iterable[Iterable[Any]], hint: Any = None
    ) -> list[Evaluation]:
        """Evaluate decisions as a batch, which threads or processes can share."""
        run = self.run
        run.meter.check_clock()
        if run.asker.sources.one_by_one:
            return [self.evaluate(decision, hint) for decision in decisions]
        wanted = [self._canonical(decision) for decision in decisions]
        found: dict[Decision, Any] = {decision: run.ledger.get(decision) for decision in wanted}
        fresh = [decision for decision, known in found.items() if known is None]
        run.meter.repeat(len(wanted) - len(fresh))
        for evaluation in run.asker.ask(fresh, hint):
            found[evaluation.decision] = run.admit(evaluation)
        run.meter.check_clock()
        return [found[decision] for decision in wanted]

    def upper(self, X: Any, Y: Any) -> Scores:
        """Call the leader's level at some pairs: row k of X, with row k of Y."""
        scorer = self._pairs()[0]
        return scorer.score(UPPER, *scorer.read(X, Y))

    def lower(self, X: Any, Y: Any) -> Scores:
        """Call the follower's level at some pairs: row k of X, with row k of Y."""
        scorer = self._pairs()[0]
        return scorer.score(LOWER, *scorer.read(X, Y))

    def gradient(self, X: Any, Y: Any) -> Floats:
        """Call the lower level's `jac` at some pairs. Each row is one call."""
        scorer = self._pairs()[0]
        return scorer.gradients(*scorer.read(X, Y))

    def offer(self, x: Any, y: Any) -> None:
        """Say that this pair is the answer now. It replaces the last offer, and is checked only
        when the run ends. It costs a call of F, unless `upper` has lately scored the pair.

        With several objectives for the leader, it joins the earlier offers instead.
        """
        self.run.check_offer(self._pairs()[1].offer(x, y))

    def _pairs(self) -> tuple[Scorer, Offers]:
        if self.run.pairs is None:
            raise InputError(f"The algorithm {NEEDS_LEVELS}")
        return self.run.pairs

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.run)

    def probe(self, subsets: Iterable[Iterable[int]]) -> list[Evaluation]:
        """Evaluate subsets of any size or cost. Those that are no decisions count as evaluations,
        but are not cached and never become the best."""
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
        """Ask a follower that searches again. Its better answer stands, even if the leader loses.

        An exact follower is not asked again, nor is any after its second look at the decision.
        """
        run, known = self.run, self.evaluate(decision, hint)
        if known.decision in run.second_look.done or not run.asker.respondent.searches:
            return known
        standing = run.second_look.take(known, hint) if thorough else run.asker.retry(known, hint)
        return run.check_ends(run.ledger.replace(known, standing))

    def suggestions(self) -> Iterator[Decision]:
        """Yield the leader's suggestions, repaired. A later call goes on where the last stopped."""
        if self._suggestions is None:
            self._suggestions = iter(self.run.problem.leader.suggest(self))
        for suggestion in self._suggestions:
            yield self.space.repair(suggestion, self.rng)

    def polish(self, start: Evaluation) -> Evaluation | None:
        """Run the leader's own local search. None means that it has none, or that it got stuck."""
        return self.run.problem.leader.polish(start, self)

    def report_bound(self, bound: float, assumes: Sequence[str] = ()) -> None:
        """Say that no decision gives the leader a better value than this. The tightest is kept.

        The run stops when a verified answer meets the bound, unless that rests on the sentences in
        `assumes`. A bound that is infinitely bad says that no decision is feasible.
        """
        if self.objectives > 1:
            raise InputError("A bound is on one objective, and this leader has several.")
        self.run.claims.report(bound, assumes)
        if self.best:
            self.run.check_ends(self.best)

    def stop(self, reason: str) -> NoReturn:
        """End the run. After "finished" or "converged", `restart` starts the algorithm afresh."""
        self.run.meter.stop(reason)

    def _canonical(self, decision: Iterable[Any]) -> Decision:
        try:
            valid = self.space.validate(decision)
        except (InputError, TypeError) as error:
            raise ValueError(
                f"The algorithm proposed the invalid decision {decision}: {error}"
            ) from None
        if (project := self._project) is None:
            return valid
        self.run.asker.measure()
        self._project = None  # What the projection itself evaluates stays where it is.
        try:
            return project(valid)
        finally:
            self._project = project
