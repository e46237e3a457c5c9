"""The attacker's likely cuts. On a large grid, most plans shed nothing."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import dijkstra

from bilevel import Evaluation, Search
from bilevel.numerics.arrays import Flags
from bilevel.plugin import Decision

from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher
from .cuts import worst_cuts
from .pockets import Pocket, combine, direct_hits, find_pockets
from .transport import transport

# Up to this size the transport MILP can take the whole grid.
_WHOLE_MILP_BUSES = 400
# In one round: the new pockets tried for each number of lines, and the unions tried.
_POCKETS, _UNIONS = 8, 8
# Kirchhoff's laws leave only a share of a corridor's ratings to be used. Each round tries one.
_USABLE = (0.7, 0.6, 0.8)
_EXTENSIONS, _REGION_BUSES, _MILP_MISSES, _IDLE_ROUNDS = 4, 200, 2, 4


def likely_cuts(dispatcher: Dispatcher, targets: Targets, search: Search) -> Iterator[Decision]:
    if dispatcher.grid.n_buses <= _WHOLE_MILP_BUSES:
        return worst_cuts(dispatcher, targets, search)
    return Pockets(dispatcher, targets, search).suggest()


class Pockets:
    """Screens pockets by the transport model, measures the best under AC, and combines them."""

    def __init__(self, dispatcher: Dispatcher, targets: Targets, search: Search) -> None:
        self._dispatcher = dispatcher
        self._targets = targets
        self._search = search
        self._measured: dict[frozenset[int], tuple[Pocket, Evaluation]] = {}
        self._intact = 0.0

    def suggest(self) -> Iterator[Decision]:
        """Yield the best attack after each round, until rounds bring nothing."""
        search, targets, dispatcher = self._search, self._targets, self._dispatcher
        model = transport(dispatcher, targets)
        rounds = idle = misses = 0
        while idle < _IDLE_ROUNDS:
            rounds = rounds + 1
            before = search.best
            most = 2 * rounds * _POCKETS
            groups = find_pockets(dispatcher.grid, model, targets, search.rng, most)
            derated = model._replace(rating=model.rating * _USABLE[(rounds - 1) % len(_USABLE)])
            groups += find_pockets(dispatcher.grid, derated, targets, search.rng, most)
            groups += direct_hits(dispatcher, model, targets, most)
            screened = [pocket for group in groups for pocket in group]
            if rounds == 1:  # However soon the run ends, it has an answer.
                self._try(combine(screened, targets, 1))
                self._intact = search.probe([()])[0].value or 0.0
            # The best union is nearly always of the few best pockets, so those go first.
            for count in (2, _POCKETS - 2):
                self._measure(
                    [p for g in groups for p in islice((p for p in g if self._is_new(p)), count)]
                )
                self._try(combine(self._known(), targets, _UNIONS))
            self._measure(self._extensions())
            self._try(combine(self._known(), targets, _UNIONS))
            if rounds > 1 and misses < _MILP_MISSES and screened:
                misses = 0 if self._milp_gains(screened) else misses + 1
            assert search.best
            idle = idle + 1 if search.best is before else 0
            yield search.best.decision

    def _is_new(self, pocket: Pocket) -> bool:
        return pocket.elements not in self._measured

    def _known(self) -> list[Pocket]:
        return [pocket for pocket, _ in self._measured.values()]

    def _measure(self, pockets: list[Pocket]) -> None:
        """Replace each pocket's worth by what it sheds beyond the intact grid."""
        for pocket, found in zip(
            pockets, self._search.probe(p.elements for p in pockets), strict=True
        ):
            self._measured[pocket.elements] = (
                pocket._replace(worth=(found.value or 0.0) - self._intact),
                found,
            )

    def _try(self, unions: list[Pocket]) -> None:
        search = self._search
        search.evaluate_many([self._targets.repair(union.elements, search.rng) for union in unions])

    def _extensions(self) -> list[Pocket]:
        """Add to the best pocket of each size a target on which the operator then relies most."""
        targets = self._targets
        found = list[Pocket]()
        ranked = sorted(self._measured.values(), key=lambda known: known[0].worth)
        for pocket, known in {len(pocket.elements): (pocket, e) for pocket, e in ranked}.values():
            scores = () if known.response.scores is None else known.response.scores
            grown = (
                Pocket(0.0, pocket.elements | {e}, pocket.buses | self._place(e))
                for e in np.argsort(np.negative(scores))[:50].tolist()
            )
            found += islice(
                (p for p in grown if self._is_new(p) and targets.room(p.elements) >= 0), _EXTENSIONS
            )
        return found

    def _place(self, element: int) -> set[int]:
        grid, targets = self._dispatcher.grid, self._targets
        lines, units, *_ = targets.names.split(targets.plan([element]))
        return {*grid.branches.start[lines].tolist(), *grid.units.bus[units].tolist()}

    def _milp_gains(self, screened: list[Pocket]) -> bool:
        """Solve the transport MILP round the best pockets. On the whole grid it would never end."""
        search, before = self._search, self._search.best
        for cut in islice(
            worst_cuts(self._dispatcher, self._targets, search, self._region(screened)), 1
        ):
            search.evaluate(self._targets.repair(cut, search.rng))
        return search.best is not before

    def _region(self, screened: list[Pocket]) -> Flags:
        grid, rng = self._dispatcher.grid, self._search.rng
        centres = sorted(screened, key=lambda p: -p.worth * rng.uniform(0.5, 1))[:3]
        core = sorted(frozenset.union(*(p.buses for p in centres)))
        hops = dijkstra(
            abs(grid.incidence.T @ grid.incidence), indices=core, unweighted=True, min_only=True
        )
        return np.isin(np.arange(grid.n_buses), np.argsort(hops, kind="stable")[:_REGION_BUSES])
