"""A journal's runs, summarised for each instance and across instances."""

import json
import math
import re
from collections import defaultdict
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...kit.errors import InputError
from ..journal import NAME, TARGETS, Record, read_journal
from . import stats
from .stats import Floats, Tolerance


class Trace(NamedTuple):
    """A run's best loss after each change, with the evaluations of each level until then."""

    leader: Floats
    follower: Floats
    loss: Floats


def trace(run: Record) -> Trace:
    """A value that a second look later overturned is replaced by the one that stood."""
    rows = np.array(run["history"], dtype=float).reshape(-1, 4)
    losses = np.nan_to_num(rows[:, 3] * (1 if run["sense"] == "min" else -1), nan=np.inf)
    return Trace(rows[:, 0], rows[:, 1], np.maximum.accumulate(losses[::-1])[::-1])


class Pair(NamedTuple):
    """Two algorithms compared. `effect` is above one half if the first is better."""

    first: str
    second: str
    effect: float
    p: float
    p_holm: float

    @property
    def winner(self) -> str | None:
        if self.p_holm >= stats.ALPHA or self.effect == 0.5:
            return None
        return self.first if self.effect > 0.5 else self.second


def _pairs(tests: dict[tuple[str, str], tuple[float, float]]) -> list[Pair]:
    adjusted = stats.holm([p for p, _ in tests.values()])
    return [
        Pair(*k, effect, p, holm)
        for (k, (p, effect)), holm in zip(tests.items(), adjusted, strict=True)
    ]


class Block:
    """All the runs on one instance. A loss is a value, negated if the leader maximises."""

    def __init__(
        self,
        name: str,
        runs: dict[str, list[Record]],
        best_known: float | None,
        tolerance: Tolerance,
    ) -> None:
        self.name, self.runs, self.best_known, self.tolerance = name, runs, best_known, tolerance
        self.first = next(iter(runs.values()))[0]
        self.sign = 1 if self.first["sense"] == "min" else -1
        self.traces = {label: list(map(trace, group)) for label, group in runs.items()}
        self.losses = {
            label: np.array(
                [math.inf if r["value"] is None else self.sign * r["value"] for r in group]
            )
            for label, group in runs.items()
        }
        pooled = np.concatenate(list(self.losses.values()))
        self.best = float(pooled.min())
        self.target = self.best if best_known is None else self.sign * best_known
        self.own_hits = any(run["hit"] is not None for group in runs.values() for run in group)
        cuts = np.cumsum([len(group) for group in runs.values()])[:-1]
        self.snapped = dict(zip(runs, np.split(tolerance.snap(pooled), cuts), strict=True))

    def value(self, loss: float) -> float | None:
        return float(self.sign * loss) + 0.0 if math.isfinite(loss) else None

    def efforts(self, label: str) -> Floats:
        """For each run: whether it hit, and both levels' evaluations until then or in all."""
        bar, rows = self.target + self.tolerance.around(self.target), []
        for run, path in zip(self.runs[label], self.traces[label], strict=True):
            row = bool(run["hit"]), run["evaluations"], run["follower_evaluations"]
            if not self.own_hits and len(
                at := np.flatnonzero((path.loss <= bar) & np.isfinite(path.loss))
            ):
                row = True, path.leader[at[0]], path.follower[at[0]]
            rows.append(row)
        return np.array(rows, dtype=float)

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        """The rows of `summary.csv`."""
        rows = []
        for label, runs in self.runs.items():
            best, low, median, high = map(
                self.value, stats.quantiles(self.losses[label], [0, 0.25, 0.5, 0.75])
            )
            hits, leader, follower = self.efforts(label).sum(axis=0).tolist()
            rows.append(
                {
                    "instance": self.name,
                    "label": label,
                    "sense": self.first["sense"],
                    "runs": len(runs),
                    "feasible": int(np.isfinite(self.losses[label]).sum()),
                    "best": best,
                    "median": median,
                    "q1": low if self.sign > 0 else high,
                    "q3": high if self.sign > 0 else low,
                    "target": None if self.own_hits else self.value(self.target),
                    "hit_rate": hits / len(runs),
                    "ert": leader / hits if hits else math.inf,
                    "ert_follower": follower / hits if hits else math.inf,
                    **{
                        key: float(np.median([run[key] for run in runs]))
                        for key in ("evaluations", "follower_evaluations", "seconds")
                    },
                    "failed": sum(run["failed"] for run in runs),
                }
            )
        return rows

    @cached_property
    def pairs(self) -> list[Pair]:
        return _pairs(stats.mann_whitney(self.snapped))

    @property
    def too_few(self) -> bool:
        """Whether no outcome at all could be significant with this many runs."""
        sizes = sorted(map(len, self.runs.values()))[-2:]
        return len(sizes) > 1 and stats.least_p(*sizes) * len(self.pairs) >= stats.ALPHA

    def gaps(self, losses: Floats) -> Floats:
        """Scale losses so that the best run is 0 and the worst 1. No result counts as 2."""
        pooled = np.concatenate(list(self.snapped.values()))
        if not len(finite := pooled[np.isfinite(pooled)]):
            return np.full(losses.shape, 2.0)
        return np.where(np.isinf(losses), 2.0, (losses - finite.min()) / (np.ptp(finite) or 1.0))

    def median_gaps(self) -> Floats:
        return self.gaps(
            self.tolerance.snap([stats.quantiles(s, [0.5])[0] for s in self.snapped.values()])
        )


