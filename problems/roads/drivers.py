"""The follower: drivers who each take a quickest route."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import lsqr

from bilevel import Follower, Response
from bilevel.plugin import Decision

from .equilibrium import Links, Paths, equilibrium, open_star, shortest
from .tntp import Network, Trips, Widenings

GAP = 1e-8
# A solve takes about this long for each link and origin.
_SECONDS = 1.2e-6
# The re-evaluation allows this share for rounding.
_ROUNDING = 1e-11


class Drivers(Follower):
    """Its decision is each link's flow, and its value Beckmann's objective."""

    threadsafe = True

    def __init__(self, network: Network, trips: Trips) -> None:
        self.network = network
        self.trips = trips
        self.cost = _SECONDS * len(network.tail) * len(set(trips.origin))

    @abstractmethod
    def capacity(self, design: Decision) -> Any:
        """Each link's under a design; 0 if it is not built."""

    @abstractmethod
    def relief(self, network: Network, links: Links, paths: Paths) -> Any:
        """The travel time that each candidate might save."""

    def prepare(self) -> None:
        equilibrium(self.network, self.trips, np.inf)

    def respond(self, decision: Decision) -> Response:
        network = self.network._replace(capacity=self.capacity(decision))
        links, paths, gap = equilibrium(network, self.trips, GAP)
        if not -np.inf < gap <= GAP:
            return Response(status="infeasible" if gap < 0 else "failed")
        delay = (links.time - network.free_time) / (network.power + 1)
        beckmann = float(links.flow @ (network.free_time + delay))
        details = {"travel_time": float(links.flow @ links.time), "relative_gap": max(gap, 0.0)}
        return Response(
            links.flow, beckmann, "optimal", details, self.relief(network, links, paths)
        )

    def verify(self, decision: Decision, response: Response) -> Response:
        """Check the flows' balance, and their gap with SciPy's shortest paths."""
        if response.status != "optimal":
            return response
        network, trips = self.network._replace(capacity=self.capacity(decision)), self.trips
        flow, is_open = np.asarray(response.decision), network.capacity > 0
        load = flow / np.where(is_open, network.capacity, 1)
        time = network.free_time * (1 + network.b * load**network.power)
        least = trips.count @ quickest(network, trips, time)
        nodes = np.r_[network.head, network.tail, trips.origin, trips.destination]
        imbalance = np.bincount(nodes, np.r_[flow, -flow, trips.count, -trips.count])
        is_balanced = abs(imbalance).max() + flow[~is_open].sum() <= GAP * trips.count.sum()
        is_settled = abs(flow @ time - least) <= (GAP + _ROUNDING) * (flow @ time)
        return response if is_balanced and is_settled else Response(status="failed")


def quickest(network: Network, trips: Trips, time: Any) -> Any:
    """Each pair's least time. A zone that none may pass through is entered at a copy of it."""
    n = network.nodes

    def entered(nodes: Any) -> Any:
        return nodes + n * (nodes < network.through)

    order = np.argsort(time)
    order = order[network.capacity[order] > 0]
    ends = np.array([network.tail[order], entered(network.head[order])], np.int32)
    ends, quickest_of_parallels = np.unique(ends, axis=1, return_index=True)
    graph = csr_array((time[order[quickest_of_parallels]], tuple(ends)), (2 * n, 2 * n))
    origins, row = np.unique(trips.origin, return_inverse=True)
    return dijkstra(graph, indices=origins)[row, entered(trips.destination)]


class DriversOnNewLinks(Drivers):
    def capacity(self, design: Decision) -> Any:
        old = len(self.network.tail) - len(self.network.costs)
        is_built = np.arange(len(self.network.tail)) < old
        is_built[old + np.array(design, int)] = True
        return self.network.capacity * is_built

    def relief(self, network: Network, links: Links, paths: Paths) -> Any:
        """What each would save as a shortcut, for as many trips as it has room for."""
        trips, star = self.trips, open_star(network)
        new = np.arange(len(network.tail) - len(network.costs), len(network.tail))
        if not len(new):
            return None
        sources, row = np.unique(np.r_[trips.origin, network.head[new]], return_inverse=True)
        times = np.array([shortest(network, star, links.time, node)[0] for node in sources])
        origin, head = row[: len(trips.origin)], row[len(trips.origin) :, None]
        by_link = times[origin, network.tail[new, None]] + times[head, trips.destination]
        saved = (times[origin, trips.destination] - by_link - network.free_time[new, None]).clip(0)
        users = (saved > 0) @ trips.count
        return saved @ trips.count / (1 + users / self.network.capacity[new])


class DriversOnWiderLinks(Drivers):
    def __init__(self, network: Network, trips: Trips, widenings: Widenings) -> None:
        super().__init__(network, trips)
        self.widenings = widenings

    def capacity(self, design: Decision) -> Any:
        capacity = self.network.capacity.copy()
        capacity[self.widenings.link] += design
        return capacity

    def relief(self, network: Network, links: Links, paths: Paths) -> Any:
        """Minus the travel time's derivative in each capacity, by the adjoint method.

        What drivers can shift among the paths in use gains nothing, so that part of the flow is
        projected out.
        """
        used = np.flatnonzero(paths.trips > 0)
        shape = len(paths.trips), len(links.flow)
        routes = csr_array((np.ones(len(paths.links)), paths.links, paths.ends), shape)[used]
        is_same_pair = np.diff(np.searchsorted(paths.first, used, "right")) == 0
        shifts = (routes[1:] - routes[:-1])[np.flatnonzero(is_same_pair)].T
        root = np.sqrt(links.slope)
        fixed = (
            links.flow - shifts @ lsqr(shifts * root[:, None], root * links.flow, 0, 1e-9, 1e-9)[0]
        )
        return (fixed * links.slope * links.flow / network.capacity)[self.widenings.link]
