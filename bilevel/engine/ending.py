"""The steps after a search, which see to it that a limit costs accuracy and never the answer."""

import logging
from collections.abc import Callable
from functools import partial

from ..model.reformulation import Reformulation
from ..model.response import Evaluation
from ..parallel.interrupts import abandoned
from .budget import Stop, breaking_in
from .noise import Repeats, noisy_levels
from .search import Search

_CUT_SHORT = (
    "The final re-evaluation was cut short, since the limit bounds it too. A higher limit, or "
    "`evaluate` with --verify, would let it finish."
)


class Ending:
    """A limit only cuts a step short, but a fault voids the verification.

    Attributes:
        fault: The first error of the run, or Ctrl-C.
        is_cut_short: Whether a limit has ended the re-evaluation.
        noise: Fresh values of the answer, if a level has given it different ones.
    """

    def __init__(self, search: Search, verify: bool, fault: BaseException | None) -> None:
        self._search = search
        self._run = search.run
        self.may_verify = verify
        self.fault = fault
        self.is_cut_short = False
        self.noise: Repeats | None = None
        self._has_hung = False

    def _attempt(self, step: Callable[[], object]) -> bool:
        """Say whether a step had the time and the counts that it needed."""
        if self._has_hung:
            return False
        budget = self._run.budget
        before = abandoned()
        try:
            with breaking_in(budget, budget.limits.overdue_seconds[1]):
                step()
        except Stop as limit:
            if limit.budget is not budget:
                raise
            self._has_hung = abandoned() > before
            return False
        except (Exception, KeyboardInterrupt) as error:
            self.may_verify = False
            self.fault = self.fault or error
        return True

    def reevaluate(self, stop: str) -> None:
        """`stop` is why the search ended."""
        run, incumbent = self._run, self._run.incumbent
        keeper = run.keeper
        began = run.budget.mark()
        run.has_goals = False
        if keeper:
            keeper.end_search()
        if run.nominee is not None:
            self._attempt(partial(self._search.evaluate, run.nominee))
        run.own = run.own or incumbent.best
        if keeper and keeper.is_behind and (run.has_front or run.budget.limits.max_seconds):
            self._attempt(keeper.restore)
        self._attempt(self._complete_offers)
        if stop.startswith("max_") and not (run.cache or incumbent.offers or run.budget.failed):
            self._attempt(self._evaluate_one)
        with run.budget.rationed(began, incumbent.most_points):
            self._settle()
            # Restored only now, the file's best changes nothing in a run that does as well itself.
            if keeper and not run.has_front:
                self._attempt(partial(keeper.restore, only_verified=not keeper.is_behind))
                self._settle()
        if self.may_verify and not (self.is_cut_short or run.has_front):
            self._attempt(self._look_for_noise)
        if self.noise:
            logging.getLogger("bilevel").warning(self.noise.warning())
        if self.is_cut_short:
            logging.getLogger("bilevel").warning(_CUT_SHORT)
        if keeper:
            self._attempt(lambda: keeper.keep(incumbent.answer()))

    def _look_for_noise(self) -> None:
        run = self._run
        for known in run.incumbent.answer():
            if levels := noisy_levels(run.problem, known):
                self.noise = Repeats(levels)
                with run.budget.rationed(run.budget.mark(), 1):
                    self.noise.draw(run.evaluator, known)

    def _settle(self) -> None:
        if self.may_verify and not self.is_cut_short:
            self.is_cut_short = not self._attempt(self._run.incumbent.settle)

    def _complete_offers(self) -> None:
        run, incumbent = self._run, self._run.incumbent
        if not run.pairs:
            return
        if offer := run.pairs.late_offer():
            incumbent.offer(offer)
        incumbent.complete_offers(run.pairs.complete)
        if incumbent.offers:
            run.own = incumbent.offers[0]

    def _evaluate_one(self) -> None:
        """The limit came before the algorithm had evaluated or offered anything."""
        search, pairs = self._search, self._run.pairs
        decision = pairs.promising() if pairs else None
        search.evaluate(search.space.sample(search.rng) if decision is None else decision)

    def as_given(self, points: list[Evaluation]) -> list[Evaluation]:
        """Put points into the user's terms. Those for which no time is left lack some values."""
        problem = self._run.problem
        if not isinstance(problem, Reformulation):
            return points
        given = list(map(problem.as_given, points))

        def complete() -> None:
            for place, point in enumerate(given):
                given[place] = problem.complete(point)

        self._attempt(complete)
        return given
