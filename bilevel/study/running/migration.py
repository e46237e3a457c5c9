"""Journals whose digests of Python objects are from an earlier release.

The digests of version 0.3.0 can be taken again. In a journal from before that, or if it is a matrix
model, a problem is known by the value that it gives to a run's answer.
"""

import json
import logging
from pathlib import Path
from typing import Any

from ...engine.checkpoint.spot_checks import at_old_answer, is_near
from ...engine.evaluating import evaluate
from ...engine.identity.legacy import is_rebuilt
from ...engine.notices import quietly
from ...model.lower_solver import adapt
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import Product
from ...util.errors import InputError
from ...util.json_lines import Record
from ..journal import read_journal
from .pairing import load_paired
from .plugin import MARK
from .spec import Instance, Study

_LEGACY_VERSION = "0.3.0"


@quietly()
def migrated(
    study: Study, records: list[Record], vouched: dict[str, str], folder: Path
) -> list[Record]:
    """Return the records, with today's `code_digest` wherever an old one means the same.

    `vouched` has the new digest for each old one that was checked by values. This adds to it.
    """
    plugins = [entry.plugin for entry in study.instances] + [m.plugin for m in study.methods]
    current = {each.legacy_code_digest: each.code_digest for each in plugins if each.objects}
    if not current:
        return records
    instances = {instance.name: instance for instance in study.instances}
    for digest, record in {r.get("code_digest"): r for r in records}.items():
        instance = instances.get(record["instance"])
        is_known = digest is None or digest.startswith(MARK) or digest in current | vouched
        if not is_known and instance and _is_vouched_for(instance, record, folder):
            vouched[str(digest)] = instance.plugin.code_digest
    current |= vouched
    keys = ("code_digest", "method_code_digest")
    return [r | {key: current[r[key]] for key in keys if r.get(key) in current} for r in records]


def _is_vouched_for(instance: Instance, record: Record, folder: Path) -> bool:
    if not instance.plugin.objects:
        return False
    problem = load_paired(*instance.plugin.resolved(), {})
    if record["versions"].get("bilevel") == _LEGACY_VERSION and not is_rebuilt(problem):
        return False  # The digests could be compared, and they differ.
    runs = read_journal(folder, details=True)
    same = (run for run in runs if run.get("code_digest") == record["code_digest"])
    answers = (point for run in same for point in run.get("front") or [run])
    answer = next((point for point in answers if point["value"] is not None), None)
    if answer and not _gives_its_value(problem, answer):
        return False
    logging.getLogger("bilevel").warning(
        'The journal knows "%s" by an earlier release\'s digest, which cannot be compared. Nothing '
        "in its runs shows a change, so it is taken to be the same problem.",
        instance.name,
    )
    return True


def _gives_its_value(problem: Problem, answer: Record) -> bool:
    """A follower that searches might now answer otherwise, so it is not asked."""
    space = problem.leader.space
    labels = answer["decision"]
    text = json.dumps(labels) if isinstance(space, Product) else ", ".join(map(str, labels))
    try:
        decision = space.parse(text or "none")
    except InputError:
        return False
    details: dict[str, Any] = answer.get("details") or {}
    logged = Response(details.get("follower_decision"))
    if problem.lower and isinstance(details.get("follower"), dict):  # A Pyomo model's, by name.
        logged = Response(tuple(details["follower"].values()))
    if old := at_old_answer(problem.follower, decision, logged):
        value = problem.judge(decision, old).value
        return is_near(value, answer["value"]) and is_near(old.value, details["follower_value"])
    if adapt(problem.follower).searches:
        return True
    return is_near(evaluate(problem, decision, verify=True).value, answer["value"])
