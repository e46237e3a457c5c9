"""A road network with tolled arcs and commodities, read from the JSON of Bui et al. (2022)."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from bilevel import InputError
from bilevel.numerics.arrays import Flags, Floats, first_true
from bilevel.plugin import located, read_text

_SHAPE = 'A pricing file holds {"problem": {"V": nodes, "A": [arcs], "K": [commodities]}}.'


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Nodes are numbered from 0 here, and from 1 in files and answers."""

    nodes: int
    tails: Any
    heads: Any
    costs: Floats
    tolled: Flags
    origins: Any
    destinations: Any
    demands: Floats

    @cached_property
    def _sorted(self) -> tuple[Any, Any, Any]:
        """The arcs by tail and head, a key for each pair of ends, and where each key begins."""
        order = np.lexsort((self.heads, self.tails))
        keys, firsts = np.unique((self.tails * self.nodes + self.heads)[order], return_index=True)
        return order, keys, firsts

    def _graph(self, lengths: Floats) -> tuple[Any, Any]:
        """Of parallel arcs only the shortest counts. Also return the arcs that do."""
        arcs, keys, firsts = self._sorted
        if len(keys) < len(arcs):
            arcs = np.lexsort((lengths, self.heads, self.tails))[firsts]
        starts = np.searchsorted(self.tails[arcs], np.arange(self.nodes + 1))
        return csr_array((lengths[arcs], self.heads[arcs], starts), (self.nodes, self.nodes)), arcs

    def distances(self, lengths: Floats) -> Floats:
        """From each commodity's origin to each node."""
        return np.asarray(dijkstra(self._graph(lengths)[0], indices=self.origins))

    def paths(self, lengths: Floats) -> Flags:
        """A row for each commodity, which flags the arcs of one of its cheapest paths."""
        graph, arcs = self._graph(lengths)
        trees = dijkstra(graph, indices=self.origins, return_predecessors=True)[1]
        steps = list[int]()
        for k, (tree, node) in enumerate(
            zip(trees.tolist(), self.destinations.tolist(), strict=True)
        ):
            while (before := tree[node]) >= 0:
                steps += k, before * self.nodes + node
                node = before
        used = np.zeros((len(trees), len(lengths)), bool)
        used[steps[::2], arcs[np.searchsorted(self._sorted[1], steps[1::2])]] = True
        return used

    def trip_costs(self, toll: float) -> Floats:
        """What each commodity's trip costs if every toll is the same."""
        distances = self.distances(self.costs + np.where(self.tolled, toll, 0.0))
        return np.asarray(distances[np.arange(len(self.demands)), self.destinations])

    def name(self, arc: Any) -> str:
        twins = np.flatnonzero((self.tails == self.tails[arc]) & (self.heads == self.heads[arc]))
        number = f"#{twins.tolist().index(arc) + 1}" if len(twins) > 1 else ""
        return f"{self.tails[arc] + 1}-{self.heads[arc] + 1}{number}"


def read_network(path: Path) -> RoadNetwork:
    text = read_text(path)
    with located(path):
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno} is not JSON: {error.msg}.") from None
        data = data.get("problem", data) if isinstance(data, dict) else None
        if not isinstance(data, dict) or not all(isinstance(data.get(k), list) for k in "AK"):
            raise InputError(_SHAPE)
        nodes = int(_column([data], "V", "problem", 2, is_integer=True)[0])
        tails, heads, origins, destinations = (
            _column(data[part], key, part, 1, nodes, is_integer=True).astype(int) - 1
            for part, key in (("A", "src"), ("A", "dst"), ("K", "orig"), ("K", "dest"))
        )
        costs = _column(data["A"], "cost", "A", 0)
        demands = _column(data["K"], "demand", "K", 0)
        tolled = _column(data["A"], "toll", "A", 0, 1, is_integer=True) > 0
        if not (tolled.any() and len(demands)):
            raise InputError("there must be a tolled arc and a commodity.")
        network = RoadNetwork(nodes, tails, heads, costs, tolled, origins, destinations, demands)
        if (k := first_true(np.isinf(network.trip_costs(math.inf)))) is not None:
            trip = f"K[{k}], from {origins[k] + 1} to {destinations[k] + 1}, has no"
            if np.isinf(network.trip_costs(0)[k]):
                raise InputError(f"{trip} path.")
            raise InputError(f"{trip} path without tolls, so the revenue is unbounded.")
        return network


def _column(
    items: list[Any],
    key: str,
    part: str,
    least: int,
    most: float = math.inf,
    is_integer: bool = False,
) -> Floats:
    for place, item in enumerate(items):
        value: Any = item.get(key) if isinstance(item, dict) else None
        is_number = isinstance(value, int | float) and math.isfinite(value)
        if not (is_number and least <= value <= most and not (is_integer and value % 1)):
            kind = "whole number" if is_integer else "number"
            wanted = f"a {kind} from {least}"
            if most < math.inf:
                wanted += f" to {most}"
            where = part if part == "problem" else f"{part}[{place}]"
            found = "is missing" if value is None else f"is {json.dumps(value)[:40]}"
            wanted = "true or false" if key == "toll" else wanted
            raise InputError(f'"{key}" of {where} {found}, but must be {wanted}.')
    return np.array([item[key] for item in items], float)
