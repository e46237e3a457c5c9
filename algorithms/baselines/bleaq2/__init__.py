"""BLEAQ-II (Sinha, Lu, Deb and Malo, 2020): a genetic algorithm with quadratic approximations."""

from dataclasses import dataclass
from typing import Annotated

from bilevel import Search, Within

from ...kinds import Count, Share
from ..common import OnRealPairs
from .follower import has_stalled
from .leader import Population

_COLLAPSED = 1e-4
# The tolerance of the leader's constraints falls from the first to the second.
_TOLERANCES = (2e-4, 1e-4)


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

    def run(self, search: Search) -> None:
        population = Population(search, self, _TOLERANCES[0])
        size, first_variance, record = len(population.members), population.variance(), []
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
