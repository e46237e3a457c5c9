"""A study file, read and checked whole before anything runs."""

import logging
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...engine.algorithm import Algorithm
from ...engine.asking import derive_seed
from ...engine.limits import Limits
from ...engine.proof.request import Request
from ...engine.registry import load_algorithm, load_problem
from ...engine.search import Search
from ...engine.solving import accepted
from ...kit.errors import InputError, advice, located
from ...kit.files import read_text
from ...kit.options import Amount, Count, Effort, Option, options_of
from ...kit.plain_data import jsonable
from .entries import Entry, described, instance_name
from .plugin import Plugin, as_written

MOST_RUNS = 10**6
_LIMITS = ("max_evals", "max_follower_evals", "max_seconds")
_SETTINGS = [
    Option("runs", Count, 10),
    Option("seed", Effort, 1),
    Option("restart", bool, True),
    Option("prove", bool, False),
    Option("tolerance", Amount, 1e-5),
    Option("absolute_tolerance", Amount, 1e-6),
]


@dataclass(frozen=True)
class Instance:
    """One problem with its options. `name` stands for it in the journal and the report."""

    name: str
    plugin: Plugin
    best_known: float | None
    dimension: int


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


def read_study(path: Path, prepare: bool = False) -> Study:
    """Read a study. With `prepare`, also compile once what its workers would each compile."""
    text = read_text(path)
    with located(path):
        try:
            tables = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}.") from None
        keys = [*(option.name for option in _SETTINGS), *_LIMITS, "problems", "algorithms"]
        for key in tables:
            if key not in keys:
                raise InputError(f'there is no key "{key}". {advice(key, keys)}')
        settings = {o.name: o.convert(tables.get(o.name, o.default)) for o in _SETTINGS}
        limits = Limits(**{key: tables.get(key) for key in _LIMITS})
        if not limits.bounded:
            raise InputError(
                "it sets no budget. Put max_evals, max_follower_evals or max_seconds "
                "above the first table."
            )
    problems, algorithms = (_entries(path, tables, kind) for kind in ("problems", "algorithms"))
    total = settings["runs"] * sum(map(len, problems.values())) * sum(map(len, algorithms.values()))
    if total > MOST_RUNS:
        raise InputError(f"{path}: it asks for {total:,} runs, and the limit is {MOST_RUNS:,}.")
    methods = _methods(algorithms)
    instances = _instances(problems, methods, limits, prepare, settings["prove"])
    budget = {key: getattr(limits, key) for key in _LIMITS}
    return Study(**settings, limits=budget, instances=instances, methods=[m for m, _ in methods])


def _entries(path: Path, tables: dict[str, Any], kind: str) -> dict[str, Entry]:
    if not isinstance(tables.get(kind), list) or not tables[kind]:
        raise InputError(f"{path}: it needs at least one [[{kind}]] table, in double brackets.")
    entries = {}
    for number, table in enumerate(tables[kind], start=1):
        with located(place := f"{path}, {kind}[{number}]"):
            entries[place] = Entry(table, path.parent.resolve())
    return entries


def _titled(entry: Entry, plugin: Plugin, taken: Iterable[str], default: str | None = None) -> str:
    swept = {key: plugin.written[key] for key in entry.swept}
    title = (
        default
        if default and not entry.label
        else described(entry.label or as_written(entry.name), swept)
    )
    if title in taken:
        raise InputError(f'the label "{title}" is repeated. Give each its own label.')
    return title


def _methods(entries: dict[str, Entry]) -> list[tuple[Method, Algorithm]]:
    methods: dict[str, tuple[Method, Algorithm]] = {}
    for place, entry in entries.items():
        with located(place):
            if "best_known" in entry.table:
                raise InputError("best_known belongs to a problem.")
            for plugin in entry.plugins():
                name, settings = plugin.resolved()
                algorithm, label = load_algorithm(name, **settings), _titled(entry, plugin, methods)
                values = {key: getattr(algorithm, key, None) for key in options_of(type(algorithm))}
                simple = {
                    k: v for k, v in values.items() if isinstance(v, bool | int | float | str)
                }
                parameters = jsonable(simple | plugin.written)
                methods[label] = Method(label, plugin, parameters, len(methods)), algorithm
    return list(methods.values())


def _instances(
    entries: dict[str, Entry],
    methods: list[tuple[Method, Algorithm]],
    limits: Limits,
    prepare: bool,
    prove: bool,
) -> list[Instance]:
    instances: dict[str, Instance] = {}
    for place, entry in entries.items():
        with located(place):
            plugins = list(entry.plugins())
            for plugin, best_known in zip(plugins, entry.best_known(plugins), strict=True):
                name, settings = plugin.resolved()
                problem = load_problem(name, **settings)
                search = Search(problem, limits=limits)
                for method, algorithm in methods:
                    with located(f'algorithm "{method.label}"'):
                        Request(
                            search, accepted(algorithm, search.space).prepare(search), prove, None
                        )
                if prepare and plugin is plugins[0]:
                    problem.follower.prepare()
                # A problem may have to solve something to warn, which a cluster's client is spared.
                for warning in (
                    problem.warnings()
                    if prepare
                    else map("It assumes that {}.".format, problem.assumes)
                ):
                    logging.getLogger("bilevel").warning("%s: %s", instance_name(plugin), warning)
                files = {
                    *plugin.files,
                    *(Path(file).resolve().as_posix() for file in problem.files),
                }
                title = _titled(entry, plugin, instances, instance_name(plugin))
                whole = replace(plugin, files=tuple(sorted(files)))
                instances[title] = Instance(title, whole, best_known, search.space.n)
    return list(instances.values())
