"""What tests and benchmarks share: outside data, and toy problems."""

import csv
import os
import tomllib
from pathlib import Path

import numpy as np

import bilevel as bl

ROOT = Path(__file__).parents[1]
# `make data` fills the checkout's own folder. One beside the checkout can serve several.
_HOMES = ROOT / "data", ROOT.parent / "shared" / "data"
DATA = Path(os.environ.get("BILEVEL_DATA") or next(filter(Path.exists, _HOMES), _HOMES[0]))


def reference(name):
    return tomllib.loads((ROOT / f"tests/references/{name}.toml").read_text(encoding="utf-8"))


def optima(name):
    """The optimum of each instance of an outside set, by its path."""
    found = reference(name)
    folder, files = DATA / found["folder"], found["files"].items()
    return {folder / file: facts["optimum"] for file, facts in files if "optimum" in facts}


def table(name):
    """The rows of a reference table, or none if the data is absent."""
    path = DATA / name
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def case(name):
    """A case as `power` takes it: a file of the reference set, or a built-in name."""
    return DATA / "power" / "cases" / name if name.endswith(".m") else name


def toy(space, function, sense="min", violation=None, **follower):
    """A problem whose follower answers with `function(decision)`: a number or a Response."""

    class Follower(bl.Follower):
        def respond(self, decision):
            self.asked.append(decision)
            answer = function(decision)
            return answer if isinstance(answer, bl.Response) else bl.Response(value=answer)

    class Leader(bl.Leader):
        def value(self, decision, response):
            return response.value

        def violation(self, decision, response):
            return violation(decision) if violation else 0.0

    leader, answering = Leader(), Follower()
    leader.space, leader.sense = space, sense
    vars(answering).update(asked=[], **follower)
    return bl.Problem(leader, answering)


def centroid(n, p):
    """Each side opens p of n sites. A client goes to the nearest, and to the leader's in a tie."""
    rng = np.random.default_rng(111)
    sites, demand = rng.uniform(0, 7000, (n, 2)), rng.integers(1, 201, n)
    distances, choice = np.hypot(*(sites[:, None] - sites).T), bl.Subset(n, size=p)

    def share(x, y):
        return demand[distances[x].min(axis=0) <= distances[y].min(axis=0)].sum()

    return bl.Problem.from_functions(
        share, share, leader=choice, follower=choice, leader_sense="max"
    )


def counted(problem, true):
    """Let a `Counter` count the pairs that a problem's F and f are really given."""
    for name, level in (("F", problem.upper), ("f", problem.lower)):

        def objective(x, y, name=name, level=level, real=level.objective):
            true[name] += len(x) if level.vectorized else 1
            return real(x, y)

        level.objective = objective
    return problem


# The same text as different programs save it.
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "no last newline": lambda text: text.rstrip().encode(),
}
