"""Customs closes roads, and a smuggler takes the shortest route that is left.

bilevel check NAME.py:problem
bilevel solve NAME.py:problem --budget 2
"""

from typing import Any

import networkx as nx

import bilevel as bl

ROADS = {
    "AB": 2, "AC": 4, "AD": 7, "AE": 12, "BC": 1, "BE": 7,
    "CD": 2, "CF": 9, "DE": 1, "DF": 5, "EF": 2, "BF": 14,
}  # fmt: skip


class Smuggler(bl.Follower):
    def respond(self, closed: tuple[int, ...]) -> bl.Response:
        graph = nx.Graph()
        graph.add_nodes_from("AF")
        for number, (road, length) in enumerate(ROADS.items()):
            if number not in closed:
                graph.add_edge(*road, weight=length)
        if not nx.has_path(graph, "A", "F"):
            return bl.Response(status="infeasible")  # Such a closure is not allowed.
        length, route = nx.single_source_dijkstra(graph, "A", "F")
        return bl.Response(decision=route, value=length, details={"route": "".join(route)})


class Customs(bl.Leader):
    sense = "max"

    def __init__(self, budget: int) -> None:
        self.space = bl.Subset(len(ROADS), size=budget, labels=ROADS)

    def value(self, closed: tuple[int, ...], response: bl.Response) -> Any:
        return response.value


def problem(*, budget: int = 3) -> bl.Problem:
    """Close roads so that the smuggler's shortest route is as long as it can be.

    Args:
        budget: The number of roads to close.
    """
    return bl.Problem(Customs(budget), Smuggler())
