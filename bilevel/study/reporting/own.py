"""Runs as the field's papers score them: by the algorithm's own pair, and by real calls."""

from ...util.json_lines import Record


def as_own(run: Record) -> Record:
    """Put the own pair in place of the checked answer, and the calls in place of evaluations.

    The run as it was is kept under `checked`. An early run has no own pair, and stays as it is.
    """
    if not (calls := run.get("calls")) or run.get("front") is not None:
        return run | {"checked": run}
    value, score = (run["own"] or {}).get("value"), run.get("own_score", {})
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
