"""BLEAQ-II (Sinha, Lu, Deb and Malo, 2020): a genetic algorithm with quadratic approximations."""

import warnings
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from bilevel import Search, Within
from bilevel.numerics.arrays import Floats

from ...common import Count, Share
from ..common import OnRealPairs, boxes, uniform
from .fits import Fit, quadratic_terms, sqp
from .follower import TOLERANCE, FollowerSolution, has_stalled, solve_follower
from .genetic import children, columns, merit, winners
from .mappings import Archive, Mappings, Pair, nearest

_COLLAPSED = 1e-4
# The tolerance of the leader's constraints falls from the first to the second.
_TOLERANCES = (2e-4, 1e-4)
# A pair that is offered may miss its constraints by no more than rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BLEAQ2(OnRealPairs):
    """BLEAQ-II: a steady-state GA that fits the follower's answer and value as functions of x.

    The populations are the authors' for SMD. They use 50 at both levels on TP, and 200 on TP10.

    Args:
        population: The leader's members; it is raised to Q(n) + 5n.
        generations: The leader's most generations, each of which breeds two children.
        leader_window: It stops if the elite stalls over so many generations.
        follower_population: The members of the first solves. Later ones use a tenth, or 4.
        follower_generations: The most generations of one solve.
        follower_window: A solve stops if its best stalls over so many generations.
        solve_chance: The chance that a child's follower is solved, where a mapping could answer.
    """

    population: Annotated[int, Within(4)] = 20
    generations: Count = 2000
    leader_window: Count = 200
    follower_population: Annotated[int, Within(4)] = 30
    follower_generations: Count = 2000
    follower_window: Count = 100
    solve_chance: Share = 1.0

    def _numbers_held(self, nx: int, ny: int) -> float:
        """A full quadratic is fitted to more samples than it has terms."""
        return quadratic_terms(max(nx, ny)) ** 2

    def run(self, search: Search) -> None:
        population = Population(search, self, _TOLERANCES[0])
        size = len(population.members)
        first_variance = population.variance()
        record = []
        fits_help, has_converged = True, False
        for generation in range(self.generations):
            share = generation / self.generations
            population.tolerance = (1 - share) * _TOLERANCES[0] + share * _TOLERANCES[1]
            children = population.breed()
            population.admit(children)
            if generation % size == 0 and population.can_map:
                start = population.elite if search.rng.random() < 0.5 else children[0]
                has_improved = population.search_locally(start, on_true_functions=not fits_help)
                fits_help = has_improved or not fits_help
            elif generation % size == size // 2:
                population.check_elite()
            population.offer()
            record.append(population.merit(population.elite))
            has_collapsed = population.variance() < _COLLAPSED * first_variance
            if has_converged := has_collapsed or has_stalled(record, self.leader_window):
                break
        if population.can_map:
            population.search_locally(population.elite, on_true_functions=True)
            population.offer()
        search.stop("converged" if has_converged else "finished")


