"""Statistical tests on losses: less is better, and a run with no result has an infinite one."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ...numerics.arrays import Floats

ALPHA = 0.05
# Up to these sizes a test counts every arrangement. Above them, it draws some with a fixed seed.
_EXACT_RUNS, _EXACT_INSTANCES = 64, 300
_DRAWS = 19_999
# Above this, an approximate p is far from any decision, and is not worth refining.
_REMOTE = 0.3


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

    def snap_together(self, samples: Mapping[str, Floats]) -> dict[str, Floats]:
        pooled = self.snap(np.concatenate(list(samples.values())))
        cuts = np.cumsum(list(map(len, samples.values())))[:-1]
        return dict(zip(samples, np.split(pooled, cuts), strict=True))


class Comparison(NamedTuple):
    """Two algorithms compared. `effect` is above one half if the first is better."""

    first: str
    second: str
    effect: float
    p: float
    p_holm: float

    @property
    def winner(self) -> str | None:
        if self.p_holm >= ALPHA or self.effect == 0.5:
            return None
        return self.first if self.effect > 0.5 else self.second


def corrected(tests: dict[tuple[str, str], tuple[float, float]]) -> list[Comparison]:
    adjusted = holm([p for p, _ in tests.values()])
    return [
        Comparison(*labels, effect, p, p_holm)
        for (labels, (p, effect)), p_holm in zip(tests.items(), adjusted, strict=True)
    ]


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(p_values))
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.maximum.accumulate(scaled).clip(max=1)
    return [float(p) for p in adjusted]


def least_p(m: int, n: int) -> float:
    """The smallest two-sided p that a rank test can give samples of these sizes."""
    return min(1.0, 2 / math.comb(m + n, m))


def compared(labels: Collection[str], control: str | None) -> list[tuple[str, str]]:
    """Every pair or, with a control, each other algorithm and that."""
    if control is None:
        return list(combinations(labels, 2))
    return [(label, control) for label in labels if label != control and control in labels]


def mann_whitney(
    samples: Mapping[str, Floats], control: str | None = None
) -> dict[tuple[str, str], tuple[float, float]]:
    """Each pair's two-sided p, and Vargha and Delaney's A12: the chance that its first wins."""
    return {(a, b): _rank_sum(samples[a], samples[b]) for a, b in compared(samples, control)}


def _rank_sum(first: Floats, second: Floats) -> tuple[float, float]:
    m, n = len(first), len(second)
    _, group, sizes = np.unique(
        np.concatenate([first, second]), return_inverse=True, return_counts=True
    )
    ranks = _doubled_ranks(sizes)
    total = int(ranks[group[:m]].sum())
    effect = 1 - (total - m * (m + 1)) / (2 * m * n)
    if len(sizes) == 1:
        return 1.0, effect
    if m + n <= _EXACT_RUNS:
        return _two_sided(_rank_sums(m, tuple(sizes.tolist())), total), effect
    p = float(stats.mannwhitneyu(group[:m], group[m:], method="asymptotic").pvalue)
    # The normal approximation fails where many runs tie, or where one sample is small.
    if p < _REMOTE and (sizes.max() > (m + n) / 10 or min(m, n) < 20):
        drawn = np.random.default_rng(0).multivariate_hypergeometric(sizes, m, _DRAWS, "count")
        p = _two_sided(np.bincount(np.append(drawn @ ranks, total)), total)
    return p, effect


def _doubled_ranks(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Twice the mean rank of each group of ties, which is a whole number."""
    return np.asarray(2 * np.cumsum(sizes) - sizes + 1)


@lru_cache(maxsize=2048)
def _rank_sums(m: int, sizes: tuple[int, ...]) -> Floats:
    """In how many ways `m` of the pooled runs have each sum of doubled ranks."""
    ways = np.zeros((m + 1, 2 * m * sum(sizes) + 1))
    ways[0, 0] = 1
    for rank in np.repeat(_doubled_ranks(np.array(sizes)), sizes).tolist():
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return np.array(ways[m])


def _two_sided(ways: NDArray[np.generic], observed: int) -> float:
    tail = min(ways[: observed + 1].sum(), ways[observed:].sum())
    return min(1.0, float(2 * tail / ways.sum()))


def mean_ranks(losses: Floats) -> Floats:
    """Each column's mean rank over the rows; 1 is best."""
    return np.asarray(stats.rankdata(losses, axis=1).mean(axis=0))


def friedman(losses: Floats) -> tuple[float, float] | None:
    """Friedman's statistic and p, with a row for each instance. It needs three algorithms.

    With ties or few instances the usual p can be too small, so a permutation test may raise it.
    """
    if losses.shape[1] < 3 or len(losses) < 2:
        return None
    ranks = stats.rankdata(losses, axis=1)
    if not np.ptp(ranks, axis=1).any():
        return 0.0, 1.0
    test = stats.friedmanchisquare(*ranks.T)
    p = float(test.pvalue)
    rng = np.random.default_rng(0)
    if p < _REMOTE and ranks.size <= 2000:
        sums = np.zeros((_DRAWS, ranks.shape[1]))
        for row in ranks:
            sums += rng.permuted(np.broadcast_to(row, sums.shape), axis=1)
        reached = np.square(sums).sum(axis=1) >= np.square(ranks.sum(axis=0)).sum()
        p = max(p, float((1 + reached.sum()) / (1 + _DRAWS)) if reached.any() else 0.0)
    return float(test.statistic), p


def wilcoxon(differences: Floats) -> tuple[float, float]:
    """The signed-rank test's two-sided p, and the share of the ranks that are wins, or negative.

    Differences of zero are left out.
    """
    differences = differences.round(12)
    differences = differences[differences != 0]
    if not len(differences):
        return 1.0, 0.5
    _, group, sizes = np.unique(abs(differences), return_inverse=True, return_counts=True)
    ranks = _doubled_ranks(sizes)
    won = int(ranks[group[differences < 0]].sum())
    total = int(ranks @ sizes)
    if len(differences) <= _EXACT_INSTANCES:
        ways = np.zeros(total + 1)
        ways[0] = 1
        for rank in ranks[group].tolist():
            ways[rank:] += ways[:-rank].copy()
    else:
        rng = np.random.default_rng(0)
        drawn = sum(
            rank * rng.binomial(size, 0.5, _DRAWS) for rank, size in zip(ranks, sizes, strict=True)
        )
        ways = np.bincount(np.append(drawn, won)).astype(float)
    return _two_sided(ways, won), won / total


def quantiles(losses: ArrayLike, shares: Sequence[float]) -> Floats:
    """Quantiles along the first axis; infinite where a run with no result has a part in one."""
    ordered = np.sort(losses, axis=0)
    places = np.array(shares) * (len(ordered) - 1)
    low = ordered[np.floor(places).astype(int)]
    high = ordered[np.ceil(places).astype(int)]
    weight = (places % 1).reshape(-1, *[1] * (ordered.ndim - 1))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(high), np.inf, low + weight * (high - low))
