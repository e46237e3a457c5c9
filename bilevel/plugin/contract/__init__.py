"""Checks that a problem or an algorithm keeps the promises on which the framework relies."""

from ...engine.algorithm import Algorithm
from ...engine.registry import find, registered
from ...kit.errors import InputError
from ...kit.options import convert_all
from ...model.problem import Problem
from .algorithms import SPACES, check_algorithm
from .findings import Finding
from .problems import check_problem

__all__ = ["SPACES", "check_algorithm", "check_plugin", "check_problem"]


def check_plugin(name: str, instance: str | None = None) -> list[Finding]:
    factory = find("algorithm" if name in registered("algorithm") else "problem", name)
    made = factory(**convert_all(factory, {} if instance is None else {"instance": instance}, name))
    if not isinstance(made, Problem | Algorithm):
        raise InputError(f"{name} gives a {type(made).__name__}, not a Problem or an Algorithm.")
    return list(check_problem(made) if isinstance(made, Problem) else check_algorithm(made))
