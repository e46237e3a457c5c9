"""Other ways to score a run: by its own pair, as the field's papers do, or by its front."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...model.response import signs_of
from ...numerics.indicators import hypervolumes
from ...util.json_lines import Record


def as_own(run: Record) -> Record:
    """Put the own pair in place of the checked answer, and the calls in place of evaluations.

    The run as it was is kept under `checked`. An early run has no own pair, and stays as it is.
    """
    calls = run.get("calls")
    if not calls or run.get("front") is not None:
        return run | {"checked": run}
    value = (run["own"] or {}).get("value")
    score = run.get("own_score", {})
    history = [
        [*counts, *change[2:]]
        for counts, change in zip(run["history_calls"], run["history"], strict=True)
    ]
    # What follows the own value is the re-evaluation's doing.
    ends = [place for place, change in enumerate(history, start=1) if change[3] == value]
    last = [calls["upper"], calls["lower"], run["seconds"], value]
    plain = {key: item for key, item in run.items() if key not in ("upper_error", "lower_error")}
    return (
        plain
        | {key: error for key, error in score.items() if error is not None}
        | {
            "value": value,
            "hit": score.get("hit", None if run["hit"] is None else False),
            "evaluations": calls["upper"],
            "follower_evaluations": calls["lower"],
            "history": history[: ends[-1]] if ends else [*history[:-1], last],
            "checked": run,
        }
    )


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
        is_known = runs[0]["known_front"] is not None
        found = [run for run in runs if run["front"]]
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
