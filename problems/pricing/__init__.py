"""Network pricing (Labbé, Marcotte and Savard, 1998)."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack

from bilevel import Evaluation
from bilevel.matrix.kkt_solver import LEAN
from bilevel.matrix.model import MatrixModel
from bilevel.matrix.problem import MatrixProblem
from bilevel.numerics.arrays import Floats
from bilevel.numerics.quadratic import Quadratic
from bilevel.plugin import check_arguments

from .drawing import draw
from .network import RoadNetwork, read_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Pricing"]


class Pricing(MatrixProblem):
    """Set tolls for the most revenue, when each commodity takes its cheapest path.

    Ties go the leader's way. A decision has a toll for each tolled arc, in the file's order.

    Args:
        file: A network in the JSON format of Bui, Gendron and Carvalho.
    """

    def __init__(self, file: Path | str) -> None:
        check_arguments(Pricing, locals())
        self.files = [Path(file)]
        self._network = network = read_network(Path(file))
        super().__init__(_arc_model(network, _ceilings(network)), pessimistic=False)
        self.follower.oracle = self._routes

    def _routes(self, x: Floats, optimistic: bool) -> Floats:
        network = self._network
        lengths = self._network.costs.copy()
        units = self.follower.model.units
        lengths[network.tolled] += (x * units[: len(x)]).clip(0) * (1 - LEAN * optimistic)
        return np.asarray(
            np.append(x, network.paths(lengths) / units[len(x) :].reshape(-1, len(lengths)))
        )

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        network, point = self._network, evaluation.response.decision
        if point is None:
            return {}
        tolls, shares = np.split(point, [network.tolled.sum()])
        flows = (network.demands @ shares.reshape(len(network.demands), -1))[network.tolled]
        arcs = zip(np.flatnonzero(network.tolled), tolls.tolist(), flows.tolist(), strict=True)
        return {
            "tolls": [
                {"arc": network.name(arc), "toll": toll, "flow": flow, "revenue": toll * flow}
                for arc, toll, flow in arcs
            ],
            "follower_value": evaluation.response.value,
        }

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        if not details:
            return {}
        paid = sorted((t for t in details["tolls"] if t["revenue"]), key=lambda t: -t["revenue"])
        lines = [f"{t['arc']}: {t['toll']:.6g} on a flow of {t['flow']:.6g}" for t in paid]
        cost = f"{details['follower_value']:.10g}, with the tolls"
        return {"Tolls paid": "\n".join(lines) or "none", "Cost of travel": cost}

    def draw(self, details: dict[str, Any], figure: "Figure") -> bool:
        draw(self._network, details, figure)
        return True


def _ceilings(network: RoadNetwork) -> Floats:
    """Beyond this toll, no commodity would take an arc even if all the others were free."""
    reverse = replace(
        network, tails=network.heads, heads=network.tails, origins=network.destinations
    )
    there, onward = (way.distances(network.costs) for way in (network, reverse))
    through = there[:, network.tails] + network.costs + onward[:, network.heads]
    return np.asarray((network.trip_costs(np.inf)[:, None] - through).max(axis=0, initial=0))[
        network.tolled
    ]


def _arc_model(network: RoadNetwork, ceilings: Floats) -> MatrixModel:
    """The columns are the tolls, and then each commodity's share on each arc."""
    tolls = len(ceilings)
    arcs = len(network.costs)
    count = len(network.demands)
    places = np.arange(arcs)
    size = tolls + count * arcs
    ends = np.r_[network.tails, network.heads], np.r_[places, places]
    incidence = csr_array((np.repeat([1.0, -1.0], arcs), ends), (network.nodes, arcs))
    supply = np.zeros((count, network.nodes))
    supply[range(count), network.origins] += 1
    supply[range(count), network.destinations] -= 1
    paying = tolls + arcs * np.arange(count)[:, None] + np.flatnonzero(network.tolled)
    pairs = np.tile(np.arange(tolls), count), paying.ravel()
    paid = csr_array((np.repeat(network.demands, tolls), pairs), (size, size))
    cost = np.r_[np.zeros(tolls), np.outer(network.demands, network.costs).ravel()]
    products = csr_array(paid + paid.T)
    return MatrixModel(
        names=[f"column {column}" for column in range(size)],
        cost=np.zeros(size),
        matrix=hstack([csr_array((supply.size, tolls)), block_diag([incidence] * count)], "csr"),
        row_lower=supply.ravel(),
        row_upper=supply.ravel(),
        lower=np.zeros(size),
        upper=np.r_[ceilings, np.full(size - tolls, np.inf)],
        integer=np.zeros(size, bool),
        follower_columns=np.arange(size) >= tolls,
        follower_rows=np.ones(supply.size, bool),
        follower_cost=cost,
        follower_products=products,
        follower_objective=Quadratic(cost, products),
        products=-products,
        sign=-1,
    )
