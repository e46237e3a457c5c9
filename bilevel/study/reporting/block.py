"""All the runs on one instance."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...util.json_lines import Record
from . import stats
from .stats import Comparison, Tolerance

# The distances from the target at which a continuous run is scored: five to a power of ten.
LADDER = np.logspace(2, -6, 41)
_EFFORTS = ("evaluations", "follower_evaluations", "seconds")
PUBLISHED = ("upper_error", "lower_error", "upper_calls", "lower_calls")
# Effort counts for at most this share of the range of an instance's results.
_TIE_BREAK = 1e-7
ERTS = ("ert", "ert_follower", "ert_seconds")


class Trace(NamedTuple):
    """A run's best loss after each change, with the effort of each kind until then."""

    leader: Floats
    follower: Floats
    seconds: Floats
    calls: Floats
    loss: Floats


def _upheld(losses: Floats) -> Floats:
    """A value that a re-evaluation later overturned is replaced by the one that stood."""
    return np.maximum.accumulate(losses[::-1])[::-1]


def trace(run: Record) -> Trace:
    rows = np.array(run["history"], dtype=float).reshape(-1, 4)
    losses = np.where(
        np.isnan(rows[:, 3]), np.inf, rows[:, 3] * (1 if run["sense"] == "min" else -1)
    )
    return Trace(rows[:, 0], rows[:, 1], rows[:, 2], _calls_until(run, len(rows)), _upheld(losses))


def spent(run: Record, measure: str) -> float:
    """A whole run's effort, by a field of its trace."""
    if measure == "calls":
        return (
            float(run["calls"]["upper"] + run["calls"]["lower"]) if run.get("calls") else math.nan
        )
    return float(run[_EFFORTS[Trace._fields.index(measure)]])


def _calls_until(run: Record, changes: int) -> Floats:
    """The calls of both levels at each change. A front is scored only at its end."""
    counts = (run.get("history_calls") or [])[:changes]
    if len(counts) < changes or "indicator" in run or not counts:
        return np.full(changes, spent(run, "calls"))
    return np.asarray(np.sum(counts, axis=1), float)


def _stated_optimum(runs: list[Record]) -> float | None:
    """The problem's own word on its optimum. The earliest records give only the distance to it."""
    if stated := [
        run["optimum"]
        for run in runs
        if "optimum" in run and "upper_error" in run.get("checked", run)
    ]:
        return float(stated[0])
    scored = [(r["value"], r["upper_error"]) for r in runs if "upper_error" in r]
    if not scored:
        return None
    value, error = scored[0]
    sides = (value - error, value + error)
    return float(min(sides, key=lambda o: round(sum(abs(abs(v - o) - e) for v, e in scored), 9)))


def _calls(runs: list[Record]) -> dict[str, float | None]:
    """The median and the interquartile range of each level's calls."""
    found: dict[str, float | None] = {}
    for level in ("upper", "lower"):
        counts = [run["calls"][level] for run in runs if run.get("calls")]
        low, median, high = np.quantile(counts or [0], [0.25, 0.5, 0.75]).tolist()
        found[f"{level}_calls"] = median if counts else None
        found[f"{level}_calls_iqr"] = high - low if counts else None
    return found


