"""Network pricing."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bilevel as bl
import pyomo_models
from bilevel.matrix.pyomo import from_pyomo
from support import DATA


def network(arcs, trips, nodes):
    return {
        "problem": {
            "V": nodes,
            "A": [dict(zip(("src", "dst", "cost", "toll"), arc, strict=True)) for arc in arcs],
            "K": [dict(zip(("orig", "dest", "demand"), trip, strict=True)) for trip in trips],
        }
    }


def saved(folder, data):
    (folder / "roads.json").write_text(json.dumps(data))
    return folder / "roads.json"


def ring(seed, nodes):
    """A free ring road, and three tolled short cuts, which may run beside it."""
    rng = np.random.default_rng(seed)
    ends = [(i + 1, (i + step) % nodes + 1) for i in range(nodes) for step in (1, -1)]
    arcs = [(a, b, int(rng.integers(1, 4)), False) for a, b in ends]
    pairs = [(rng.permutation(nodes)[:2] + 1).tolist() for _ in range(9)]
    arcs += [(a, b, int(rng.integers(2)), True) for a, b in pairs[:3]]
    return arcs, [(a, b, int(rng.integers(1, 9))) for a, b in pairs[3:]]


def revenue(arcs, trips, tolls):
    """Whole costs, less a little for each unit of toll, give ties to the leader."""
    graph, left, total = nx.MultiDiGraph(), iter(tolls), 0
    for tail, head, cost, is_tolled in arcs:
        graph.add_edge(tail, head, weight=1000 * cost + 999 * (next(left) if is_tolled else 0))
    for origin, destination, demand in trips:
        total += demand * (-nx.shortest_path_length(graph, origin, destination, "weight") % 1000)
    return total


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([4, 7]))
def test_the_proven_revenue_is_at_least_that_of_any_whole_tolls(tmp_path_factory, seed, nodes):
    arcs, trips = ring(seed, nodes)
    path = saved(tmp_path_factory.mktemp("roads"), network(arcs, trips, nodes))
    problem, model = bl.load_problem("pricing", path), pyomo_models.tolls(path)
    result = bl.solve(problem, seed=1)
    best = max(revenue(arcs, trips, tolls) for tolls in itertools.product(range(10), repeat=3))
    assert result.proven and result.value >= best - 1e-6
    whole = np.floor(result.decision).astype(int).tolist()
    assert bl.evaluate(problem, whole).value == pytest.approx(revenue(arcs, trips, whole))
    assert bl.solve(from_pyomo(model, model.trip), seed=1).value == pytest.approx(result.value)


BRIDGE = [(1, 2, 2, True), (1, 2, 11, False), (3, 1, 1, False), (3, 2, 7, False)]


def test_the_command_names_the_tolls_and_draws_them(cli, folder):
    path = saved(folder, network(BRIDGE, [(1, 2, 10), (3, 2, 30)], 3))
    ran = cli("solve", "pricing", path, "--plot", "roads.svg")
    assert "1-2#1: 4 on a flow of 40" in ran.out and "Proven" in ran.out
    assert "A revenue of 160" in (folder / "roads.svg").read_text()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "A pricing file holds"),
        (network(BRIDGE[:1], [(1, 2, 1)], 2), "K[0], from 1 to 2, has no path without tolls"),
        (network(BRIDGE, [(2, 1, 1)], 3), "K[0], from 2 to 1, has no path."),
        (network(BRIDGE, [(1, 4, 1)], 3), '"dest" of K[0] is 4, but must be a whole number from'),
        (network([(1, 2, -1, True)], [], 2), '"cost" of A[0] is -1'),
        (network([(1, 2, 1, "no")], [], 2), "must be true or false"),
        (network(BRIDGE[1:], [(1, 2, 1)], 3), "there must be a tolled arc"),
    ],
)
def test_a_bad_file_gets_one_message(cli, folder, data, message):
    ran = cli("solve", "pricing", saved(folder, data))
    assert ran.status == 2 and message in ran.err and "roads.json" in ran.err


@pytest.mark.skipif(not (DATA / "pricing/g30-01.json").exists(), reason="needs outside data")
def test_a_published_grid_is_soon_near_its_best_revenue_and_never_beyond():
    problem = bl.load_problem("pricing", DATA / "pricing/g30-01.json")
    result = bl.solve(problem, seed=1, target=0.95 * 89657.6)
    assert 0.95 * 89657.6 <= result.value <= 89657.7