class Analysis:
    """A whole study. Tests across instances use those on which every algorithm has run."""

    def __init__(self, folder: Path) -> None:
        records, _ = read_journal(folder)
        if not records:
            raise InputError(f"There is no finished run in {folder / NAME}.")
        self.records = list({(r["instance"], r["label"], r["run"]): r for r in records}.values())
        edited: Any = (
            json.loads((folder / TARGETS).read_text()) if (folder / TARGETS).exists() else {}
        )
        self.tolerance = Tolerance(*edited.get("tolerance", records[-1]["tolerance"]))
        known = {r["instance"]: r["best_known"] for r in records} | edited.get("best_known", {})
        ordered = sorted(self.records, key=lambda run: (run["slot"], run["label"], run["run"]))
        self.methods = {run["label"]: run for run in ordered}
        self.labels = list(self.methods)
        groups: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
        for run in ordered:
            groups[run["instance"]][run["label"]].append(run)
        self.blocks = [
            Block(name, dict(groups[name]), known[name], self.tolerance)
            for name in sorted(groups, key=_natural)
        ]
        self.complete = [block for block in self.blocks if len(block.runs) == len(self.labels)]
        self.nested = any(run["follower_evaluations"] != run["evaluations"] for run in records)
        self._gaps = np.array([block.median_gaps() for block in self.complete]).reshape(
            -1, len(self.labels)
        )
        self.friedman = stats.friedman(self._gaps)

    @cached_property
    def overall(self) -> list[dict[str, Any]]:
        """Each algorithm's mean rank by median, mean hit rate and wins, best first."""
        if not self.complete:
            return []
        rows = []
        for column, (label, rank) in enumerate(
            zip(self.labels, stats.mean_ranks(self._gaps), strict=True)
        ):
            cells = [block.summary[column] for block in self.complete]
            winners = [
                p.winner
                for block in self.complete
                for p in block.pairs
                if label in p[:2] and p.winner
            ]
            rows.append(
                {
                    "label": label,
                    "rank": float(rank),
                    "hit_rate": float(np.mean([cell["hit_rate"] for cell in cells])),
                    "ert": math.exp(np.mean([math.log(cell["ert"]) for cell in cells])),
                    "wins": winners.count(label),
                    "losses": len(winners) - winners.count(label),
                }
            )
        return sorted(rows, key=lambda row: (row["rank"], -row["hit_rate"], row["ert"]))

    @cached_property
    def pairs(self) -> list[Pair]:
        """Wilcoxon tests across instances. The effect is the first's share of the signed ranks."""
        tests = {}
        for (i, a), (j, b) in combinations(enumerate(self.labels), 2):
            if len(difference := self._gaps[:, i] - self._gaps[:, j]) > 1:
                tests[a, b] = stats.wilcoxon(difference)
        return _pairs(tests)

    @property
    def too_few(self) -> bool:
        """Whether no outcome at all could be significant with this many instances."""
        return 2.0 ** (1 - len(self.complete)) * math.comb(len(self.labels), 2) >= stats.ALPHA


def _natural(name: str) -> list[Any]:
    """Sort `budget=3` before `budget=10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
