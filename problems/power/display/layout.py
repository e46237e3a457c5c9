"""Which buses a picture shows, and where."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from bilevel.numerics.arrays import Floats

from ..grid.data import Grid

EVERY_LABEL = 80
# Of a grid with more buses than this, only so many round the attack are drawn.
_WHOLE_GRID, _AREA = 150, 70
# A grid with its own coordinates, or a feeder, is drawn whole up to these sizes.
_WHOLE_MAP, _WHOLE_FEEDER = 3000, 400
# A feeder has at most so many branches for each bus.
_RADIAL = 1.1


def has_map(grid: Grid) -> bool:
    return 2 * len(grid.labels.places) > grid.n_buses and len(set(grid.labels.places.values())) > 1


def area(grid: Grid, core: set[int]) -> list[int]:
    """The buses to draw. On a large grid, those near a core, and paths that join up its parts."""
    is_feeder = grid.n_branches <= _RADIAL * grid.n_buses
    if grid.n_buses <= (
        _WHOLE_MAP if has_map(grid) else _WHOLE_FEEDER if is_feeder else _WHOLE_GRID
    ):
        return list(range(grid.n_buses))
    links = abs(grid.incidence.T @ grid.incidence)
    core = core or {0}
    hops = dijkstra(links, indices=sorted(core), unweighted=True, min_only=True)
    shown = set(np.argsort(hops, kind="stable")[: max(_AREA, len(core))].tolist())
    before = breadth_first_order(links, min(core), directed=False)[1]
    for bus in core:
        while (bus := int(before[bus])) >= 0:
            shown.add(bus)
    return sorted(shown)


def layout(grid: Grid, shown: list[int]) -> Floats:
    """A place for each bus. One that is not shown is at NaN, which Matplotlib passes over."""
    places = np.full((grid.n_buses, 2), np.nan)
    places[shown] = _on_the_map(grid)[shown] if has_map(grid) else _by_distances(grid, shown)
    return places


def _on_the_map(grid: Grid) -> Floats:
    """A bus without coordinates, such as a star point, goes to those beside it."""
    unknown = (np.nan, np.nan)
    places = np.array([grid.labels.places.get(bus, unknown) for bus in grid.buses.number.tolist()])
    links = abs(grid.incidence.T @ grid.incidence)
    while (new := np.isnan(places[:, 0]) & (links @ ~np.isnan(places[:, 0]) > 0)).any():
        counts = links @ ~np.isnan(places[:, 0])
        places[new] = (links @ np.nan_to_num(places))[new] / counts[new, None]
    places = np.where(np.isnan(places), np.nanmean(places, axis=0), places)
    places -= places.mean(axis=0)
    return np.asarray(places / abs(places).max())


def _by_distances(grid: Grid, shown: list[int]) -> Floats:
    graph = nx.Graph()
    graph.add_nodes_from(shown)
    pairs = zip(grid.branches.start.tolist(), grid.branches.end.tolist(), strict=True)
    graph.add_edges_from([(a, b) for a, b in pairs if a in graph and b in graph])
    # Unseen links keep the parts of a split case side by side.
    nx.add_path(graph, [min(part) for part in nx.connected_components(graph)])
    found = nx.kamada_kawai_layout(graph)
    if len(shown) <= EVERY_LABEL:  # A little repulsion takes buses off other buses' lines.
        found = nx.spring_layout(graph, pos=found, iterations=3, seed=1)
    return np.array([found[bus] for bus in shown])
