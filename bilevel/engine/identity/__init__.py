"""The facts that tell one problem or algorithm from another, in checkpoints and journals."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from ...model.problem import Problem
from ...util.files import read_bytes
from ...util.plain_data import jsonable
from .fingerprint import INSIDE, WRAPPED, fingerprint
from .public_data import PUBLIC, View


def describe_problem(problem: Problem, view: View = PUBLIC) -> dict[str, Any]:
    """Facts that differ only between different problems."""
    leader, space = problem.leader, problem.leader.space
    rng = np.random.default_rng(0)
    samples = [space.format(space.sample(rng)) for _ in range(4)]
    return {
        "classes": [view.class_name(type(part)) for part in (problem, leader, problem.follower)],
        "senses": jsonable([leader.sense, problem.follower.sense, bool(problem.pessimistic)]),
        "space": [view.class_name(type(space)), hashlib.sha256(repr(samples).encode()).hexdigest()],
        "files": sorted(hashlib.sha256(read_bytes(file)).hexdigest() for file in problem.files),
    }


def describe_algorithm(algorithm: object, view: View = PUBLIC) -> dict[str, Any]:
    """Its class, and the parameters that are not at their defaults."""
    found: dict[str, Any] = {"class": view.class_name(type(algorithm))}
    for field in dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ():
        value = getattr(algorithm, field.name, None)
        if isinstance(value, bool | int | float | str):
            if value != field.default:
                found[field.name] = value
        elif value is not None and field.init:
            found[field.name] = _describe_operator(value, view)
    return found


def _describe_operator(operator: Any, view: View) -> str | list[str]:
    """Its name or, if it has none, the digests of what it holds."""
    if name := getattr(getattr(operator, "func", operator), "__name__", None):
        return str(name)
    digests = fingerprint(operator, view).items()
    return sorted(digest for name, digest in digests if not name.endswith((INSIDE, WRAPPED)))
