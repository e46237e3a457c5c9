"""A picture of a design: each link as wide as its flow, and as dark as it is congested."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .tntp import Network

_BLUE = "#0072b2"
_MOST_LABELS, _LANDMARKS = 80, 50


def _layout(network: Network) -> Any:
    """Place the nodes by their distances in links from a few of them: pivot MDS."""
    ends = network.tail.astype(np.int32), network.head.astype(np.int32)
    graph = csr_array((np.ones(len(network.tail)), ends), (network.nodes,) * 2)
    pivots = np.unique(np.linspace(0, network.nodes - 1, _LANDMARKS).astype(int))
    hops = dijkstra(graph, directed=False, indices=pivots, unweighted=True).T
    squares = np.nan_to_num(hops, posinf=hops[np.isfinite(hops)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    return vectors[:, :2] * np.sqrt(sizes[:2])


def draw_design(
    network: Network, places: Any, flow: Any, chosen: dict[int, str], title: str, figure: Figure
) -> None:
    """`chosen` has a label for each link that the design builds or widens."""
    places = _layout(network) if places is None else places
    start, end = places[network.tail], places[network.head]
    length = np.linalg.norm(end - start, axis=1, keepdims=True) + 1e-300
    right = (end - start)[:, ::-1] * [1, -1] / length * np.nanmedian(length) / 20
    segments = np.stack([start + right, end + right], axis=1)
    is_open = network.capacity > 0
    is_small = network.nodes <= _MOST_LABELS
    widths = (0.5 + 5 * flow / (flow.max() or 1)) * (1 if is_small else 0.6)
    figure.set_size_inches(8, 8)
    axes = figure.subplots()
    marked = list(chosen)
    halo = LineCollection(list(segments[marked]), colors=_BLUE, linewidths=widths[marked] + 4)
    axes.add_collection(halo)
    lines = LineCollection(list(segments[is_open]), linewidths=widths[is_open], cmap="YlOrRd")
    lines.set(array=flow[is_open] / network.capacity[is_open], norm=Normalize(-0.4, 2))
    axes.add_collection(lines)
    bar = figure.colorbar(lines, shrink=0.5, extend="max", label="Flow over capacity")
    bar.ax.set_ylim(0, 2)
    x, y = places.T
    axes.scatter(x, y, s=220 if is_small else 3, c="white", edgecolors="0.2", zorder=3)
    for node, place in enumerate(places if is_small else ()):
        axes.annotate(str(node + 1), place, ha="center", va="center_baseline", fontsize=8)
    box = {"fc": "white", "ec": _BLUE, "pad": 1.5}
    for link, label in chosen.items() if len(chosen) <= _MOST_LABELS else ():
        place = (0.3, 0.7) @ segments[link]
        axes.annotate(label, place, ha="center", va="center", fontsize=7, bbox=box)
    axes.set(title=title, aspect="equal")
    axes.set_axis_off()
