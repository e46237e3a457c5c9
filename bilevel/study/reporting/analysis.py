"""A journal's runs, summarised across instances."""

import math
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...util.json_lines import Record
from ..view import current_runs, read_edits
from . import stats
from .block import ERTS, Block
from .scoring import as_own, as_scored
from .stats import Comparison, Tolerance


class Analysis:
    """A whole study. Tests across instances use those on which every algorithm has run.

    Attributes:
        measure: Its measure of effort: "calls", or the "follower" or "leader" evaluations.
    """

    def __init__(self, folder: Path) -> None:
        records = current_runs(folder)
        self.own = records[-1]["score"] == "own"
        self.records = records = as_scored(list(map(as_own, records)) if self.own else records)
        self.tolerance = Tolerance(*records[-1]["tolerance"])
        slots = {run["label"]: run["slot"] for run in records}
        ordered = sorted(records, key=lambda run: (slots[run["label"]], run["label"], run["run"]))
        self.methods = {run["label"]: run for run in ordered}
        self.labels = list(self.methods)
        control = read_edits(folder).get("control")
        self.control: str | None = control if control in self.labels else None
        self.nested = self.own or any(
            run["follower_evaluations"] != run["evaluations"] for run in records
        )
        has_calls = all(run.get("calls") for run in records)
        self.measure = "calls" if has_calls else "follower" if self.nested else "leader"
        groups: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
        for run in ordered:
            groups[run["instance"]][run["label"]].append(run)
        self.blocks = [
            Block(name, dict(groups[name]), self.tolerance, self.measure, self.control)
            for name in sorted(groups, key=_natural)
        ]
        self.complete = [block for block in self.blocks if len(block.runs) == len(self.labels)]
        self._gaps = np.array([block.standings() for block in self.complete]).reshape(
            -1, len(self.labels)
        )
        self.friedman = stats.friedman(self._gaps)

    @cached_property
    def overall(self) -> list[dict[str, Any]]:
        """Each algorithm's mean rank, hit rate, expected efforts and wins, best first."""
        if not self.complete:
            return []
        rows = []
        for column, (label, rank) in enumerate(
            zip(self.labels, stats.mean_ranks(self._gaps), strict=True)
        ):
            cells = [block.summary[column] for block in self.complete]
            erts = [block.least_erts(label) for block in self.complete]
            winners = [
                p.winner
                for block in self.complete
                for p in block.overall_pairs
                if label in p[:2] and p.winner
            ]
            rows.append(
                {
                    "label": label,
                    "rank": float(rank),
                    "hit_rate": float(np.mean([cell["hit_rate"] for cell in cells])),
                    **{key: geometric_mean([each[key] for each in erts]) for key in ERTS},
                    "missed": sum(not cell["hit_rate"] for cell in cells),
                    "wins": winners.count(label),
                    "losses": len(winners) - winners.count(label),
                }
            )
        return sorted(rows, key=lambda row: (row["rank"], -row["hit_rate"], row["ert"]))

    @cached_property
    def titles(self) -> dict[Block, str]:
        """Short names of the instances: without folders, or the options that all of them share."""
        words = {block: block.name.split(" ") for block in self.blocks}
        shared = set.intersection(*map(set, words.values())) if len(words) > 1 else set()
        titles = {}
        for block, own in words.items():
            kept = (re.sub(r"[^=]*[/\\]", "", word) for word in own if word not in shared)
            is_labelled = own[0] != block.first["problem"]
            titles[block] = block.name if is_labelled else " ".join(kept) or own[0]
        is_clear = len(set(titles.values())) == len(titles)
        return titles if is_clear else {block: block.name for block in self.blocks}

    @cached_property
    def pairs(self) -> list[Comparison]:
        return self.wilcoxon(self.control)

    def wilcoxon(self, control: str | None) -> list[Comparison]:
        """Wilcoxon tests across instances. The effect is the first's share of the signed ranks."""
        tests = {}
        gaps = dict(zip(self.labels, self._gaps.T, strict=True))
        for a, b in stats.compared(self.labels, control):
            difference = gaps[a] - gaps[b]
            if len(difference) > 1:
                tests[a, b] = stats.wilcoxon(difference)
        return stats.corrected(tests)

    @property
    def too_few(self) -> bool:
        """Whether no outcome at all could be significant with this many instances."""
        tests = len(stats.compared(self.labels, self.control))
        return 2.0 ** (1 - len(self.complete)) * tests >= stats.ALPHA


def geometric_mean(efforts: list[float]) -> float:
    return math.exp(np.log(np.maximum(efforts, 1e-9)).mean())


def _natural(name: str) -> list[Any]:
    """Sort `budget=3` before `budget=10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
