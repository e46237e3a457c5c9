"""`summary.csv`, `profile.csv` and `ioh/`."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...util.writing import write_csv, write_text
from .analysis import Analysis
from .block import Block


def write_summary(study: Analysis, folder: Path) -> None:
    for name in ("summary", "profile"):
        path = folder / f"{name}.csv"
        if rows := [row for block in study.blocks for row in getattr(block, name)]:
            write_csv(path, list(rows[0]), [list(row.values()) for row in rows])
        else:
            path.unlink(missing_ok=True)


def write_ioh(study: Analysis, folder: Path) -> None:
    """One folder for each algorithm and one function for each instance. No name is in a path."""
    stale = {path for path in folder.glob("algorithm_*/**/*") if path.is_file()}
    for function, block in enumerate(study.blocks, start=1):
        for label in block.runs:
            home = folder / f"algorithm_{study.labels.index(label) + 1}"
            data = f"data_f{function}/IOHprofiler_f{function}_DIM{block.first['dimension']}.dat"
            runs, lines = _ioh_runs(block, label, study.nested)
            if not runs:
                continue
            (home / data).parent.mkdir(parents=True, exist_ok=True)
            write_text(home / data, "\n".join(lines) + "\n")
            index = {
                "version": "0.3.18",
                "suite": "bilevel",
                "function_id": function,
                "function_name": block.name,
                "maximization": block.sign < 0,
                "algorithm": {
                    "name": label,
                    "info": json.dumps(study.methods[label]["method_parameters"]),
                },
                "attributes": ["evaluations", "raw_y"],
                "scenarios": [{"dimension": block.first["dimension"], "path": data, "runs": runs}],
            }
            listing = home / f"IOHprofiler_f{function}.json"
            write_text(listing, json.dumps(index))
            stale -= {home / data, listing}
    for path in stale:
        path.unlink()
        with suppress(OSError):  # Its folders go too, once they are empty.
            os.removedirs(path.parent)


def _ioh_runs(block: Block, label: str, nested: bool) -> tuple[list[dict[str, Any]], list[str]]:
    """The format needs a number at evaluation 1. Until a run has one, it gets the worst seen."""
    finite = [t.loss[np.isfinite(t.loss)] for group in block.raw.values() for t in group]
    runs = list[dict[str, Any]]()
    lines = list[str]()
    seen = np.concatenate(finite)
    if not len(seen):
        return [], []
    for run, path in zip(block.runs[label], block.raw[label], strict=True):
        spent = (path.leader + nested * path.follower).astype(int).tolist()
        total = max(1, run["evaluations"] + nested * run["follower_evaluations"])
        values = (block.sign * np.minimum(path.loss, seen.max())).tolist()
        points = {1: block.sign * float(seen.max())} | dict(zip(spent, values, strict=True))
        last = [*points.values()][-1]
        reached = next(count for count, value in points.items() if value == last)
        lines += [
            "evaluations raw_y",
            *(f"{count} {value!r}" for count, value in (points | {total: last}).items()),
        ]
        runs.append({"instance": 1, "evals": total, "best": {"evals": reached, "y": last, "x": []}})
    return runs, lines
