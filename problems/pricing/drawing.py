"""A picture of a tolled network."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .network import RoadNetwork

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FREE, _IDLE, _EARNING = "#c8c8c8", "#555555", "#d55e00"
# The widest line, in points, and how many tolls are written out.
_WIDEST, _LABELS = 6.0, 25


def draw(network: RoadNetwork, details: dict[str, Any], figure: "Figure") -> None:
    """An arc that earns is an arrow as wide as its revenue, and has its toll beside it."""
    import networkx as nx
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    graph = nx.empty_graph(network.nodes)
    graph.add_edges_from(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    # From classical scaling, since a grid that starts on a circle often ends twisted.
    squares = np.square(np.nan_to_num(nx.floyd_warshall_numpy(graph), posinf=network.nodes**0.5))
    centring = np.eye(network.nodes) - 1 / network.nodes
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    start = (vectors * np.sqrt(values.clip(0)))[:, :-3:-1]
    layout = nx.kamada_kawai_layout(graph, pos=dict(enumerate(start)))
    places = np.array([layout[node] for node in range(network.nodes)])
    ends = np.stack([places[network.tails], places[network.heads]], 1)
    axes = figure.subplots()
    figure.set_size_inches(10, 7)
    axes.set_aspect("equal", adjustable="datalim")
    axes.add_collection(LineCollection(list(ends[~network.tolled]), colors=_FREE, linewidths=0.8))
    axes.add_collection(LineCollection(list(ends[network.tolled]), colors=_IDLE, linestyles=":"))
    axes.scatter(places[:, 0], places[:, 1], s=110, c="white", edgecolors=_FREE, zorder=3)
    for node, place in enumerate(places, start=1):
        axes.annotate(str(node), place, ha="center", va="center", fontsize=5.5, zorder=4)
    arcs = {network.name(arc): arc for arc in np.flatnonzero(network.tolled)}
    earning = [toll for toll in details["tolls"] if toll["revenue"] > 0]
    earning.sort(key=lambda toll: -toll["revenue"])
    for rank, toll in enumerate(earning):
        tail, head = ends[arcs[toll["arc"]]]
        width = 0.8 + _WIDEST * toll["revenue"] / earning[0]["revenue"]
        arrow = {"arrowstyle": "-|>", "color": _EARNING, "lw": width, "shrinkA": 6, "shrinkB": 6}
        axes.annotate("", head, tail, arrowprops=arrow | {"connectionstyle": "arc3,rad=0.2"})
        if rank < _LABELS:  # To the right of its direction, since the way back may be tolled too.
            side = (tail + head) / 2 + 0.25 * np.array([[0, 1], [-1, 0]]) @ (head - tail)
            axes.annotate(f"{toll['toll']:.3g}", side, ha="center", va="center", fontsize=7)
    kinds: Any = (
        (_EARNING, "-", "Earns the toll shown"),
        (_IDLE, ":", "Tolled"),
        (_FREE, "-", "Free"),
    )
    handles = [Line2D([], [], color=c, linestyle=style, label=name) for c, style, name in kinds]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    total = sum(toll["revenue"] for toll in earning)
    axes.set(title=f"A revenue of {total:,.6g} from {len(earning)} of {len(arcs)} tolled arcs")
    axes.set_axis_off()
