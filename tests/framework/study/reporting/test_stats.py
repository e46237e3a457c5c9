import math
from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import stats as scipy_stats

from bilevel.study.reporting import stats


def mann_whitney(first, second):
    return stats.mann_whitney({"a": first, "b": second})["a", "b"]


def test_a_pairs_test_does_not_depend_on_the_other_samples():
    samples = dict(enumerate([[1, 2, 3, 9], [4, 5, 6, 7], [4, 4, 8, 10], [0, 11], [4, 4, 8, 10]]))
    together = stats.mann_whitney(samples)
    assert len(together) == 10
    assert together == {(a, b): mann_whitney(samples[a], samples[b]) for a, b in together}


def test_mann_whitney_matches_the_diagnosis_ages_of_scipys_manual():
    males, females = np.array([19, 22, 16, 29, 24]), np.array([20, 11, 17, 12])
    assert mann_whitney(males, females) == pytest.approx((0.1111111, 1 - 17 / 20))


def test_wilcoxon_matches_darwins_maize_heights():
    differences = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75.0])
    assert stats.wilcoxon(differences)[0] == pytest.approx(0.041259765625)


def test_wilcoxon_with_tied_sizes_is_scipys_exact_test():
    differences = np.array([1, 1, 2, -1, 3, 3, 0, 2.0])
    assert stats.wilcoxon(differences)[0] == pytest.approx(scipy_stats.wilcoxon(differences).pvalue)


def test_friedman_matches_the_pulse_rates_of_scipys_manual():
    pulses = [
        [72, 96, 88, 92, 74, 76, 82],
        [120, 120, 132, 120, 101, 96, 112],
        [76, 95, 104, 96, 84, 72, 76],
    ]
    assert stats.friedman(np.transpose(pulses)) == pytest.approx((10.5714286, 0.00506341))


def test_holm_steps_down_and_never_falls():
    assert stats.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert stats.holm([]) == []


def test_solver_noise_is_a_tie():
    losses = stats.Tolerance(1e-5, 1e-6).snap(
        [500.0] * 20 + [500.001] * 20 + [501, math.inf, math.inf]
    )
    assert mann_whitney(losses[:20], losses[20:40]) == (1.0, 0.5)
    assert list(losses[39:]) == [500, 501, math.inf, math.inf]
    assert stats.friedman(np.ones((5, 3))) == (0, 1)
    assert stats.wilcoxon(np.zeros(5)) == (1, 0.5)


def test_three_runs_each_can_never_be_significant():
    assert mann_whitney(np.zeros(3), np.full(3, math.inf)) == (0.1, 1.0)


def test_a_quantile_that_touches_a_run_with_no_result_is_none():
    assert list(stats.quantiles([4, 1, math.inf, 2], [0, 0.5, 0.75])) == [1, 3, math.inf]


def test_tied_samples_get_their_exact_p():
    assert mann_whitney(np.zeros(10), np.repeat([0, 1], [6, 4]))[0] == pytest.approx(
        0.0867, abs=1e-4
    )
    assert stats.wilcoxon(np.repeat([-1.0, 1], [11, 3]))[0] == pytest.approx(0.0574, abs=1e-4)


def test_large_tied_samples_agree_with_fishers_test_and_the_sign_test():
    fisher = scipy_stats.fisher_exact([[50, 0], [45, 5]]).pvalue
    assert mann_whitney(np.zeros(50), np.repeat([0, 1], [45, 5]))[0] == pytest.approx(
        fisher, rel=0.1
    )
    sign = scipy_stats.binomtest(220, 400).pvalue
    assert stats.wilcoxon(np.repeat([-1.0, 1], [220, 180]))[0] == pytest.approx(sign, rel=0.1)


def test_the_signed_ranks_and_not_the_count_of_wins_give_the_direction():
    p, share = stats.wilcoxon(np.append(-np.arange(1, 27) / 1000, np.arange(1, 25)))
    assert p < 0.05
    assert share < 0.5


@pytest.mark.parametrize("levels", [2, 3, 1000])
def test_with_no_real_difference_each_test_finds_one_in_at_most_5_percent(levels):
    """Given the pooled values, every arrangement of them is equally likely, so all are counted."""
    values = np.random.default_rng(levels).integers(levels, size=12).astype(float)
    splits = [np.isin(range(12), chosen) for chosen in combinations(range(12), 6)]
    assert np.mean([mann_whitney(values[s], values[~s])[0] < 0.05 for s in splits]) <= 0.05
    signs = np.array(list(product((-1, 1), repeat=10)))
    assert np.mean([stats.wilcoxon(row)[0] < 0.05 for row in signs * (values[:10] + 1)]) <= 0.05
    first, *others = values.reshape(4, 3)
    tables = [np.array([first, *rows]) for rows in product(*map(permutations, others))]
    assert np.mean([stats.friedman(table)[1] < 0.05 for table in tables]) <= 0.05
