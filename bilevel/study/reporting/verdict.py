"""What a study shows, in plain words that claim no more than its tests."""

import math
from collections import defaultdict

import numpy as np

from ...util.errors import listing
from .analysis import Analysis, geometric_mean
from .tables import EFFORT_NAMES

# Two measures of effort disagree only if each favours its algorithm by at least this factor.
_CLEARLY = 1.1
# A follower is left unsolved if its gap is this many times the study's tolerance.
_UNSOLVED = 100


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def verdict(study: Analysis) -> list[str]:
    if all(run["value"] is None for run in study.records):
        spent = not any(run["evaluations"] for run in study.records)
        return [
            "No run found a feasible decision.",
            *["The budget is too small for one evaluation."] * spent,
        ]
    if not study.overall:
        return ["No instance has a run of every algorithm yet, so there is nothing to compare."]
    return [_ranking(study), *_evidence(study), *_reservations(study)[:1]]


def notes(study: Analysis) -> list[str]:
    """All else that a reader should know, beyond the verdict's three sentences."""
    return [*_reservations(study)[1:], *_cautions(study)] if study.overall else []


def _reservations(study: Analysis) -> list[str]:
    return [*_unsolved(study), *_effort(study)]


def _ranking(study: Analysis) -> str:
    first = study.overall[0]
    hits = f"reached the target in {first['hit_rate']:.0%} of its runs"
    if len(study.labels) == 1:
        return f"“{first['label']}”, the only algorithm, {hits}."
    level = [f"“{row['label']}”" for row in study.overall if row["rank"] == first["rank"]]
    where = f"on {counted(len(study.complete), 'instance')}, by median results and then by effort"
    if len(level) > 1:
        return f"{listing(level)} tie for first {where}; {level[0]} {hits}."
    return f"{level[0]} ranks first {where}: it {hits}{_saving(study)}."


def _saving(study: Analysis) -> str:
    """How the first's median effort compares with the second's, where both reach the target."""
    labels = [row["label"] for row in study.overall[:2]]
    medians = [
        [float(np.median(block.efforts[label])) for label in labels] for block in study.complete
    ]
    shares = [
        first / second for first, second in medians if 0 < first + second < math.inf and second
    ]
    if not shares:
        return ""
    what = "calls" if study.measure == "calls" else EFFORT_NAMES[study.measure].lower()
    return f", with {geometric_mean(shares):.0%} of the {what} of “{labels[1]}” where both did"


def _evidence(study: Analysis) -> list[str]:
    if len(study.labels) == 1:
        return []
    return [f"{_on_each_instance(study)}; {_across_instances(study)}."]


def _on_each_instance(study: Analysis) -> str:
    first = study.overall[0]
    if all(block.too_few for block in study.complete):
        return "There are too few runs to tell the algorithms apart on any one instance"
    if not any(row["wins"] for row in study.overall):
        return "No difference on any one instance is significant"
    total = sum(first["label"] in p[:2] for block in study.complete for p in block.overall_pairs)
    against = "" if study.control in (None, first["label"]) else f" with “{study.control}”"
    return (
        f"Instance by instance, it is significantly better in {first['wins']} of its "
        f"{counted(total, 'comparison')}{against}, and worse in {first['losses']}"
    )


def _across_instances(study: Analysis) -> str:
    if study.too_few:
        return "there are too few instances to say which is better in general"
    label = study.overall[0]["label"]
    rivals = {
        p.second if p.first == label else p.first: p.winner for p in study.pairs if label in p[:2]
    }
    beaten = [f"“{rival}”" for rival, winner in rivals.items() if winner == label]
    better = [f"“{rival}”" for rival, winner in rivals.items() if winner == rival]
    text = "across the instances it is not significantly better than any that it was tested against"
    if beaten:
        text = f"across the instances it is significantly better than {listing(beaten)}"
    return text + (f", but significantly worse than {listing(better)}" if better else "")


