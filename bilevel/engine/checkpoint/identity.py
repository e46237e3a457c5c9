"""The facts that tell one run from another."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from ...kit.files import read_bytes
from ...kit.fingerprint import INSIDE, WRAPPED, fingerprint
from ...kit.plain_data import jsonable
from ...model.problem import Problem


def describe_problem(problem: Problem) -> dict[str, Any]:
    """Facts that differ only between different problems."""
    leader, space, rng = problem.leader, problem.leader.space, np.random.default_rng(0)
    samples = [space.format(space.sample(rng)) for _ in range(4)]
    return {
        "classes": [type(part).__name__ for part in (problem, leader, problem.follower)],
        "senses": jsonable([leader.sense, problem.follower.sense, bool(problem.pessimistic)]),
        "space": [type(space).__name__, hashlib.sha256(repr(samples).encode()).hexdigest()],
        "files": sorted(hashlib.sha256(read_bytes(file)).hexdigest() for file in problem.files),
    }


def describe_algorithm(algorithm: Any) -> dict[str, Any]:
    """Its class, and the parameters that are not at their defaults."""
    found: dict[str, Any] = {"class": type(algorithm).__name__}
    for field in dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ():
        value = getattr(algorithm, field.name, None)
        if isinstance(value, bool | int | float | str):
            found |= {} if value == field.default else {field.name: value}
        elif value is not None and field.init:
            found[field.name] = getattr(getattr(value, "func", value), "__name__", None) or sorted(
                digest
                for name, digest in fingerprint(value).items()
                if not name.endswith((INSIDE, WRAPPED))
            )
    return found
