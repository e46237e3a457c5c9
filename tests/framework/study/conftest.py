import json

import pytest

PLUGIN = """
import os, time
import bilevel as bl
from weights import WEIGHTS

class Toy(bl.Leader, bl.Follower):
    def respond(self, chosen):
        time.sleep(self.pause)
        return bl.Response(value=sum(WEIGHTS[i] for i in chosen), status=self.status)

    def value(self, chosen, response):
        return response.value

def problem(*, size=3, sense="min", pause=0.0, status="optimal"):
    toy = Toy()
    toy.space, toy.sense, toy.pause, toy.status = bl.Subset(30, size=size), sense, pause, status
    return bl.Problem(toy, toy)

class Fragile(bl.Algorithm):
    def run(self, search):
        search.evaluate(search.space.sample(search.rng))
        if os.path.exists("die"):
            os._exit(3)
        if os.path.exists("raise"):
            raise KeyError("on purpose")
"""
STUDY = """# Müller's study
runs = 3
seed = 7
max_evals = 40

[[problems]]
name = "toy.py:problem"
size = [2, 3]

[[algorithms]]
name = "random"

[[algorithms]]
name = "annealing"
label = "SA"
steps = 50
"""


class Bench:
    """A study of a toy plugin, in the working directory."""

    def __init__(self, folder, cli):
        self.folder, self.cli, self.path = folder, cli, folder / "study.toml"
        (folder / "toy.py").write_text(PLUGIN)
        (folder / "weights.py").write_text("WEIGHTS = [(7 * i) % 31 for i in range(30)]\n")
        self.path.write_text(STUDY, encoding="utf-8")

    def edit(self, old, new):
        text = self.path.read_text(encoding="utf-8")
        assert old in text
        self.path.write_text(text.replace(old, new, 1) if old else text + new, encoding="utf-8")

    def records(self, out="out"):
        return [
            json.loads(line) for line in (self.folder / out / "runs.jsonl").read_text().splitlines()
        ]

    def results(self, out="out"):
        """What must be the same however the study was run."""
        keys = ("instance", "label", "run", "seed", "value", "decision", "evaluations", "stop")
        return sorted(
            [*(r[k] for k in keys), [h[::3] for h in r["history"]]] for r in self.records(out)
        )


@pytest.fixture
def bench(folder, cli):
    return Bench(folder, cli)