class Block:
    """A loss is a value, negated if the leader maximises.

    Where the optimum is known, a run's loss is the optimum's plus its larger error. A value beyond
    the optimum is the follower's fault, and so is no better than one that falls as far short.

    Attributes:
        values: Each run's value as a loss, and `raw` its trace, whatever the optimum.
        source: What the target is, in words.
        measure: The field of a trace by which the study compares effort.
    """

    def __init__(
        self,
        name: str,
        runs: dict[str, list[Record]],
        tolerance: Tolerance,
        measure: str,
        control: str | None,
    ) -> None:
        self.measure = measure
        self.control = control
        self.name = name
        self.runs = runs
        self.tolerance = tolerance
        every = [run for group in runs.values() for run in group]
        self.first = every[0]
        self.best_known = every[-1]["best_known"]
        self.sign = 1 if self.first["sense"] == "min" else -1
        self.raw = {label: list(map(trace, group)) for label, group in runs.items()}
        self.values = {
            label: np.array(list(map(self._loss, group))) for label, group in runs.items()
        }
        self.best = min(float(values.min()) for values in self.values.values())
        self.own_hits = any(run["hit"] is not None for run in every)
        self.optimum = stated = _stated_optimum(every)
        self.continuous = any(run.get("continuous", stated is not None) for run in every)
        self.source = "the known optimum"
        if stated is None and self.best_known is None:
            proven = (run.get("checked", run)["value"] for run in every if run.get("proven"))
            self.optimum = next(proven, None)
            self.source = "the study's best value" if self.optimum is None else "a proven optimum"
        elif stated is None:
            self.source = "the best known value"
        given = self.best_known if self.optimum is None else self.optimum
        self.target = self.best if given is None else self.sign * given
        self.losses = self.values
        self.traces = self.raw
        if self.optimum is not None:
            self._fold()
        self.snapped = tolerance.snap_together(self.losses)
        self.pooled = np.concatenate(list(self.snapped.values()))

    def _loss(self, run: Record) -> float:
        return math.inf if run["value"] is None else float(self.sign * run["value"])

    def _fold(self) -> None:
        self.losses = {}
        self.traces = {}
        for label, runs in self.runs.items():
            # Papers rank an own pair by F alone.
            lower = [0.0 if "checked" in run else run.get("lower_error", 0.0) for run in runs]
            errors = np.maximum(abs(self.values[label] - self.target), lower)
            self.losses[label] = self.target + errors
            self.traces[label] = [
                path._replace(loss=self.target + _upheld(abs(path.loss - self.target)).clip(last))
                for path, last in zip(self.raw[label], errors, strict=True)
            ]

    def value(self, loss: float) -> float | None:
        return float(self.sign * loss) + 0.0 if math.isfinite(loss) else None

    def _ends(
        self, label: str, measures: Sequence[str], accuracy: float | None = None
    ) -> list[tuple[float, ...]]:
        """For each run, whether it hit, and each of its efforts until then or until its end."""
        bar = self.target + (accuracy or self.tolerance.around(self.target))
        ends = []
        for run, path in zip(self.runs[label], self.traces[label], strict=True):
            at = np.flatnonzero((path.loss <= bar) & np.isfinite(path.loss))
            if len(at) and (accuracy or not self.own_hits):
                ends.append((True, *(getattr(path, measure)[at[0]] for measure in measures)))
            else:
                is_hit = bool(run["hit"]) and not accuracy
                ends.append((is_hit, *(spent(run, measure) for measure in measures)))
        return ends

    def _sums(self, label: str, accuracy: float | None = None) -> tuple[float, dict[str, float]]:
        ends = self._ends(label, Trace._fields[: len(ERTS)], accuracy)
        hits, *totals = np.array(ends, dtype=float).sum(axis=0).tolist()
        return hits, dict(zip(ERTS, totals, strict=True))

    def reaching(self, label: str, accuracy: float | None = None) -> dict[str, float]:
        """The share of runs that reach the target, or come so near it, and the expected effort."""
        hits, totals = self._sums(label, accuracy)
        erts = {key: total / hits if hits else math.inf for key, total in totals.items()}
        return {"hit_rate": hits / len(self.runs[label])} | erts

    def least_erts(self, label: str) -> dict[str, float]:
        """Where no run hit, these are the ERTs that one hit at the very end would give."""
        hits, totals = self._sums(label)
        return {key: total / max(hits, 1) for key, total in totals.items()}

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        """The rows of `summary.csv`."""
        return list(map(self._row, self.runs))

    def _row(self, label: str) -> dict[str, Any]:
        runs = self.runs[label]
        values = self.values[label]
        reach = self.reaching(label)
        low, median, high = map(self.value, stats.quantiles(values, [0.25, 0.5, 0.75]))
        finite = values[np.isfinite(values)]
        order = self.losses[label].argsort()
        errors = {"error": abs(values - self.target)} if self.has_reference else {}
        if any("lower_error" in run for run in runs):
            errors["lower_error"] = np.array([run.get("lower_error", np.inf) for run in runs])
        middles = {key: float(stats.quantiles(error, [0.5])[0]) for key, error in errors.items()}
        each = [[run.get("checked", run)[key] for key in _EFFORTS] for run in runs]
        efforts = np.median(each, axis=0).tolist()
        published = runs[-1].get("published", {})
        gaps = [run["follower_gap"] for run in runs if run.get("follower_gap") is not None]
        beyond = [run["beyond"] for run in runs if "beyond" in run]
        return {
            "instance": self.name,
            "label": label,
            "sense": self.first["sense"],
            "runs": len(runs),
            "feasible": len(finite),
            "best": self.value(values[order[0]]),
            "median": median,
            "q1": low if self.sign > 0 else high,
            "q3": high if self.sign > 0 else low,
            "target": None if self.own_hits and self.optimum is None else self.value(self.target),
            **{key: reach[key] for key in ("hit_rate", "ert", "ert_follower")},
            **dict(zip(_EFFORTS, efforts, strict=True)),
            "failed": sum(run["failed"] for run in runs),
            "worst": self.value(values[order[len(finite) - 1]]),
            "mean": self.value(finite.mean()) if len(finite) else None,
            "std": float(finite.std(ddof=1)) if len(finite) > 1 else 0.0 if len(finite) else None,
            "iqr": None if low is None or high is None else abs(high - low),
            "ert_seconds": reach["ert_seconds"],
            "upper_error": middles.get("error"),
            "lower_error": middles.get("lower_error"),
            "success_rate": reach["hit_rate"] if self.has_reference else None,
            "follower_gap": float(np.median(gaps)) if gaps else None,
            **_calls(runs),
            **{f"published_{key}": published.get(key) for key in PUBLISHED},
            "indicator": self.first.get("indicator"),
            "beyond": float(np.mean(beyond)) if beyond else None,
        }

    def checked_median(self, label: str) -> float:
        """The median loss after the re-evaluation, whatever the study scores."""
        losses = np.array([self._loss(run.get("checked", run)) for run in self.runs[label]])
        losses = losses if self.optimum is None else self.target + abs(losses - self.target)
        return float(stats.quantiles(losses, [0.5])[0])

    @property
    def has_reference(self) -> bool:
        """Whether the target is more than the study's own best."""
        return self.optimum is not None or self.best_known is not None

    @cached_property
    def profile(self) -> list[dict[str, Any]]:
        """The rows of `profile.csv`: each power of ten on the ladder."""
        return [
            {"instance": self.name, "label": label, "accuracy": step} | self.reaching(label, step)
            for label in (self.runs if self.continuous else ())
            for step in (float(f"{step:.0e}") for step in LADDER[::5])
        ]

    @cached_property
    def pairs(self) -> list[Comparison]:
        """The tests of the final results."""
        return self.tests(self.snapped)

    def tests(self, samples: dict[str, Floats]) -> list[Comparison]:
        return stats.corrected(stats.mann_whitney(samples, self.control))

    @cached_property
    def efforts(self) -> dict[str, Floats]:
        """Each run's effort to the target; infinite if it missed."""
        ends = {label: np.array(self._ends(label, [self.measure])) for label in self.runs}
        return {label: np.where(rows[:, 0], rows[:, 1], math.inf) for label, rows in ends.items()}

    @cached_property
    def overall_pairs(self) -> list[Comparison]:
        """The tests in which the runs that hit go by their effort, and the others follow."""
        places = {}
        for label, efforts in self.efforts.items():
            behind = np.searchsorted(np.sort(self.pooled), self.snapped[label])
            places[label] = np.where(np.isfinite(efforts), -1 / (1 + efforts), behind)
        return self.tests(places)

    @property
    def too_few(self) -> bool:
        """Whether no outcome at all could be significant with this many runs."""
        sizes = sorted(map(len, self.runs.values()))[-2:]
        return len(sizes) > 1 and stats.least_p(*sizes) * len(self.pairs) >= stats.ALPHA

    def standings(self) -> Floats:
        """The medians' gaps, in which the median effort to the target breaks ties."""
        efforts = np.array([stats.quantiles(each, [0.5])[0] for each in self.efforts.values()])
        least = efforts.min()
        lag = 1 - (1 + least) / (1 + efforts) if math.isfinite(least) else 0.0
        return np.asarray(self.median_gaps() + _TIE_BREAK * lag)

    def median_gaps(self) -> Floats:
        """Scale the medians so that the best run is 0 and the worst 1. No result counts as 2."""
        losses = self.tolerance.snap([stats.quantiles(s, [0.5])[0] for s in self.snapped.values()])
        finite = self.pooled[np.isfinite(self.pooled)]
        if not len(finite):
            return np.full(losses.shape, 2.0)
        return np.where(np.isinf(losses), 2.0, (losses - finite.min()) / (np.ptp(finite) or 1.0))
