"""What a release offered is still offered, and nothing becomes public by accident."""

import importlib
import inspect
import re

import pytest

import bilevel as bl
from bilevel.util.loading import registered
from support import ROOT, toy

PUBLIC = ["", ".algorithms", ".algorithms.encodings", ".algorithms.operators", ".plugin", ".study"]
PUBLIC += [f".problems.{name}" for name in ("power", "knapsack", "smd", "miblp", "classic", "pmm")]
PUBLIC += [".problems.models", ".problems.pricing", ".problems.roads", ".problems.multi"]
STORED = ROOT / "tests/stored"


def signature(function):
    """A signature without annotations, whose spelling differs between Python's versions."""
    found = inspect.signature(function)
    bare = [
        parameter.replace(annotation=parameter.empty) for parameter in found.parameters.values()
    ]
    return str(inspect.Signature(bare))


def members(item):
    """MIBLP has its methods from classes that are not public."""
    if item.__name__ != "MIBLP":
        return vars(item)
    bases = item.__mro__[: item.__mro__.index(bl.Problem)]
    found = {key: member for base in reversed(bases) for key, member in vars(base).items()}
    return {key: found[key] for key in found if key in vars(item) or hasattr(bl.Problem, key)}


def public_names():
    for module in map(importlib.import_module, (f"bilevel{name}" for name in PUBLIC)):
        for name in module.__all__:
            item, title = getattr(module, name), f"{module.__name__}.{name}"
            assert item.__doc__, title
            unsigned = name in ("InputError", "Space", "Search", "Decision", "PerThread")
            yield title if unsigned else title + signature(item)
            if inspect.isclass(item) and (
                module.__name__ == "bilevel" or name in ("MIBLP", "Program", "ExactProgram")
            ):
                for key, member in members(item).items():
                    if not key.startswith("_") and isinstance(member, property):
                        yield f"{title}.{key}"
                    elif not key.startswith("_") and inspect.isroutine(member) and key != "count":
                        yield f"{title}.{key}{signature(getattr(item, key))}"


def commands_and_keys(cli):
    yield from (f"{kind} {name}" for kind in ("problem", "algorithm") for name in registered(kind))
    commands = ["", "solve", "evaluate", "bench", "report", "list", "new", "check"]
    commands += [
        "power info",
        "power rank",
        "power reproduce",
        "power curve",
        *(f"solve {p}" for p in registered("problem")),
    ]
    for command in commands:
        ran = cli(*command.split(), "--help")
        assert ran.status == 0
        flags = set(re.findall(r"^  (--[\w-]+)", ran.out, re.MULTILINE))
        if command.startswith("solve "):
            flags -= set(re.findall(r"--[\w-]+", cli("solve", "--help").out))
        yield from (f"bilevel {command} {flag}".replace("  ", " ") for flag in sorted(flags))
    for command in (
        "solve power --budget 1 --keep-pmin --dg 14:5MW",
        "evaluate power --decision none",
        "solve hardening --budget 1",
        "evaluate smd --decision 0,0",
        "power info",
        "power rank --budget 1",
    ):
        yield from (
            f"{' '.join(command.split()[:2])} --json: {key}"
            for key in keys(cli(*command.split(), "--json").json)
        )


def keys(item, path=""):
    if isinstance(item, list) and item:
        yield from keys(item[0], path)
    elif isinstance(item, dict) and not path.endswith("by_bus."):
        for key, value in item.items():
            yield path + key
            yield from keys(value, f"{path}{key}.")


def instances():
    """Objects as a program meets them, since some attributes exist only on those."""
    searches = []

    class Watcher(bl.Algorithm):
        def run(self, search):
            searches.extend([search, search.evaluate((0,))])

    problem = toy(bl.Binary(1), sum)
    yield from (bl.solve(problem, Watcher(), seed=1), *searches, searches[-1].response, problem)
    yield from (bl.Subset(3, 1), bl.Binary(2), bl.Integer([0], [1]), real := bl.Real([0], [1]))
    yield from (bl.Allocation(2, 2), bl.Permutation(2), bl.Product(part=real))
    yield from (bl.NestedFollower(real, max), follower := bl.LinearFollower(max))
    yield bl.Followers([follower])


def attributes():
    live = {type(each): set(dir(each)) for each in instances()}
    for name in bl.__all__:
        if inspect.isclass(item := getattr(bl, name)):
            found = {*dir(item), *live.get(item, ()), *getattr(item, "__dataclass_fields__", ())}
            found -= {*dir(tuple), *dir(BaseException)} - {"count"}
            yield from (f"bilevel.{name}.{key}" for key in sorted(found) if key[0] != "_")


def is_kept(released, today):
    """A signature may gain parameters at the end of its positional ones, keywords or defaults."""
    (old, old_keywords), (new, new_keywords) = (
        [re.findall(r"[^\s,][^,]*", part) for part in f"{text[:-1]}*, ".split("*, ")[:2]]
        for text in (released, today)
    )
    new = [each.split("=")[0] if each.split("=")[0] in old else each for each in new]
    added = set(new + new_keywords) - set(old + old_keywords)
    in_order = new[: len(old)] == old and set(old_keywords) <= set(new + new_keywords)
    return in_order and all("=" in each or "*" in each for each in added)


def gone(released, surface):
    signatures = dict(line.split("(", 1) for line in surface if "(" in line)
    names = {line.split("(")[0] for line in surface}
    for line in released:
        name, _, signature = line.partition("(")
        if name not in names or (signature and not is_kept(signature, signatures.get(name, ")"))):
            yield line


def test_the_public_surface_is_the_one_listed_and_holds_all_that_was_released(cli):
    """Add a line to surface.txt for each new name. Only a release adds to released.txt."""
    surface = [*public_names(), *commands_and_keys(cli)]
    assert surface == (STORED / "surface.txt").read_text().splitlines()
    released = (STORED / "released.txt").read_text().splitlines()
    assert list(gone(released, [*surface, *attributes()])) == []


@pytest.mark.parametrize(
    ("today", "is_whole"),
    [
        ("f(a, b=1, d=0, *, e=0, c=2)", True),
        ("g(a, b=1, *, c=2)", False),
        ("f(a, d=0, b=1, *, c=2)", False),
        ("f(a, b=3, *, c=2)", False),
        ("f(a, b=1)", False),
        ("f(a, b=1, *, c=2, d)", False),
    ],
)
def test_a_signature_may_only_grow(today, is_whole):
    assert (list(gone(["f(a, b=1, *, c=2)"], [today])) == []) == is_whole
