"""A study file, read and checked whole before anything runs."""

import logging
import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ...engine.notices import quietly
from ...engine.proof.plan import ProofPlan
from ...engine.registry import load_algorithm
from ...engine.search import Search
from ...engine.starts import read_starts
from ...engine.suitability import accepted
from ...model.algorithm import Algorithm
from ...model.limits import Limits
from ...model.problem import assumptions, callers_of
from ...spaces import Permutation, Subset
from ...util.errors import InputError, advice, located
from ...util.files import read_lines
from ...util.options import Amount, Count, NonNegative, Option, options_of
from ...util.plain_data import derive_seed, jsonable
from .entries import Entry, described, instance_name
from .pairing import FOLLOWER_KEYS, load_paired, taken_out
from .plugin import Plugin, as_written

MOST_RUNS = 10**6
_LIMITS = (
    "max_evals",
    "max_follower_evals",
    "max_seconds",
    "max_calls",
    "max_answer_seconds",
    "gap",
)
_SETTINGS = [
    Option("runs", Count, 10),
    Option("seed", NonNegative, 1),
    Option("restart", bool, True),
    Option("prove", bool, False),
    Option("score", Literal["checked", "own"], "checked"),
    Option("control", str | None, None),
    Option("tolerance", Amount, 1e-5),
    Option("absolute_tolerance", Amount, 1e-6),
]


@dataclass(frozen=True)
class Instance:
    """One problem with its options. `name` stands for it in the journal and the report.

    `budget` holds the limits that it sets for itself, and any start.
    """

    name: str
    plugin: Plugin
    best_known: float | None
    dimension: int
    continuous: bool
    budget: dict[str, Any]
    published: Any


@dataclass(frozen=True)
class Method:
    """One algorithm with all its parameters. Its `slot` picks its place and colour."""

    label: str
    plugin: Plugin
    parameters: dict[str, Any]
    slot: int


@dataclass(frozen=True)
class Study:
    runs: int
    seed: int
    restart: bool
    prove: bool
    score: str
    control: str | None
    tolerance: float
    absolute_tolerance: float
    limits: dict[str, Any]
    instances: list[Instance]
    methods: list[Method]

    @property
    def rules(self) -> dict[str, Any]:
        """What all runs in one journal must share."""
        return {"seed": self.seed, "restart": self.restart, **self.limits} | (
            {"prove": True} if self.prove else {}
        )

    def run_seed(self, instance: Instance, run: int) -> int:
        return derive_seed(self.seed, instance_name(instance.plugin), run)


class _Competitor(NamedTuple):
    method: Method
    algorithm: Algorithm
    follower: dict[str, Any]


@quietly()
def read_study(study: Path | Mapping[str, Any], prepare: bool = False) -> Study:
    """Read a study. With `prepare`, also compile once what its workers would each compile."""
    if isinstance(study, Mapping):
        return _study(study, "The study", Path.cwd(), prepare)
    text = "\n".join(read_lines(study))
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{study}: this is not valid TOML: {error}.") from None
    return _study(tables, str(study), study.parent.resolve(), prepare)


def _study(tables: Mapping[str, Any], path: str, folder: Path, prepare: bool) -> Study:
    with located(path):
        keys = [*(option.name for option in _SETTINGS), *_LIMITS, "problems", "algorithms"]
        for key in tables:
            if key not in keys:
                raise InputError(f'there is no key "{key}". {advice(key, keys)}')
        settings = {o.name: o.convert(tables.get(o.name, o.default)) for o in _SETTINGS}
        limits = Limits(**{key: tables.get(key) for key in _LIMITS})
    problems, algorithms = (
        _entries(path, folder, tables, kind) for kind in ("problems", "algorithms")
    )
    total = settings["runs"] * sum(map(len, problems.values())) * sum(map(len, algorithms.values()))
    if total > MOST_RUNS:
        raise InputError(f"{path}: it asks for {total:,} runs, and the limit is {MOST_RUNS:,}.")
    methods = _methods(algorithms)
    labels = [competitor.method.label for competitor in methods]
    if settings["control"] not in (None, *labels):
        hint = advice(settings["control"], labels)
        raise InputError(
            f'{path}: no algorithm has the control\'s label "{settings["control"]}". {hint}'
        )
    instances = _instances(problems, methods, limits, prepare, settings)
    budget = {key: getattr(limits, key) for key in _LIMITS}
    return Study(
        **settings, limits=budget, instances=instances, methods=[c.method for c in methods]
    )


def _entries(path: str, folder: Path, tables: Mapping[str, Any], kind: str) -> dict[str, Entry]:
    if not isinstance(tables.get(kind), list | tuple) or not tables[kind]:
        raise InputError(f"{path}: it needs at least one [[{kind}]] table, in double brackets.")
    entries = {}
    for number, table in enumerate(tables[kind], start=1):
        place = f"{path}, {kind}[{number}]"
        with located(place):
            entries[place] = Entry(table, folder)
    return entries