def _unsolved(study: Analysis) -> list[str]:
    """Name each algorithm whose own pairs rank first, but not once they are checked."""
    places = defaultdict[str, list[str]](list)
    for block in study.blocks if study.own else ():
        own = dict(zip(block.runs, block.median_gaps(), strict=True))
        checked = {label: block.checked_median(label) for label in block.runs}
        noise = _UNSOLVED * block.tolerance.around(block.target)
        for row in block.summary:
            label = row["label"]
            is_unsolved = (row["follower_gap"] or 0) > noise
            leads = own[label] == min(own.values())
            if is_unsolved and leads and checked[label] > min(checked.values()) + noise:
                places[label].append(block.name)
    return [
        f"On {listing(names, 5)}, the lead of “{label}” comes from a follower that it left "
        "unsolved: it falls behind once that is solved."
        for label, names in places.items()
    ]


def _effort(study: Analysis) -> list[str]:
    """Say if the algorithm that needs the fewest evaluations is not the cheapest in other ways."""
    cells = {label: [b.summary[i] for b in study.complete] for i, label in enumerate(study.labels)}

    def ratio(a: str, b: str, key: str) -> float:
        """Over the instances on which both reach the target."""
        pairs = [(x[key], y[key]) for x, y in zip(cells[a], cells[b], strict=True)]
        shared = [x / y for x, y in pairs if x < math.inf and 0 < y < math.inf]
        return geometric_mean(shared) if shared else 1.0

    thrifty = max(cells, key=lambda a: sum(ratio(b, a, "ert") > 1 for b in cells))
    rivals = [label for label in cells if ratio(label, thrifty, "ert") >= _CLEARLY]
    upper, lower = (
        ("calls of F", "calls of f")
        if study.own
        else ("evaluations", "of the follower's evaluations")
    )
    measures = {"ert_follower": f"as many {lower}"} if study.nested else {}
    found: list[str] = []
    for key, words in (measures | {"ert_seconds": "as many seconds"}).items():
        rival = max(rivals, key=lambda label: ratio(thrifty, label, key), default=None)
        if rival and (times := ratio(thrifty, rival, key)) >= _CLEARLY:
            opening = "Likewise," if found else "The measures of effort disagree:"
            found.append(
                f"{opening} “{thrifty}” reaches the target in fewer "
                f"{upper} than “{rival}”, but takes {times:,.1f} times {words}."
            )
    return found


def _cautions(study: Analysis) -> list[str]:
    found = []
    sizes = {len(block.runs.get(label, ())) for block in study.blocks for label in study.labels}
    if len(sizes) > 1:
        found.append(
            f"The study is unfinished or uneven: a case has from {min(sizes)} to {max(sizes)} runs."
        )
    revisions = defaultdict[str, set[int]](set)
    for run in study.records:
        revisions[run["label"]].add(run.get("revision", 1))
    if mixed := [f"“{label}”" for label, seen in revisions.items() if len(seen) > 1]:
        found.append(
            f"The runs of {listing(mixed)} come from two versions of a built-in algorithm. "
            "Run the study in a new folder to compare like with like."
        )
    if study.own and (early := sum(not run.get("calls") for run in study.records)):
        found.append(f"For {counted(early, 'older run')}, only the checked answer is known.")
    if passing := sorted({f"“{run['label']}”" for run in study.records if run.get("beyond")}):
        found.append(f"Some points of {listing(passing)} lie beyond a true front.")
    if overdue := sum(run.get("overdue", False) for run in study.records):
        found.append(f"In {counted(overdue, 'run')}, a call hung and was abandoned.")
    if idle := sum(run["value"] is None and not run["evaluations"] for run in study.records):
        found.append(f"{counted(idle, 'run')} ended before judging any decision; those rank last.")
    if empty := sum(run["value"] is None for run in study.records) - idle:
        found.append(f"{counted(empty, 'run')} found no feasible decision; those rank last.")
    if failed := sum(run["failed"] for run in study.records):
        found.append(
            f"The follower failed on {counted(failed, 'evaluation')}; none of those was scored."
        )
    beyond = [b for b in study.blocks if b.best < b.target - b.tolerance.around(b.target)]
    if beaten := [block.name for block in beyond if block.optimum is None]:
        caution = "; check that its follower answered well" if study.nested else ""
        found.append(f"A run beat the best known value of {listing(beaten, 5)}{caution}.")
    if flattered := [block.name for block in beyond if block.optimum is not None]:
        found.append(
            f"A run passed the optimum of {listing(flattered, 5)}. That is a fault of its "
            "follower, and counts as an error of that size."
        )
    return found
