"""A journal's runs as the study now sees them: renamed, set aside, or with other targets.

The journal is never rewritten. Such edits are noted in `targets.json` beside it.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..util.errors import InputError
from ..util.json_lines import Record
from ..util.writing import write_text
from .journal import NAME, read_journal

EDITS = "targets.json"
# For each key that names an entry, the keys that say what it is.
FACTS = {
    "instance": ("problem", "options", "digest"),
    "label": ("method", "method_parameters", "method_digest"),
}


def identity(record: Record, kind: str) -> str:
    """One name may stand for several things in a journal's life, so its facts go with it."""
    budget = record.get("budget", {}) if kind == "instance" else None
    return repr([budget, *(record[key] for key in (kind, *FACTS[kind]))])


def apply_edits(records: list[Record], edits: dict[str, Any]) -> list[Record]:
    """Return one record for each run that still counts."""
    names = edits.get("names", {})
    runs = {}
    for record in records:
        shown = {
            k: names.get(identity(record, k), record[k]) if names else record[k] for k in FACTS
        }
        if None not in shown.values():
            shown["tolerance"] = edits.get("tolerance", records[-1]["tolerance"])
            shown["score"] = edits.get("score", records[-1].get("score", "checked"))
            shown["best_known"] = edits.get("best_known", {}).get(
                shown["instance"], record["best_known"]
            )
            runs[shown["instance"], shown["label"], record["run"]] = record | shown
    return list(runs.values())


def save_edits(edits: dict[str, Any], records: list[Record], folder: Path) -> None:
    known = edits["best_known"]
    path = folder / EDITS
    if (
        edits["names"]
        or edits["digests"]
        or edits["control"]
        or any(
            (r["tolerance"], r["best_known"]) != (edits["tolerance"], known.get(r["instance"]))
            or r.get("score", "checked") != edits["score"]
            for r in records
        )
    ):
        write_text(path, json.dumps(edits))
    else:
        path.unlink(missing_ok=True)


def read_edits(folder: Path) -> dict[str, Any]:
    path = folder / EDITS
    try:
        return dict(json.loads(path.read_bytes())) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged. Delete it, and run `bilevel bench` again.") from None


def current_runs(folder: Path, details: bool = False) -> list[Record]:
    runs = apply_edits(read_journal(folder, details), read_edits(folder))
    if not runs:
        raise InputError(f"There is no finished run in {folder / NAME}.")
    return runs


def load_runs(folder: str | Path) -> list[dict[str, Any]]:
    """Return a flat dictionary for each run of a study, ready for `pandas.DataFrame`.

    A nested key becomes `options.budget`, a list becomes JSON text, and `assumes` plain text.
    `history` and `history_calls` are left out.
    """

    def flat(prefix: str, item: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        for key, value in item.items():
            if isinstance(value, dict) and not prefix:
                yield from flat(f"{key}.", value)
            elif prefix or key not in ("history", "history_calls"):
                is_nested = isinstance(value, list | dict)
                yield prefix + key, json.dumps(value, ensure_ascii=False) if is_nested else value

    first = dict.fromkeys(["instance", "label", "run", "value"])
    claim = {"bound": None, "proven": False}  # The earliest records have none.
    return [
        dict(flat("", first | claim | run | {"assumes": "; ".join(run.get("assumes", ()))}))
        for run in current_runs(Path(folder), details=True)
    ]
