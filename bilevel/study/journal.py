"""`runs.jsonl`: one line for each finished run, appended and never rewritten.

A line of format 1 has the keys of `solve --json`, and these. The first releases wrote no `budget`,
`continuous` or code digests, and nothing on claims or calls, so a reader must do without them.

    format, instance, label, run     which run this is, counted from 1
    history, history_calls           each change of the best, and the calls of each level by then
    own_score, published             the errors of the algorithm's own pair; any published medians
    overdue                          present if a call hung
    study, tolerance, score, best_known              the study's settings
    options, budget, dimension, continuous           the problem's options, limits and variables
    digest, code_digest              of the problem's files, with and without comments
    method, method_parameters, method_digest, method_code_digest       the algorithm as named
    revision, slot                   a built-in algorithm's version, and its place in the report
    versions                         of Python, our libraries and those that the plugins import

`targets.json` notes later edits of the study, such as new labels and targets, and under `digests`
the old digests that were found to mean one of today's.
"""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..util.errors import InputError
from ..util.json_lines import DAMAGED, JsonLines, Record
from ..util.writing import lock

FORMAT = 1
NAME = "runs.jsonl"
_MOST_LINES = 10**7

_KEYS = frozenset(
    "instance label run seed value sense hit evaluations follower_evaluations failed seconds "  # noqa: SIM905
    "history study problem options digest method parameters method_digest slot best_known "
    "tolerance dimension versions".split()
)


# The details by which a problem tells a study how far a run ended from its known optimum.
_SCORING = ("optimum", "upper_error", "lower_error", "igd", "beyond")


def read_journal(folder: Path, details: bool = False) -> list[Record]:
    """Return a folder's runs, by default less their `details`."""
    return _runs(JsonLines(folder / NAME, _MOST_LINES), details)


def _runs(lines: JsonLines, details: bool) -> list[Record]:
    records = []
    shared: dict[str, Any] = {}
    for line in lines.read():
        place = f"{lines.path}, line {line.number}"
        if line.content is DAMAGED:
            raise InputError(f"{place} is damaged. Mend or delete that line.")
        record = _checked(line.content, place, shared)
        facts = record.get("details") or {}
        record |= {key: facts[key] for key in _SCORING if type(facts.get(key)) in (int, float)}
        if not details:
            for part in (record, *(record.get("front") or ())):
                part.pop("details", None)
        records.append(record)
    return records


def _checked(record: Any, place: str, shared: dict[str, Any]) -> Record:
    version = record.get("format") if isinstance(record, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{place} has format {version}, and this release reads {FORMAT}. Upgrade bilevel."
        )
    if version != FORMAT or not record.keys() >= _KEYS:
        raise InputError(f"{place} is not a run in journal format {FORMAT}.")
    record.setdefault("method_parameters", record["parameters"])  # They were one at first.
    # Thousands of runs repeat these.
    for key in ("study", "versions", "parameters", "method_parameters", "options"):
        record[key] = shared.setdefault(repr(record[key]), record[key])
    return dict(record)


class Journal:
    """A folder's journal, held by its one writer."""

    def __init__(self, lines: JsonLines) -> None:
        self._lines = lines
        self.records = _runs(lines, details=False)

    def mend(self) -> None:
        self._lines.mend()

    def append(self, record: Record) -> None:
        if not self._lines.append(json.dumps({"format": FORMAT} | record, allow_nan=False)):
            raise InputError(f"A run's details are too large for {self._lines.path}.")


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Lock a folder and read its journal."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        refusal = f"Another study is already running in {folder}; it has the lock."
        held = lock(os.path.join(folder, ""), refusal)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    try:
        with closing(JsonLines(folder / NAME, _MOST_LINES, sync=True)) as lines:
            yield Journal(lines)
    finally:
        held.release()