class Population:
    """It starts with solved pairs, and archives each pair that it evaluates."""

    def __init__(self, search: Search, settings: "BLEAQ2", tolerance: float) -> None:
        self._search = search
        self._settings = settings
        self.tolerance = tolerance
        (xs, ys) = boxes(search)
        self._rng = search.rng
        self._archive = Archive(xs.n, ys.n)
        self._few = max(4, settings.follower_population // 10)
        self._answer: Pair | None = None
        X = self._first_decisions(max(settings.population, quadratic_terms(xs.n) + 5 * xs.n))
        answers = [
            self._solve(x, None, np.empty((0, ys.n)), settings.follower_population) for x in X
        ]
        if not all(answer.by_fit for answer in answers):
            centres = _centres(np.array([answer.y for answer in answers]), self._few, self._rng)
            again = [
                self._solve(x, old.y, centres, self._few) for x, old in zip(X, answers, strict=True)
            ]
            answers = [min(both, key=_for_follower) for both in zip(again, answers, strict=True)]
        self.members = list(map(self._paired, X, answers))
        self.offer()

    def _first_decisions(self, size: int) -> Floats:
        """With constraints, half are feasible points of the fitted ones."""
        search = self._search
        (xs, ys) = boxes(self._search)
        rng = self._rng
        X = uniform(xs, rng, size)
        k = xs.n + ys.n
        count = quadratic_terms(k) + 5 * k
        Z = np.hstack([uniform(xs, rng, count), uniform(ys, rng, count)])

        def margins(Z: Floats) -> Floats:
            levels = (search.upper, search.lower)
            return np.hstack([level(Z[:, : xs.n], Z[:, xs.n :]).constraints for level in levels])

        first = margins(Z[:1])
        if first.size:
            fit = Fit(Z, np.column_stack([np.zeros(count), np.vstack([first, margins(Z[1:])])]))
            low = np.hstack([xs.lower, ys.lower])
            high = np.hstack([xs.upper, ys.upper])
            X[: size // 2] = [
                sqp(fit, rng.uniform(low, high), low, high)[: xs.n] for _ in range(size // 2)
            ]
        return X

    def _solve(self, x: Floats, start: Floats | None, known: Floats, size: int) -> FollowerSolution:
        limits = self._settings.follower_generations, self._settings.follower_window
        return solve_follower(self._search, x, start, known, size, *limits)

    def _solved(self, x: Floats, start: Floats | None) -> FollowerSolution:
        return self._solve(x, start, np.array([member.y for member in self.members]), self._few)

    def _paired(self, x: Floats, answer: FollowerSolution) -> Pair:
        upper = columns(self._search.upper([x], [answer.y]))[0]
        return self._archive.add(Pair(x, answer.y, upper, answer.row, answer.trusted))

    def merit(self, pair: Pair) -> tuple[float, float]:
        violation, loss = merit(pair.upper.tolist(), self.tolerance)
        return violation + merit(pair.lower.tolist(), TOLERANCE)[0], loss

    def _rank(self, pair: Pair) -> tuple[bool, tuple[float, float]]:
        """Trust beats fitness."""
        return not pair.trusted, self.merit(pair)

    @property
    def elite(self) -> Pair:
        return min(self.members, key=self._rank)

    @property
    def _trusted(self) -> list[Pair]:
        return [member for member in self.members if member.trusted]

    @property
    def can_map(self) -> bool:
        return len(self._archive.trusted) >= self._archive.for_x

    def variance(self) -> float:
        """That of the trusted members in (x, y), or of all if fewer than two are trusted."""
        trusted = self._trusted
        members = trusted if len(trusted) > 1 else self.members
        return float(np.hstack([[m.x for m in members], [m.y for m in members]]).var(axis=0).sum())

    def breed(self) -> list[Pair]:
        search = self._search
        keys = list(map(self._rank, self.members))
        parents = [self.members[i] for i in (keys.index(min(keys)), *winners(keys, self._rng))]
        may_map = self.can_map and 2 * len(self._trusted) >= len(keys)
        brood = []
        for x in children(np.array([p.x for p in parents]), boxes(search)[0], self._rng, None):
            if may_map and self._rng.random() >= self._settings.solve_chance:
                y, trusted = Mappings(search, self._archive, x).answer()
                answer = FollowerSolution(y, columns(search.lower([x], [y]))[0], trusted)
            else:
                answer = self._solved(
                    x, nearest([p for p in parents if p.trusted] or parents, x, 1)[0].y
                )
            brood.append(self._paired(x, answer))
        return brood

    def admit(self, brood: list[Pair]) -> None:
        """Two random members compete with the children, and the best trusted pair is never lost."""
        members, rng = self.members, self._rng
        untrusted = [i for i, member in enumerate(members) if not member.trusted]
        is_short_of_trust = 2 * len(untrusted) >= len(members)
        places = rng.permutation(untrusted if is_short_of_trust else len(members))[:2].tolist()
        elite = min([*brood, *members], key=self._rank)
        rivals = [*brood, *(members[i] for i in places)]
        rivals.sort(key=lambda pair: (pair is not elite, self.merit(pair)))
        for place, pair in zip(places, rivals, strict=False):
            members[place] = pair

    def search_locally(self, start: Pair, on_true_functions: bool) -> bool:
        """Say whether SQP on the mappings gave a new elite."""
        x, y = Mappings(self._search, self._archive, start.x).local_search(
            start.y, on_true_functions
        )
        found = self._paired(x, self._solved(x, y))
        if found.trusted:
            self.admit([found])
        return self.elite is found

    def check_elite(self) -> None:
        """Solve the elite's follower from scratch, and adopt a better answer."""
        elite = self.elite
        answer = self._solved(elite.x, None)
        if _for_follower(answer) < merit(elite.lower.tolist(), TOLERANCE):
            better = self._paired(elite.x, answer._replace(trusted=answer.trusted or elite.trusted))
            self.members = [better if member is elite else member for member in self.members]
            self._answer = None if self._answer is elite else self._answer

    def offer(self) -> None:
        """The elite may use the tolerances, so offer the best trusted pair that does not."""
        pairs = [*self._trusted, *filter(None, [self._answer])]
        strict = (p for p in pairs if min([0, *p.upper[1:], *p.lower[1:]]) >= -_ROUNDING)
        self._answer = min(strict, key=self.merit, default=None)
        answer = self._answer or self.elite
        self._search.offer(answer.x, answer.y)


def _for_follower(answer: FollowerSolution) -> tuple[float, float]:
    return merit(answer.row.tolist(), TOLERANCE)


def _centres(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    from scipy.cluster.vq import kmeans2

    with warnings.catch_warnings(action="ignore"):  # A cluster may be empty.
        centres = kmeans2(points, rng.permutation(points)[:count], minit="matrix")[0]
    return np.asarray(centres.clip(points.min(axis=0), points.max(axis=0)))
