"""Road network design. It uses only what any plugin may, and so can serve as a model for one."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bilevel import Algorithm, Evaluation, InputError, Problem, Subset
from bilevel.plugin import check_arguments, listing, located, parse_number

from .drivers import Drivers, DriversOnNewLinks, DriversOnWiderLinks, quickest
from .planners import Builder, Descents, Widener
from .tntp import Network, Trips, read_network, read_places, read_trips, read_widenings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["RoadDesign"]

# A smaller widening, as a share of the most, is not shown.
_SHOWN = 1e-4


class RoadDesign(Problem):
    """Build or widen roads so that drivers, each on a quickest route, spend the least time.

    Args:
        network: A TNTP network file. Any new links in it are the candidates to build.
        trips: A TNTP file of the trips between its zones.
        budget: What new links may cost, or a percentage of the cost of all; by default 50%.
        candidates: A CSV file of links to widen, with the columns init_node, term_node,
            cost_coefficient, cost_power and upper.
        nodes: A TNTP file of the nodes' coordinates, for the plot.
    """

    follower: Drivers

    def __init__(
        self,
        network: Path | str,
        *,
        trips: Path | str,
        budget: float | str | None = None,
        candidates: Path | str | None = None,
        nodes: Path | str | None = None,
    ) -> None:
        check_arguments(RoadDesign, locals())
        self.files = [Path(file) for file in (network, trips, candidates, nodes) if file]
        self._notices: list[str] = []
        roads = read_network(Path(network), self._notices)
        demand = read_trips(Path(trips), roads.nodes, self._notices)
        with located(trips):
            _check_routes(roads, demand)
        self._places = read_places(Path(nodes), roads.nodes) if nodes else None
        if candidates and len(roads.costs):
            raise InputError(f"{network} has new links of its own, so leave out --candidates.")
        if budget is not None and not len(roads.costs):
            raise InputError(f"--budget is for new links, and {network} has none.")
        if candidates:
            widenings = read_widenings(Path(candidates), roads)
            super().__init__(Widener(widenings), DriversOnWiderLinks(roads, demand, widenings))
        else:
            super().__init__(Builder(_designs(roads, budget)), DriversOnNewLinks(roads, demand))

    def own_algorithm(self) -> Algorithm | None:
        return Descents() if isinstance(self.leader, Widener) else None

    def warnings(self) -> list[str]:
        if self.leader.space.count > 1:
            return self._notices
        costs = self.follower.network.costs
        why = (
            f"The cheapest new link costs {costs.min():g}"
            if len(costs)
            else "No link is a candidate"
        )
        return [*self._notices, f"{why}, so the network stays as it is."]

    @cached_property
    def _time_before(self) -> float | None:
        nothing = (0,) * self.leader.space.n if isinstance(self.leader, Widener) else ()
        return self.follower.respond(nothing).details.get("travel_time")

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        if evaluation.value is None:
            return {"reason": "some trips have no route, or no equilibrium was found"}
        network, design, response = self.follower.network, evaluation.decision, evaluation.response
        names = network.names
        facts = {"travel_time_before": self._time_before, **response.details}
        if isinstance(self.leader, Widener):
            widened = (names[link] for link in self.leader.widenings.link)
            facts["added_capacity"] = dict(zip(widened, design, strict=True))
            facts["investment"] = self.leader.investment(design)
        else:
            facts["built"] = self.leader.space.label(design)
            facts["cost"] = float(network.costs[list(design)].sum())
        flows = zip(names, np.asarray(response.decision).tolist(), strict=True)
        return facts | {"beckmann_objective": response.value, "flows": dict(flows)}

    def _changes(self, details: dict[str, Any]) -> dict[str, float]:
        """The capacity that the design adds to each link that it changes."""
        network = self.follower.network
        if isinstance(self.leader, Widener):
            added = zip(details["added_capacity"].items(), self.leader.widenings.upper, strict=True)
            return {name: size for (name, size), most in added if size > _SHOWN * most}
        capacities = dict(zip(network.names, network.capacity, strict=True))
        return {name: capacities[name] for name in details["built"]}

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        if "reason" in details:
            return super().explain(details)
        before, after = details["travel_time_before"], details["travel_time"]
        lines = {
            "Travel time": f"{after:,.8g}; the network as it was has no equilibrium to compare"
        }
        if before:
            lines["Travel time"] = (
                f"{before:,.8g} before, {after:,.8g} after ({after / before - 1:+.1%})"
            )
        if "built" in details:
            return lines | {"Cost": f"{details['cost']:,.10g}"}
        added = (f"{name} by {size:.4g}" for name, size in self._changes(details).items())
        return lines | {
            "Widened": ", ".join(added) or "none",
            "Investment": f"{details['investment']:,.7g}",
        }

    def draw(self, details: dict[str, Any], figure: "Figure") -> bool:
        from .drawing import draw_design

        network, changes = self.follower.network, self._changes(details)
        is_built = "built" in details
        capacity = self.follower.capacity(() if is_built else (0,) * self.leader.space.n)
        labels = {}
        for link, name in enumerate(network.names):
            if name in changes:
                capacity[link] += changes[name]
                labels[link] = name if is_built else f"+{changes[name]:.3g}"
        flow = np.array(list(details["flows"].values()))
        title = f"Travel time: {self.explain(details)['Travel time']}"
        title += f"\nBlue links are {'new' if is_built else 'widened'}" if labels else ""
        draw_design(network._replace(capacity=capacity), self._places, flow, labels, title, figure)
        return True


def _check_routes(network: Network, trips: Trips) -> None:
    is_stranded = np.isinf(quickest(network, trips, network.free_time))
    pairs = zip(trips.origin[is_stranded] + 1, trips.destination[is_stranded] + 1, strict=True)
    if stranded := [f"from {origin} to {destination}" for origin, destination in pairs]:
        raise InputError(f"the network has no route for the trips {listing(stranded, 5)}.")


def _designs(network: Network, budget: float | str | None) -> Subset:
    costs = network.costs.tolist()
    if not costs:
        return Subset(len(network.tail), size=0, labels=network.names)
    text = str("50%" if budget is None else budget).strip()
    with located("--budget"):
        money = (
            float(budget) if isinstance(budget, int | float) else parse_number(text.rstrip("% "))
        )
        if not 0 <= money < np.inf:
            raise InputError(f"it must be zero or more, not {text}.")
    money *= sum(costs) / 100 if text.endswith("%") else 1
    return Subset(len(costs), costs=costs, budget=money, labels=network.names[-len(costs) :])
