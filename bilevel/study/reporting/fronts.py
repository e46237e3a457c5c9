"""Runs with several objectives: each is scored by one indicator, so that all the tests apply."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...model.response import signs_of
from ...numerics.indicators import hypervolumes
from ...util.json_lines import Record


def values_of(run: Record) -> Any:
    return np.array([point["value"] for point in run["front"]]).reshape(-1, len(run["senses"]))


def as_scored(records: list[Record]) -> list[Record]:
    """The score is the IGD if the problem knows its front, and else the hypervolume."""
    instances = defaultdict[str, list[Record]](list)
    for run in records:
        if run.get("front") is not None:
            instances[run["instance"]].append(run | {"senses": tuple(run["sense"])})
    scored = [run for run in records if run.get("front") is None]
    for runs in instances.values():
        is_known, found = runs[0]["known_front"] is not None, [run for run in runs if run["front"]]
        if is_known or not found:
            scores = [run["igd"] for run in found]
        else:
            scores = hypervolumes([signs_of(run["senses"]) * values_of(run) for run in found])
        by_run = dict(zip(map(id, found), scores, strict=True))
        for run in runs:
            run["value"] = score = by_run.get(id(run))
            effort = [run[key] for key in ("evaluations", "follower_evaluations", "seconds")]
            run |= {"history": [[*effort, score]], "continuous": False}
            run["sense"], run["indicator"] = ("min", "IGD") if is_known else ("max", "hypervolume")
            run |= {"checked": dict(run)} if "checked" in run else {}
        scored += runs
    return scored
