"""The suggestions for large grids, on a ring with two pockets of load."""

import pytest

import bilevel as bl
from bilevel.problems.power import PowerInterdiction

N = 450


def ring():
    """Three circuits join neighbours, and each bus feeds itself. Two spurs hold the pockets."""
    loads = dict.fromkeys(range(1, N + 1), 5) | {501: 40, 502: 30, 503: 55}
    bus = [[n, 1, mw, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9] for n, mw in loads.items()]
    pairs = [(n, n % N + 1) for n in range(1, N + 1)] * 3
    pairs += [(10, 501), (501, 502), (502, 12), (300, 503), (302, 503)]
    return {
        "baseMVA": 100,
        "bus": bus,
        "gen": [[n, 0, 0, 20, -20, 1, 100, 1, 20, 0] for n in range(1, N + 1)],
        "branch": [[a, b, 0, 0.01, 0, 0, 0, 0, 0, 0, 1, 0, 0] for a, b in pairs],
    }


@pytest.mark.parametrize(
    ("options", "mw"),
    [
        ({"budget": 2}, 70),
        ({"budget": 4}, 125),
        ({"budget": 2, "protect": "10-501"}, 55),
        ({"budget": 2, "targets": "buses"}, 95),
    ],
)
def test_pockets_are_found_and_added_up_in_a_few_evaluations(options, mw):
    result = bl.solve(PowerInterdiction(ring(), model="dc", **options), seed=1, max_evals=150)
    assert result.value == pytest.approx(mw)
