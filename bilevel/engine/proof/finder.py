"""Finding covers: from the problem's guesses, from what an answer uses, or by growing them."""

import math
from collections.abc import Iterable, Iterator
from contextvars import copy_context
from typing import NamedTuple

from ...model.lower_solver import overrides
from ...model.problem import Problem
from ...model.response import Evaluation
from ...parallel.threads import DaemonThreads
from ...spaces import Decision, Subset
from ..claim import beats, supports_bound
from ..covers import Covers, members, reach, to_mask
from ..search import Search

# What a cover gains from an element that is only wanted later, and from one that no branch may use.
_LATER, _FORBIDDEN = 0.15, 0.03
# Direct evaluations wait until there are this many, so that threads have work.
_BATCH = 64
_MOST_CORRECTIONS = 50
# Covers may use this share of the gap that the user allows. The rest is for rounding.
_OF_THE_GAP = 0.999


class Node(NamedTuple):
    """A cover is sought that holds `chosen` and many `wanted` elements, among the `allowed`."""

    chosen: Decision
    wanted: int
    allowed: int

    def weights(self, n: int) -> list[float]:
        wanted, allowed = self.wanted, self.allowed
        return [
            1.0 if wanted >> e & 1 else _LATER if allowed >> e & 1 else _FORBIDDEN for e in range(n)
        ]


