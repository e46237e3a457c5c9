"""Which of a journal's runs belong to a study as it now stands."""

import json
import logging
from dataclasses import replace
from itertools import count
from typing import Any

from ...util.errors import InputError, listing
from ...util.json_lines import Record
from ...util.plain_data import jsonable
from ..view import FACTS, identity
from .plugin import as_written
from .spec import Instance, Method, Study


def instance_facts(instance: Instance) -> Record:
    plugin = instance.plugin
    return {
        "problem": as_written(plugin.name),
        "options": jsonable(plugin.written),
        "digest": plugin.digest,
        "code_digest": plugin.code_digest,
        "budget": instance.budget,
    }


def method_facts(method: Method) -> Record:
    plugin = method.plugin
    return {
        "method": as_written(plugin.name),
        "method_parameters": method.parameters,
        "method_digest": plugin.digest,
        "method_code_digest": plugin.code_digest,
    }


def _changes(record: Record, entry: Instance | Method) -> list[str]:
    """How an entry differs from what a record says of it."""
    is_method = isinstance(entry, Method)
    facts = method_facts(entry) if isinstance(entry, Method) else instance_facts(entry)
    plugin, settings, digest = FACTS["label" if is_method else "instance"]
    # Leave out the parameters that a later release has added and the study does not set.
    known = {*entry.plugin.settings, *record[settings]}
    changes = _differences({"name": record[plugin]}, {"name": facts[plugin]})
    changes += _differences(
        record[settings], {k: v for k, v in facts[settings].items() if k in known}
    )
    changes += [] if is_method else _differences(record.get("budget", {}), facts["budget"])
    code = digest.replace("digest", "code_digest")
    if not changes and record[digest] != facts[digest] and record.get(code) != facts[code]:
        changes = ["the contents of its file or object have changed"]
    return changes


def _match(
    kind: str, records: list[Record], entries: dict[str, Any], renamed: dict[str, str | None]
) -> dict[str, str | None]:
    """Give each group of old runs the name of its entry now, or None if that has been removed."""
    groups = {identity(record, kind): record for record in records}
    groups = {key: old | {kind: renamed.get(key, old[kind])} for key, old in groups.items()}
    names: dict[str, str | None] = {
        key: old[kind]
        for key, old in groups.items()
        if old[kind] in entries and not _changes(old, entries[old[kind]])
    }
    for key, old in groups.items():
        if key not in names:
            same = [name for name, entry in entries.items() if not _changes(old, entry)]
            names[key] = min(same, key=lambda name: name in names.values(), default=None)
    for key, old in groups.items():
        if names[key] is None and old[kind] in entries and old[kind] not in names.values():
            raise InputError(
                f'"{old[kind]}" has changed since the journal was written: '
                f"{'; '.join(_changes(old, entries[old[kind]]))}. To run it afresh, give it a new "
                "label; the journal keeps its old runs. Or undo the change, or use another --out "
                "folder."
            )
    if gone := {f'"{old[kind]}"' for key, old in groups.items() if old[kind] and not names[key]}:
        logging.getLogger("bilevel").warning(
            "The study no longer has %s. The journal keeps those runs, and the report leaves "
            "them out.",
            listing(sorted(gone), most=5),
        )
    return names


def align(
    study: Study, records: list[Record], edits: dict[str, Any]
) -> tuple[Study, dict[str, Any]]:
    """Refuse any change that would mix results, and return the edits that change no run.

    Algorithms keep the slots that they had.
    """
    if records and (changes := _differences(records[0]["study"], study.rules)):
        raise InputError(
            f"the study has changed since the journal was written: {'; '.join(changes)}. "
            "That would mix unlike runs. Undo the change, or use another --out folder."
        )
    renamed = edits.get("names", {})
    names = _match("instance", records, {i.name: i for i in study.instances}, renamed)
    names |= _match("label", records, {m.label: m for m in study.methods}, renamed)
    groups = {
        identity(record, kind): (record[kind], record) for record in records for kind in FACTS
    }
    old = [(names[identity(record, "label")], record["slot"]) for _, record in groups.values()]
    slots = dict(old)
    taken = {slot for _, slot in old}
    free = (slot for slot in count() if slot not in taken)
    methods = [
        replace(m, slot=slots[m.label] if m.label in slots else next(free)) for m in study.methods
    ]
    return replace(study, methods=methods), {
        "tolerance": [study.tolerance, study.absolute_tolerance],
        "score": study.score,
        "control": study.control,
        "best_known": {instance.name: instance.best_known for instance in study.instances},
        "names": {key: name for key, name in names.items() if name != groups[key][0]},
    }


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    def show(value: Any) -> str:
        return "unset" if value is None else json.dumps(value, ensure_ascii=False)

    keys = [key for key in old | new if old.get(key) != new.get(key)]
    return [f"{key} was {show(old.get(key))} and is now {show(new.get(key))}" for key in keys]
