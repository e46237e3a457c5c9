"""Road design: Braess's paradox by arithmetic, and random networks against a general solver."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import bilevel as bl
from bilevel.problems.roads import RoadDesign
from support import DATA, ROOT, table

TOWN = ROOT / "docs/examples/town_net.tntp"
TOWN_TRIPS = ROOT / "docs/examples/town_trips.tntp"
# Each takes 1 + x / 10 or 6, and the shortcut from 2 to 3 takes nothing.
PARADOX = [(1, 2, 10, 1, 1, 1), (2, 4, 1, 6, 0, 0), (1, 3, 1, 6, 0, 0), (3, 4, 10, 1, 1, 1)]
SHORTCUT = (2, 3, 1, 0, 0, 0, 5)


@pytest.fixture
def roads(tmp_path):
    """Links are (tail, head, capacity, time, b, power), and new ones have a cost as well."""

    def make(links, trips="Origin 1\n4 : 40;", through=1, widen=None, edit=str, **options):
        new = sum(len(link) > 6 for link in links)
        lines = [f"<NUMBER OF NODES> {max(max(link[:2]) for link in links)}"]
        lines += [f"<FIRST THRU NODE> {through}", f"<NUMBER OF LINKS> {len(links) - new}"]
        lines += [f"<NUMBER OF NEW LINKS> {new}", "<END OF METADATA>"]
        for tail, head, capacity, time, b, power, *cost in links:
            lines.append(f"{tail} {head} {capacity} 1 {time} {b} {power} 0 0 1 {sum(cost)};")
        (tmp_path / "net.tntp").write_text(edit("\n".join(lines)))
        (tmp_path / "trips.tntp").write_text(trips)
        if widen:
            header = "init_node,term_node,cost_coefficient,cost_power,upper"
            options["candidates"] = tmp_path / "widen.csv"
            options["candidates"].write_text(f"{header}\n{widen}")
        return RoadDesign(tmp_path / "net.tntp", trips=tmp_path / "trips.tntp", **options)

    return make


def test_a_link_that_does_harm_is_not_built(roads):
    problem = roads([*PARADOX, SHORTCUT], budget="100%")
    assert bl.evaluate(problem, "2-3", verify=True).value == pytest.approx(400)
    result = bl.solve(problem, seed=1)
    assert (result.value, result.labels, result.proven) == (pytest.approx(360), [], True)


def test_no_route_passes_through_a_zone(roads):
    assert bl.evaluate(roads(PARADOX, through=3), "none", verify=True).value == pytest.approx(440)


def random_links(rng):
    """A ring and some chords, with parallel links, times of zero, and odd powers."""
    ends = [(k + 1, (k + 1) % 5 + 1) for k in range(5)]
    ends += [tuple(rng.choice(5, 2, replace=False) + 1) for _ in range(7)]
    times, powers = rng.choice([0, 1, 2, 3, 5], 12), rng.choice([0, 0.7, 1, 2.5, 4], 12)
    return [
        (*e, rng.integers(5, 20), t, 0.5, p) for e, t, p in zip(ends, times, powers, strict=True)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_the_flows_minimise_beckmanns_objective(roads, seed):
    links = random_links(np.random.default_rng(seed))
    found = bl.evaluate(roads(links, "Origin 1\n3 : 20; 4 : 15;"), "none", verify=True).response
    tail, head, capacity, time, b, power = np.transpose(links)
    incidence = 1.0 * (np.arange(2, 6)[:, None] == head) - (np.arange(2, 6)[:, None] == tail)
    balance = LinearConstraint(incidence, [0, 20, 15, 0], [0, 20, 15, 0])

    def beckmann(x):
        return time * x @ (1 + b * (x.clip(0) / capacity) ** power / (power + 1))

    best = minimize(beckmann, np.ones(12), bounds=[(0, 35)] * 12, constraints=balance, tol=1e-10)
    assert found.status == "optimal"
    assert found.value == pytest.approx(best.fun, rel=1e-5, abs=1e-6)


def test_flows_that_are_no_equilibrium_fail_the_reevaluation(roads):
    drivers = roads(PARADOX).follower
    for flows in ([30, 30, 10, 10], [20, 20, 20, 19]):
        assert drivers.verify((), bl.Response(np.array(flows, float), 0.0)).status == "failed"


def test_the_slopes_of_widening_are_those_of_differences(roads):
    links = [(*link[:3], link[3] + 1, 0.5, 4) for link in random_links(np.random.default_rng(3))]
    links = list({link[:2]: link for link in links}.values())
    widen = "\n".join(f"{tail},{head},0,1,9" for tail, head, *_ in links)
    problem = roads(links, "Origin 1\n3 : 40; 4 : 25;\nOrigin 2\n5 : 30;", widen=widen)
    here, steps = np.ones(len(links)), 1e-2 * np.eye(len(links))
    slopes = [
        (bl.evaluate(problem, here - step).value - bl.evaluate(problem, here + step).value) / 2e-2
        for step in steps
    ]
    assert bl.evaluate(problem, here).response.scores == pytest.approx(slopes, rel=1e-3, abs=1e-2)


def test_the_best_widening_is_that_of_calculus(roads):
    """The value is 40 (1 + 40 / (10 + y)) + 4 y, which is least at y = 10."""
    problem = roads([(1, 2, 10, 1, 1, 1)], "Origin 1\n2 : 40;", widen="1,2,4,1,50")
    result = bl.solve(problem, seed=1, max_evals=30)
    assert result.value == pytest.approx(160)
    assert result.details["added_capacity"] == pytest.approx({"1-2": 10}, abs=0.02)


def test_the_default_finds_the_best_design_in_few_evaluations():
    problem = RoadDesign(TOWN, trips=TOWN_TRIPS, budget="40%")
    space = problem.leader.space
    designs = (d for size in range(7) for d in combinations(range(12), size) if space.room(d) >= 0)
    best = min(problem.follower.respond(design).details["travel_time"] for design in designs)
    assert bl.solve(problem, seed=1, max_evals=100).value == pytest.approx(best)


def test_a_design_that_leaves_trips_stranded_is_infeasible(roads):
    problem = roads([(1, 2, 10, 1, 1, 1), (2, 4, 1, 6, 0, 0, 5)], budget=5)
    assert bl.evaluate(problem, "none").status == "infeasible"
    assert bl.solve(problem, seed=1).details["travel_time_before"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"edit": lambda text: text.replace("2 4 1 1 6", "2 9 1 1 6")},
            "line 7: there is no node 9",
        ),
        ({"edit": lambda text: text.replace("1 2 10 1 1", "1 2 ten 1 1")}, 'line 6: "ten" is not'),
        ({"edit": lambda text: text.replace("1 2 10", "1 2 0")}, "line 6: the capacity is 0"),
        ({"edit": lambda text: text.rpartition("\n")[0]}, "has 3 links, but its metadata say 4"),
        ({"edit": lambda text: text[:-16]}, "line 9: this link needs 7 fields"),
        ({"trips": "Origin 4\n1 : 5;"}, "no route for the trips from 4 to 1"),
        ({"trips": "4 : 5;"}, 'line 1: expected "Origin 1"'),
        ({"trips": "Origin 1\n4 : 5; 4 : 6;"}, "line 2: the trips from 1 to 4 are given twice"),
        ({"trips": "Origin 1\n4 : -5;"}, "line 2: the trips must be zero or more"),
        ({"widen": "4,1,1,1,1"}, "line 2: the network has no such link"),
        ({"budget": 5}, "is for new links"),
    ],
)
def test_bad_input_gets_an_error_with_its_place(roads, options, message):
    with pytest.raises(bl.InputError, match=message):
        roads(PARADOX, **options)


def test_the_command_gives_both_times_and_a_plot(cli, tmp_path):
    ran = cli(
        "solve", "roads", TOWN, "--trips", TOWN_TRIPS, "--budget", 60, "--plot", tmp_path / "a.png"
    )
    assert " before, " in ran.out and (tmp_path / "a.png").exists()


@pytest.mark.parametrize("row", table("roads/equilibria.csv"), ids=lambda row: row["trips_file"])
def test_the_reference_equilibria(row):
    problem = RoadDesign(DATA / "roads" / row["network"], trips=DATA / "roads" / row["trips_file"])
    found = bl.evaluate(problem, "none", verify=True)
    expected = float(row["total_travel_time"]), float(row["beckmann_objective"])
    assert (found.value, found.response.value) == pytest.approx(expected, rel=1e-6)