class Finder:
    """Evaluates for the proof. A better decision raises the bar, and earlier covers stay valid.

    Attributes:
        direct: The decisions that were evaluated one by one.
        open: Those of them that got no answer on which a proof may rest.
        can_guess: Whether the problem offers guesses at covers.
        guesses: How many covers the problem has guessed.
    """

    def __init__(self, search: Search) -> None:
        assert isinstance(search.space, Subset)
        self._search = search
        self._run = search.run
        self._space = search.space
        self.covers = Covers(search.space.n)
        self._slack = 0.0
        self.guesses = 0
        self.direct: list[Decision] = []
        self.open: list[Decision] = []
        self.highest = self.best = -math.inf
        self._waiting: list[Decision] = []
        self.can_guess = overrides(self._run.problem, Problem, "covers")
        shared = self.can_guess and search.follower.threadsafe and search.jobs > 1
        self._threads = DaemonThreads(search.jobs) if shared else None

    def check_best(self) -> None:
        """A flattered best would make the bound loose, so each new one is re-evaluated."""
        run = self._run
        for _ in range(_MOST_CORRECTIONS):
            best = run.incumbent.best
            if not best or not best.feasible or best.decision in run.evaluator.reevaluated:
                break
            run.incumbent.replace(best, run.evaluator.check(best))
        self.best = run.incumbent.best.fitness if run.incumbent.best else -math.inf

    @property
    def slack(self) -> float:
        """How far above the best a cover may lie. It widens the gap, and shortens the proof."""
        gap = self._search.limits.gap
        if not gap or not math.isfinite(self.best):
            return self._slack
        return max(self._slack, _OF_THE_GAP * gap / (1 + gap) * abs(self.best))

    def loosen(self, slack: float) -> None:
        self._slack = max(self._slack, slack)

    def is_sound(self, found: Evaluation) -> bool:
        return supports_bound(self._run.problem, found)

    def holds(self, found: Evaluation) -> bool:
        return (
            found.feasible
            and self.is_sound(found)
            and not beats(found.fitness, self.best + self.slack)
        )

    def look(self, subsets: Iterable[Decision]) -> list[Evaluation]:
        """Evaluate subsets. A decision among them that may beat the best is evaluated in full."""
        run = self._run
        wanted = [tuple(sorted(subset)) for subset in subsets]
        found = {s: known for s in wanted if (known := run.cache.get(s))}
        fresh = [s for s in dict.fromkeys(wanted) if s not in found]
        rough = [s for s in fresh if run.evaluator.adapter.rough or not self._space.is_decision(s)]
        found |= {known.decision: known for known in self._search._probes.evaluate(rough)}
        unsettled = [s for s in fresh if s not in found or not self.holds(found[s])]
        if legal := list(filter(self._space.is_decision, unsettled)):
            for known in self._search.evaluate_many(legal):
                self._search._probes.witness.see(known)
                found[known.decision] = known
            self.check_best()
            found |= {s: run.cache.get(s, found[s]) for s in legal}
        return [found[s] for s in wanted]

    def _keep(self, found: Evaluation) -> None:
        self.covers.add(reach(found, self._space.n), found.fitness)
        self.highest = max(self.highest, found.fitness)

    def find(self, nodes: list[Node], least: int) -> list[bool]:
        """Look for a cover of each node, and say if there is one.

        It grows in blocks of at `least` so many elements.
        """
        guesses = zip(nodes, self._guess(nodes), strict=True)
        return [self._grow(node, guess, least) for node, guess in guesses]

    def _grow(self, node: Node, here: Evaluation | None, least: int) -> bool:
        chosen, wanted, _ = node
        if here:
            left = list(members(wanted & ~reach(here, self._space.n)))
            blocks = [[element] for element in left] if least == 1 else []
        else:
            (here,) = self.look([chosen])
            if not self.holds(here):
                if here.feasible and not self._space.is_decision(chosen):
                    # Too few elements already beat the best, and so should any that hold them.
                    order = [*chosen, *members(wanted), *range(self._space.n)]
                    self.look([tuple(self._space.fill(order))])
                return False
            if here.response.uses is not None:
                self._keep(self._spare_uses(here, wanted) if least == 1 else here)
                return True
            blocks = [list(members(wanted))]
        while blocks:
            block = blocks.pop()
            if len(block) >= least:
                (found,) = self.look([(*here.decision, *block)])
                if self.holds(found):
                    here = found
                elif len(block) > 1:
                    blocks += [block[len(block) // 2 :], block[: len(block) // 2]]
        self._keep(here)
        return True

    def _spare_uses(self, here: Evaluation, wanted: int) -> Evaluation:
        """An answer often needs more than a cover does. Take away what it uses, cheapest first."""
        n, needed = self._space.n, 0
        while used := wanted & ~needed & ~(spare := reach(here, n)):
            element = min(members(used), key=self._space.costs.__getitem__)
            (found,) = self.look(
                [tuple({*here.decision, *members(spare & wanted & ~needed), element})]
            )
            if self.holds(found):
                here = found
            else:
                needed |= 1 << element
        return here

    def _guess(self, nodes: list[Node]) -> list[Evaluation | None]:
        """For each node, return the first of the problem's own guesses at a cover that holds."""
        problem = self._run.problem
        held = dict[int, Evaluation]()
        bar = (self.best + self.slack) * (1 if problem.leader.sense == "max" else -1)
        offers = {
            place: iter(problem.covers(node.chosen, node.weights(self._space.n), bar))
            for place, node in enumerate(nodes if self.can_guess and self.best > -math.inf else ())
        }
        while offers:
            drawn = zip(offers, self._draw(list(offers.values())), strict=True)
            subsets = {
                place: self._space.canonical({*nodes[place].chosen, *guess})
                for place, guess in drawn
                if guess is not None
            }
            self.guesses += len(subsets)
            looks = zip(subsets, self.look(subsets.values()), strict=True)
            held |= {place: found for place, found in looks if self.holds(found)}
            offers = {place: offers[place] for place in subsets if place not in held}
        return [held.get(place) for place in range(len(nodes))]

    def _draw(self, offers: list[Iterator[Iterable[int]]]) -> list[Iterable[int] | None]:
        def draw(offer: Iterator[Iterable[int]]) -> Iterable[int] | None:
            return next(offer, None)

        if len(offers) == 1 or not self._threads:
            return list(map(draw, offers))
        drawing = [self._threads.submit(copy_context().run, draw, offer) for offer in offers]
        return [future.result() for future in drawing]

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown()

    def evaluate(self, decision: Decision) -> None:
        """Evaluate a decision directly, now or soon."""
        self._waiting.append(decision)
        if len(self._waiting) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        waiting = self._waiting
        self._waiting = []
        for found in self.look(d for d in waiting if not self.covers.holding(d)):
            if not self.is_sound(found):
                self.open.append(found.decision)
            elif found.feasible and found.response.uses is not None:
                self._keep(found)
            else:
                self.direct.append(found.decision)
                self.highest = max(self.highest, found.fitness)

    def close_gaps(self) -> bool:
        """Try to cover each decision that has no sound answer of its own. Say whether all are."""
        for decision in self.open:
            others = [e for e in range(self._space.n) if e not in decision]
            if not self.covers.holding(decision):
                larger = (self.look([(*decision, e)])[0] for e in others[:_BATCH])
                (guess,) = self._guess([Node(decision, to_mask(others), 0)])
                found = guess or next(filter(self.holds, larger), None)
                if not found:
                    return False
                self._keep(found)
        return True
