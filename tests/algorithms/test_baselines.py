"""The field's baselines: the law of each operator, and what each reaches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kendalltau

import bilevel as bl
from bilevel.algorithms import BLCMAES, BLDE, BLEAQ2, URA
from bilevel.algorithms.acceptance import Merit
from bilevel.algorithms.baselines import ura
from bilevel.algorithms.baselines.bleaq2.fits import Fit, sqp
from bilevel.algorithms.baselines.bleaq2.genetic import children, mutated
from bilevel.algorithms.baselines.bleaq2.mappings import Archive, Mappings, Pair
from bilevel.algorithms.baselines.common import mirrored

WIDE, SEEDS = bl.Real([-1e3] * 4, [1e3] * 4), st.integers(0, 10**6).map(np.random.default_rng)
NAMES = ["blcmaes", "bleaq2", "blde", "ura"]


def run(algorithm, name="SMD1", seed=1, **options):
    problem = bl.load_problem("smd" if "SMD" in name else "classic", name, **options)
    return bl.solve(problem, algorithm, seed=seed, verify=False)


def test_feasible_points_come_first_by_loss_and_the_others_by_violation():
    merits = Merit(np.array([2.0, 0, 1, 0]), np.array([-9.0, 5, 9, 3]))
    assert merits.order().tolist() == [3, 1, 2, 0]
    assert merits.no_worse(merits.at(1)).tolist() == [False, True, False, True]


@pytest.mark.parametrize(("name", "upper", "lower"), [("SMD1", 320, 21_400), ("SMD6", 448, 24_700)])
def test_blcmaes_takes_the_published_calls(name, upper, lower):
    results = [run("blcmaes", name, seed) for seed in range(5)]
    assert {result.stop for result in results} == {"target"}
    medians = np.median([[r.calls["upper"], r.calls["lower"]] for r in results], axis=0)
    assert medians == pytest.approx([upper, lower], rel=0.25)


def test_blcmaes_takes_the_limits_of_its_size_unless_they_are_given():
    result = run(BLCMAES(leader_cap=30), upper=5, lower=5)
    assert list(result.parameters.values()) == [30, 500, 350, 35]
    assert 30 <= result.calls["upper"] <= 33


@given(SEEDS)
def test_a_mutant_is_made_of_three_distinct_other_members(rng):
    members = np.eye(4)[None]  # So each variable shows one member's weight.
    for own, trial in enumerate(BLDE(scale=0.3, crossover=1).trials(members, [0], WIDE, rng)[0]):
        assert (trial[own], sorted(trial)) == (0, [-0.3, 0, 0.3, 1])


@pytest.mark.parametrize(("rate", "changed"), [(0, 1), (0.5, 2.5), (1, 4)])
def test_crossover_takes_one_variable_and_each_other_at_its_rate(rate, changed):
    members = (rng := np.random.default_rng(0)).random((100, 20, 4))
    counts = (BLDE(crossover=rate).trials(members, [0] * 100, WIDE, rng) != members).sum(2)
    assert (counts.min() > 0, counts.mean()) == (True, pytest.approx(changed, abs=0.06))


def test_the_best_variant_starts_from_the_best():
    members = (rng := np.random.default_rng(0)).random((1, 5, 4))
    trials = BLDE(scale=0, crossover=1, variant="best").trials(members, [2], WIDE, rng)
    assert (trials == members[0, 2]).all()


def test_blde_spends_a_whole_search_on_each_trial():
    sizes = {"population": 5, "generations": 2, "follower_population": 6, "follower_generations": 3}
    assert run(BLDE(**sizes)).calls | {"check": 0} == {"upper": 15, "lower": 15 * 24, "check": 0}


@pytest.mark.parametrize(
    ("algorithm", "accuracy"), [(BLDE(), 1e-2), (URA(), 1e-6), (BLEAQ2(), 1e-2)], ids=str
)
def test_it_solves_a_problem_whose_levels_conflict(algorithm, accuracy):
    problem = bl.load_problem("smd", "SMD2", accuracy=accuracy)
    result = bl.solve(problem, algorithm, seed=1)
    assert (result.stop, result.value) == ("target", pytest.approx(0, abs=3 * accuracy))


def test_mirroring_reflects_at_both_bounds():
    points = np.array([[1.5], [0.5], [3.25], [-2.5], [6.0]])
    assert mirrored(points, bl.Real([1], [3])).ravel().tolist() == [1.5, 1.5, 2.75, 1.5, 2]


@given(SEEDS)
def test_kendalls_tau_is_scipys(rng):
    a, b = rng.permutation(7), rng.permutation(7)
    assert ura.kendall(a, b) == pytest.approx(kendalltau(a, b).statistic)


def test_a_used_slot_gains_up_to_one_and_the_others_lose():
    assert ura.rescored(np.array([0.5, 0.9, 0.5]), [0, 1]) == pytest.approx([0.9, 1, 0.45])


def test_ura_keeps_its_budget_over_restarts():
    calls = run(URA(calls=30_000, leader_window=2), accuracy=0).calls
    assert 30_000 <= calls["upper"] + calls["lower"] < 32_500


@given(SEEDS)
def test_a_fit_recovers_any_polynomial_of_second_degree(rng):
    form, points = rng.normal(size=(3, 3)), rng.normal(size=(30, 3))
    values = np.column_stack(
        [points @ form[0] + 2, points**2 @ form[0], ((points @ form) * points).sum(1)]
    )
    assert Fit(points[:13], values[:13])(points) == pytest.approx(values, abs=1e-6)


def test_sqp_stops_at_a_constraint():
    def rows(Z):
        return np.column_stack([np.square(Z - 2).sum(1), 1 - Z.sum(1)])

    assert sqp(rows, np.zeros(2), np.zeros(2), np.ones(2)) == pytest.approx([0.5, 0.5], abs=1e-6)


def test_a_polynomial_step_is_rare_short_and_not_scaled_by_the_range():
    steps = mutated(np.zeros((20_000, 4)), WIDE, np.random.default_rng(0))
    assert (steps != 0).mean() == pytest.approx(1 / 4, abs=0.01)
    assert (abs(steps).max() <= 1, abs(steps[steps != 0]).mean()) == (
        True,
        pytest.approx(1 / 22, rel=0.03),
    )


def test_children_spread_round_the_first_parent():
    parents, rng = (
        np.array([[100.0, 0, 0, 0], [0, 100, 0, 0], [0, -100, 0, 0]]),
        np.random.default_rng(0),
    )
    brood = np.vstack([children(parents, WIDE, rng, 0.1) for _ in range(2000)])
    assert brood.mean(0) == pytest.approx(parents[0], abs=0.5)
    assert brood.std(0)[:2] == pytest.approx(0.9**0.5 * np.array([20 / 3, 10]), rel=0.05)


@pytest.mark.parametrize("name", ["TP1", "TP3"])
def test_bleaq2s_local_search_lands_on_the_constraints(name):
    assert run("bleaq2", name).stop == "target"


@pytest.mark.parametrize("seed", range(6))
def test_either_mapping_answers_a_quadratic_follower_without_a_call(seed):
    box, archive = bl.Real([-9, -9], [9, 9]), Archive(2, 2)
    problem = bl.Problem.from_functions(min, min, leader=box, follower=box)
    search = bl.Search(problem, seed)
    for x, miss in search.rng.normal(size=(80, 2, 2)) * ([[[1], [0]]] * 40 + [[[1], [1]]] * 40):
        y = 2 * x + miss
        archive.add(Pair(x, y, np.array([x @ y]), np.array([miss @ miss + x @ x]), not miss.any()))
    y, trusted = Mappings(search, archive, np.array([0.1, -0.2])).answer()
    assert (y, trusted) == (pytest.approx([0.2, -0.4], abs=1e-3), True)
    assert not Mappings(search, archive, np.array([4.0, 4.0])).answer()[1]


def test_mappings_spare_bleaq2_its_solves():
    solved, mapped = (
        run(BLEAQ2(generations=40, solve_chance=c), "TP1", accuracy=0) for c in (1, 0)
    )
    assert mapped.calls["lower"] < solved.calls["lower"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_senses_constraints_and_fixed_variables_are_kept(name, sense):
    sign, box = 1 if sense == "min" else -1, bl.Real([-3, 1], [3, 1])
    problem = bl.Problem.from_functions(
        lambda X, Y: sign * ((X[:, 0] - 2) ** 2 + Y[:, 0] ** 2),
        lambda X, Y: sign * (Y[:, 0] - X[:, 0]) ** 2,
        G=lambda X, Y: 0.5 - X[:, 0],
        leader=box,
        follower=box,
        leader_sense=sense,
        follower_sense=sense,
        vectorized=True,
    )
    calls = 10**6 if name == "blde" else 20_000
    assert bl.solve(problem, name, seed=1, max_calls=calls).value == pytest.approx(
        sign * 2.5, abs=0.05
    )


@pytest.mark.parametrize("name", NAMES)
def test_other_spaces_are_refused_with_what_would_work(name, cli):
    problem = bl.Problem.from_functions(min, min, leader=WIDE, follower=bl.Binary(3))
    with pytest.raises(bl.InputError, match=r"real variables at both levels.*default"):
        bl.solve(problem, name)
    assert cli("solve", "power", "--algorithm", name).status == 2


@pytest.mark.parametrize("name", ["bleaq2", "ura"])
def test_a_baseline_refuses_a_size_that_would_not_fit_in_memory(name):
    box = bl.Real([0] * 2000, [1] * 2000)
    problem = bl.Problem.from_functions(np.dot, np.dot, leader=box, follower=box)
    with pytest.raises(bl.InputError, match=r"would need [\d,]+ GB .* limit is 4 GB"):
        bl.solve(problem, name)
