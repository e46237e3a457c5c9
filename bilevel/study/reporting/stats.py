"""Statistical tests on losses: less is better, and a run with no result has an infinite one."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Floats = NDArray[np.float64]

ALPHA = 0.05


class Tolerance(NamedTuple):
    """Two values tie if they differ by at most `absolute + relative * |value|`."""

    relative: float
    absolute: float

    def around(self, value: ArrayLike) -> Floats:
        return np.asarray(self.absolute + self.relative * np.abs(np.nan_to_num(value, posinf=0)))

    def snap(self, losses: ArrayLike) -> Floats:
        """Give all the losses in a chain of ties the same value."""
        values, back = np.unique(np.asarray(losses, dtype=float), return_inverse=True)
        starts = np.append(True, np.diff(values) > self.around(values[1:]))
        return np.asarray(values[starts][np.cumsum(starts) - 1][back])


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.maximum.accumulate(scaled).clip(max=1)
    return [float(p) for p in adjusted]


def least_p(m: int, n: int) -> float:
    """The smallest two-sided p that a rank test can give samples of these sizes."""
    return min(1.0, 2 / math.comb(m + n, m))


def mann_whitney(samples: Mapping[str, Floats]) -> dict[tuple[str, str], tuple[float, float]]:
    """Each pair's two-sided p, and Vargha and Delaney's A12: the chance that its first wins."""
    found = dict.fromkeys(combinations(samples, 2), (1.0, 0.5))
    # SciPy is far quicker on many pairs at once. It picks its method by their sizes and ties.
    alike: dict[tuple[int, int, bool], dict[tuple[str, str], ArrayLike]] = defaultdict(dict)
    for a, b in found:
        values, levels = np.unique(np.concatenate([samples[a], samples[b]]), return_inverse=True)
        if len(values) > 1:
            alike[len(samples[a]), len(samples[b]), len(values) < len(levels)][a, b] = levels
    for (m, n, _), rows in alike.items():
        tests = stats.mannwhitneyu(*np.hsplit(np.array(list(rows.values())), [m]), axis=1)
        for pair, u, p in zip(rows, tests.statistic, tests.pvalue, strict=True):
            # With ties SciPy approximates, and for tiny samples that can undercut what is possible.
            found[pair] = max(float(p), least_p(m, n)), 1 - float(u) / (m * n)
    return found


def mean_ranks(losses: Floats) -> Floats:
    """Each column's mean rank over the rows; 1 is best."""
    return np.asarray(stats.rankdata(losses, axis=1).mean(axis=0))


def friedman(losses: Floats) -> tuple[float, float] | None:
    """Friedman's statistic and p, with a row for each instance. It needs three algorithms."""
    if losses.shape[1] < 3 or len(losses) < 2:
        return None
    ranks = stats.rankdata(losses, axis=1)
    if not np.ptp(ranks, axis=1).any():
        return 0.0, 1.0
    test = stats.friedmanchisquare(*ranks.T)
    return float(test.statistic), float(test.pvalue)


def wilcoxon(differences: Floats) -> float:
    """The two-sided p of the signed-rank test, leaving out ties."""
    differences = differences[differences != 0].round(12)
    if not differences.any():
        return 1.0
    if len(set(abs(differences))) < len(differences) <= 13:
        # SciPy's exact test for tied sizes is a thousand times slower than enumerating the signs.
        ranks = stats.rankdata(abs(differences))
        sums = (np.arange(2 ** len(ranks))[:, None] >> np.arange(len(ranks)) & 1) @ ranks
        smaller = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
        return min(1.0, 2 * float((sums <= smaller).mean()))
    return float(stats.wilcoxon(differences).pvalue)


def quantiles(losses: ArrayLike, shares: Sequence[float]) -> Floats:
    """Quantiles along the first axis; infinite where a run with no result has a part in one."""
    ordered = np.sort(losses, axis=0)
    places = np.array(shares) * (len(ordered) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    weight = (places % 1).reshape(-1, *[1] * (ordered.ndim - 1))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(high), np.inf, low + weight * (high - low))