def _titled(
    entry: Entry,
    plugin: Plugin,
    taken: Iterable[str],
    default: str | None = None,
    also: Iterable[str] = (),
) -> str:
    shown = {key: plugin.written[key] for key in (*entry.swept, *(() if entry.label else also))}
    title = (
        default
        if default and not entry.label
        else described(entry.label or as_written(entry.name), shown)
    )
    if title in taken:
        raise InputError(f'the label "{title}" is repeated. Give each its own label.')
    return title


def _methods(entries: dict[str, Entry]) -> list[_Competitor]:
    methods: dict[str, _Competitor] = {}
    for place, entry in entries.items():
        with located(place):
            if "best_known" in entry.table:
                raise InputError("best_known belongs to a problem.")
            for plugin in entry.plugins():
                name, settings = plugin.resolved()
                follower = taken_out("algorithm", name, settings, FOLLOWER_KEYS)
                Option("follower_evals", Count | None).convert(follower.get("follower_evals"))
                algorithm = load_algorithm(name, **settings)
                label = _titled(entry, plugin, methods, also=follower)
                values = {key: getattr(algorithm, key, None) for key in options_of(type(algorithm))}
                simple = {
                    k: v for k, v in values.items() if isinstance(v, bool | int | float | str)
                }
                method = Method(label, plugin, jsonable(simple | plugin.written), len(methods))
                methods[label] = _Competitor(method, algorithm, follower)
    return list(methods.values())


def _own_budget(entry: Entry, limits: Limits) -> dict[str, Any]:
    """Take a problem's own limits out of its table. Each replaces the study's of the same name."""
    name = Plugin(entry.name, {}).resolved()[0]
    given = taken_out("problem", name, entry.values, _LIMITS)
    for key in given.keys() & entry.swept:
        raise InputError(
            f"{key} takes one number. For several budgets, repeat the table with labels."
        )
    limits = replace(limits, **{key: values[0] for key, values in given.items()})
    if not limits.bounded:
        raise InputError(
            "it has no budget. Put max_evals, max_follower_evals, max_calls or max_seconds "
            "above the first table, or in this one."
        )
    return {key: getattr(limits, key) for key in given}


def _own_start(entry: Entry) -> dict[str, Any]:
    """Take a problem's start out of its table. A list there is several starts, and no sweep."""
    name = Plugin(entry.name, {}).resolved()[0]
    if not taken_out("problem", name, entry.values, ("start",)):
        return {}
    entry.swept = [key for key in entry.swept if key != "start"]
    return {"start": jsonable(entry.table["start"])}


def _instances(
    entries: dict[str, Entry],
    methods: list[_Competitor],
    limits: Limits,
    prepare: bool,
    settings: dict[str, Any],
) -> list[Instance]:
    instances: dict[str, Instance] = {}
    for place, entry in entries.items():
        with located(place):
            budget = _own_budget(entry, limits)
            start = _own_start(entry)
            plugins = list(entry.plugins())
            for plugin, best_known in zip(plugins, entry.best_known(plugins), strict=True):
                problem = load_paired(*plugin.resolved(), {})
                read_starts(problem, start.get("start"))
                if settings["score"] == "own" and not callers_of(problem):
                    raise InputError(
                        'score = "own" goes by the calls of F and f, and this problem is a black '
                        "box, with no such levels. Leave score out."
                    )
                for method, algorithm, follower in methods:
                    with located(f'algorithm "{method.label}"'):
                        paired = load_paired(*plugin.resolved(), follower) if follower else problem
                        search = Search(paired, limits=replace(limits, **budget))
                        ProofPlan(
                            search,
                            accepted(algorithm, paired).prepare(search),
                            settings["prove"],
                            None,
                        )
                if prepare and plugin is plugins[0]:
                    problem.follower.prepare()
                # A problem may have to solve something to warn, which a cluster's client is spared.
                for warning in (
                    problem.warnings()
                    if prepare
                    else map("It assumes that {}.".format, assumptions(problem))
                ):
                    logging.getLogger("bilevel").warning("%s: %s", instance_name(plugin), warning)
                files = {
                    *plugin.files,
                    *(Path(file).resolve().as_posix() for file in problem.files),
                }
                title = _titled(entry, plugin, instances, instance_name(plugin))
                whole = replace(plugin, files=tuple(sorted(files)))
                space = problem.leader.space
                continuous = space.count == math.inf and not isinstance(space, Subset | Permutation)
                instances[title] = Instance(
                    title,
                    whole,
                    best_known,
                    space.n,
                    continuous,
                    budget | start,
                    jsonable(problem.published),
                )
    return list(instances.values())
