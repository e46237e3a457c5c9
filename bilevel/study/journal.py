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

`targets.json` notes later edits of the study, such as new labels and targets.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..kit.errors import InputError
from ..kit.files import bounded_lines
from ..kit.writing import lock, writing_to

FORMAT = 1
NAME = "runs.jsonl"
_MOST_LINES = 10**7
Record = dict[str, Any]

_KEYS = frozenset(
    "instance label run seed value sense hit evaluations follower_evaluations failed seconds "  # noqa: SIM905
    "history study problem options digest method parameters method_digest slot best_known "
    "tolerance dimension versions".split()
)


# The details by which a problem tells a study how far a run ended from its known optimum.
_SCORING = ("optimum", "upper_error", "lower_error", "igd", "beyond")


def read_journal(folder: Path, details: bool = False) -> tuple[list[Record], int]:
    """Return the runs, by default less their `details`, and the bytes up to a torn last line."""
    path, records, whole = folder / NAME, [], 0
    shared: dict[str, Any] = {}
    try:
        with path.open("rb") as file:
            lines = bounded_lines(file, path, _MOST_LINES)
            for number, line in enumerate(lines, start=1):
                try:
                    record = json.loads(line) if line.strip() else None
                except (ValueError, RecursionError):
                    if not any(rest.strip() for rest in lines):
                        break
                    raise InputError(
                        f"{path}, line {number} is damaged. Mend or delete that line."
                    ) from None
                whole += len(line)
                if record is not None:
                    records.append(record := _checked(record, f"{path}, line {number}", shared))
                    facts = (record.get if details else record.pop)("details", None) or {}
                    for point in () if details else record.get("front") or ():
                        point.pop("details", None)
                    record |= {k: facts[k] for k in _SCORING if type(facts.get(k)) in (int, float)}
    except FileNotFoundError:
        return [], 0
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return records, whole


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

    def __init__(self, folder: Path) -> None:
        self._path = folder / NAME
        self.records, self._whole = read_journal(folder)

    def mend(self) -> None:
        """Cut off a torn last line, and end a whole one that lacks its line break."""
        with writing_to(self._path), self._path.open("a+b") as file:
            file.truncate(self._whole)
            file.seek(max(0, self._whole - 1))
            if file.read(1) not in (b"", b"\n"):
                file.write(b"\n")

    def append(self, record: Record) -> None:
        """If the disk is full, this leaves at most a torn last line, which readers pass over."""
        with writing_to(self._path), self._path.open("ab") as file:
            file.write(json.dumps({"format": FORMAT} | record, allow_nan=False).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())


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
        yield Journal(folder)
    finally:
        held.release()
