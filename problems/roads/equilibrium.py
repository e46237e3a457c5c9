"""Wardrop's user equilibrium by path-based gradient projection, compiled and free of the GIL.

Each round adds every pair's shortest path to its set. It then sweeps over the pairs, and moves
trips to the quickest path of each set by a Newton step.
"""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from .tntp import Network, Trips

F = TypeVar("F", bound=Callable[..., Any])

_MOST_ROUNDS, _MOST_SWEEPS = 1000, 40
# The sweeps of a round end once they have left this share of its gap.
_LEFT_BY_SWEEPS = 0.02
# A slope is taken at no less than this share of the capacity. At zero it may have no value.
_LEAST_LOAD = 1e-9


def _compiled(function: F) -> F:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can hold the cache.
        return cast(F, numba.njit(**options)(function))


class Links(NamedTuple):
    """Each link's flow, its time there, and the slope of that."""

    flow: Any
    time: Any
    slope: Any


class Paths(NamedTuple):
    """Pair k has the paths from `first[k]` on, and path p the `links` from `ends[p]` on."""

    first: Any
    ends: Any
    links: Any
    trips: Any


@_compiled
def _load(network: Network, links: Links, link: int, flow: float) -> None:
    capacity, power = network.capacity[link], network.power[link]
    load = max(flow / capacity, _LEAST_LOAD)
    growth = (load * load) ** 2 if power == 4 else load**power
    delay = network.free_time[link] * network.b[link] * growth
    links.flow[link] = max(flow, 0.0)
    links.time[link] = network.free_time[link] + delay
    links.slope[link] = power * delay / (load * capacity)


@_compiled
def open_star(network: Network) -> tuple[Any, Any]:
    """The links that have a capacity, by their tails, and where each node's begin."""
    order = np.argsort(network.tail, kind="mergesort")
    order = order[network.capacity[order] > 0]
    return order, np.searchsorted(network.tail[order], np.arange(network.nodes + 1))


@_compiled
def shortest(network: Network, star: tuple[Any, Any], time: Any, origin: int) -> tuple[Any, Any]:
    """Dijkstra's: the time to each node, and the link by which it is reached."""
    order, first = star
    distance, via = np.full(network.nodes, np.inf), np.full(network.nodes, -1)
    distance[origin] = 0.0
    heap = [(0.0, origin)]
    while heap:
        reached, node = heapq.heappop(heap)
        if reached > distance[node] or (node < network.through and node != origin):
            continue
        for k in range(first[node], first[node + 1]):
            link = order[k]
            head = network.head[link]
            if reached + time[link] < distance[head]:
                distance[head], via[head] = reached + time[link], link
                heapq.heappush(heap, (distance[head], head))
    return distance, via


@_compiled
def _with_shortest(
    network: Network, trips: Trips, star: tuple[Any, Any], time: Any, old: Paths
) -> tuple[Paths, float]:
    """Keep the paths in use, and add each pair's shortest. Return the time on those alone too."""
    pairs = len(trips.count)
    first, ends = np.zeros(pairs + 1, np.int64), np.zeros(len(old.trips) + pairs + 1, np.int64)
    on_path = np.zeros(len(ends))
    links = np.empty(len(old.links) + network.nodes, np.int64)
    count, least = 0, 0.0
    for k in range(pairs):
        origin, node = trips.origin[k], trips.destination[k]
        if k == 0 or origin != trips.origin[k - 1]:
            distance, via = shortest(network, star, time, origin)
        least += trips.count[k] * distance[node]
        is_new = distance[node] < np.inf
        if ends[count] + len(old.links) + network.nodes > len(links):
            links = np.concatenate((links, links))
        for path in range(old.first[k], old.first[k + 1]):
            if old.trips[path] > 0:
                end, is_shortest = ends[count], True
                for i in range(old.ends[path], old.ends[path + 1]):
                    links[end] = link = old.links[i]
                    is_shortest &= via[network.head[link]] == link
                    end += 1
                is_new &= not is_shortest
                on_path[count], ends[count + 1] = old.trips[path], end
                count += 1
        if is_new:
            end = ends[count]
            while node != origin:
                links[end], node = via[node], network.tail[via[node]]
                end += 1
            on_path[count] = trips.count[k] if count == first[k] else 0.0
            ends[count + 1] = end
            count += 1
        first[k + 1] = count
    return Paths(first, ends[: count + 1], links[: ends[count]], on_path[:count]), least


@_compiled
def _sweep(network: Network, links: Links, paths: Paths, pairs: Any, side: Any) -> float:
    """Level each pair's paths against its busiest. Return the time that they were losing.

    `side` is 1 on the links that only the busiest has, and -1 on those that only the other has.
    """
    lost = 0.0
    for k in pairs:
        main = paths.first[k]
        for path in range(main + 1, paths.first[k + 1]):
            main = path if paths.trips[path] > paths.trips[main] else main
        for path in range(paths.first[k], paths.first[k + 1]):
            if path == main:
                continue
            both = (
                (paths.ends[main], paths.ends[main + 1], 1),
                (paths.ends[path], paths.ends[path + 1], -1),
            )
            for start, end, sign in both:
                for i in range(start, end):
                    side[paths.links[i]] += sign
            excess = slope = 0.0
            for start, end, _ in both:
                for i in range(start, end):
                    link = paths.links[i]
                    excess += side[link] * links.time[link]
                    slope += abs(side[link]) * links.slope[link]
            lost += excess * (paths.trips[main] if excess > 0 else -paths.trips[path])
            moved = (
                min(max(excess / slope, -paths.trips[path]), paths.trips[main]) if excess else 0.0
            )
            paths.trips[main] -= moved
            paths.trips[path] += moved
            for start, end, _ in both:
                for i in range(start, end):
                    link = paths.links[i]
                    if side[link] and moved:
                        _load(network, links, link, links.flow[link] - side[link] * moved)
                    side[link] = 0
    return lost


@_compiled
def _load_all(network: Network, links: Links, paths: Paths, open_links: Any) -> None:
    """Sum the flows afresh, so that no rounding builds up."""
    flow = np.zeros(len(network.tail))
    for path, trips in enumerate(paths.trips):
        for i in range(paths.ends[path], paths.ends[path + 1]):
            flow[paths.links[i]] += trips
    for link in open_links:
        _load(network, links, link, flow[link])


@_compiled
def equilibrium(network: Network, trips: Trips, wanted: float) -> tuple[Links, Paths, float]:
    """Return the flows, their paths and their relative gap. That is -inf if a trip has no route.

    A link with no capacity is closed.
    """
    count = len(network.tail)
    links = Links(np.zeros(count), np.zeros(count), np.zeros(count))
    star, side = open_star(network), np.zeros(count, np.int64)
    none = np.zeros(len(trips.count) + 1, np.int64)
    paths = Paths(none, none[:1], none[:0], np.zeros(0))
    _load_all(network, links, paths, star[0])
    paths, least = _with_shortest(network, trips, star, links.time, paths)
    gap = -np.inf
    for _ in range(_MOST_ROUNDS if least < np.inf else 0):
        _load_all(network, links, paths, star[0])
        paths, least = _with_shortest(network, trips, star, links.time, paths)
        total = (links.flow * links.time).sum()
        gap = 1 - least / total if total else 0.0
        if gap <= wanted:
            break
        pairs = np.flatnonzero(np.diff(paths.first) > 1)
        for _ in range(_MOST_SWEEPS):
            if _sweep(network, links, paths, pairs, side) < _LEFT_BY_SWEEPS * (total - least):
                break
    return links, paths, gap
