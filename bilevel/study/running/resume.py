"""Whether a study is the one, or an extension of the one, that wrote a journal."""

import json
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from ...kit.errors import InputError
from ...kit.plain_data import jsonable
from ..journal import TARGETS, Record
from .plugin import as_written
from .spec import Instance, Method, Study


def instance_facts(instance: Instance) -> Record:
    plugin = instance.plugin
    return {
        "problem": as_written(plugin.name),
        "options": jsonable(plugin.written),
        "digest": plugin.digest,
    }


def method_facts(method: Method) -> Record:
    plugin = method.plugin
    return {
        "method": as_written(plugin.name),
        "parameters": method.parameters,
        "method_digest": plugin.digest,
    }


def align(study: Study, records: list[Record]) -> Study:
    """Refuse any change that would mix results. Algorithms keep the slots that they had."""
    for record in records[:1]:
        _refuse("the study", _differences(record["study"], study.rules))
    old = {record["label"]: record for record in records}
    methods = [_relabelled(method, study, old) for method in study.methods]
    _compare(
        {r["instance"]: r for r in records}, {i.name: instance_facts(i) for i in study.instances}
    )
    _compare(old, {m.label: _as_then(m, old.get(m.label)) for m in methods})
    taken = {record["slot"] for record in old.values()}
    free = (slot for slot in count() if slot not in taken)
    slots = [old[m.label]["slot"] if m.label in old else next(free) for m in methods]
    return replace(study, methods=[replace(m, slot=s) for m, s in zip(methods, slots, strict=True)])


def _as_then(method: Method, record: Record | None) -> Record:
    """Leave out the parameters that a later release has added and the study does not set."""
    known = {*method.plugin.settings, *(record["parameters"] if record else method.parameters)}
    return method_facts(method) | {
        "parameters": {k: v for k, v in method.parameters.items() if k in known}
    }


def _relabelled(method: Method, study: Study, old: dict[str, Record]) -> Method:
    """An algorithm that has only been renamed, as when a value becomes a sweep, keeps its runs."""
    if method.label not in old:
        for label, record in old.items():
            if method_facts(method).items() <= record.items() and all(
                m.label != label for m in study.methods
            ):
                return replace(method, label=label)
    return method


def _compare(old: dict[str, Record], new: dict[str, Record]) -> None:
    """Compare by name; and what has gone with what has come from the same plugin."""
    for name, record in old.items():
        plugin, settings, digest = next(iter(new.values()))
        rivals = [
            facts
            for key, facts in new.items()
            if key not in old and facts[plugin] == record[plugin]
        ]
        for facts in [new[name]] if name in new else rivals[:1]:
            changes = _differences({"name": record[plugin]}, {"name": facts[plugin]})
            changes += _differences(record[settings], facts[settings])
            if not changes and record[digest] != facts[digest]:
                changes = ["the contents of its file have changed"]
            _refuse(f'"{name}"', changes or ["its label has changed"] * (name not in new))


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    def show(value: Any) -> str:
        return "unset" if value is None else json.dumps(value, ensure_ascii=False)

    keys = [key for key in old | new if old.get(key) != new.get(key)]
    return [f"{key} was {show(old.get(key))} and is now {show(new.get(key))}" for key in keys]


def _refuse(what: str, changes: list[str]) -> None:
    if changes:
        raise InputError(
            f"{what} has changed since the journal was written: {'; '.join(changes)}. "
            "Undo the change, or use another --out folder."
        )


def save_targets(study: Study, records: list[Record], folder: Path) -> None:
    """Targets and tolerances change no run, so they may be edited; note them if they were."""
    tolerance = [study.tolerance, study.absolute_tolerance]
    known = {instance.name: instance.best_known for instance in study.instances}
    if any(
        r["tolerance"] != tolerance or r["best_known"] != known.get(r["instance"], r["best_known"])
        for r in records
    ):
        (folder / TARGETS).write_text(json.dumps({"tolerance": tolerance, "best_known": known}))
    else:
        (folder / TARGETS).unlink(missing_ok=True)
