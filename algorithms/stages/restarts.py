"""A space-filling start, and restarts as in BIPOP-CMA-ES (Hansen, 2009)."""

import math
from itertools import count
from typing import Any

from bilevel import Evaluation, Search
from bilevel.numerics.sampling import latin_hypercube

from .answers import Generations
from .descent import Optimum, descend
from .gaussian import Gaussian
from .hypergradient import Hypergradients

# Every other descent starts with a tenth of the step. The wide ones grow by quarters, up to eight.
_NARROWING, _MOST_GROWTH = 10, 8
_SAME_BASIN, _MOST_ROUNDS = 0.1, 3
# Long descents cannot all be repeated. After its last progress, the default spends so many
# evaluations, and this share of those until then.
_LEAST_WAIT, _WAIT = 5000, 0.1
_BATCHES, _BATCH = 5, 8


def usual_population(n: int) -> int:
    return 4 + int(3 * math.log(n))


class Restarts:
    """Wide descents with ever more samples take turns with narrow ones.

    With `polish`, each is finished by the leader's own local search, and the whole ends sooner.
    """

    def __init__(
        self,
        search: Search,
        answers: Generations,
        population: int | None,
        step: float,
        polish: bool,
        slopes: Hypergradients | None = None,
    ) -> None:
        self._slopes = slopes
        self._search = search
        self._answers = answers
        self._polish = polish
        self._population = population
        self._step = step
        self._numbers = count(1)

    def _model(self, step: float, growth: float = 1.0) -> Gaussian:
        space: Any = self._search.space
        population = self._population or int(growth * usual_population(space.n))
        return Gaussian(space, self._search.rng, population, step)

    def first(
        self, centre: Evaluation | None, step: float, rival: Evaluation | None = None
    ) -> Optimum:
        """Descend from a known decision, or from anywhere."""
        model = self._model(step)
        if centre:
            model.centre_on(centre.decision)
        found = descend(self._search, model, self._answers, rival, self._polish, self._slopes)
        return found._replace(elite=rival) if rival and rival >= found.elite else found

    def until_idle(self, best: Optimum, patience: int) -> Optimum:
        """Restart until so many descents in a row have brought nothing."""
        search = self._search
        idle = 0
        progress = self._search.evaluations
        while idle < patience:
            wait = _LEAST_WAIT + _WAIT * progress
            until = progress + wait if self._polish else math.inf
            if search.evaluations > until:
                break
            number = next(self._numbers)
            if number % 2:
                model = self._model(self._step / _NARROWING)
            else:
                model = self._model(self._step, 1 + min(number, _MOST_GROWTH) / 4)
            found = descend(
                search, model, self._answers, best.elite, self._polish, self._slopes, until
            )
            is_same = model.distance(best.elite.decision) < _SAME_BASIN
            if found.beats(best.elite):
                idle, progress = 0, search.evaluations
            else:  # Coming back to the best is a sign that there is no other optimum.
                idle += 2 if self._polish and is_same else 1
            best = found if found.elite > best.elite else best
        return best

    def until_checked(self, best: Optimum, patience: int) -> Optimum:
        """Restart, and do so again if the re-evaluation takes the best away."""
        for _ in range(_MOST_ROUNDS):
            claimed = self.until_idle(best, patience)
            best = claimed._replace(elite=self._search.retry(claimed.elite.decision, thorough=True))
            if not claimed.beats(best.elite):
                break
        return best


def space_filling_start(
    search: Search, answers: Generations, known: list[Evaluation]
) -> Evaluation:
    """The best of some known evaluations and a Latin hypercube."""
    box: Any = search.space
    rng = search.rng
    count = _BATCHES * _BATCH
    shares = latin_hypercube(rng, count, box.n)
    points = [box.repair(point, rng) for point in box.lower + shares * (box.upper - box.lower)]
    batches = [points[:1], *(points[i : i + _BATCH] for i in range(1, count, _BATCH))]
    return max(known + [member for batch in batches for member in answers.to(batch)])
