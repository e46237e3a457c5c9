"""Checks that a problem or an algorithm keeps the promises on which the framework relies."""

from collections.abc import Callable
from typing import Any

from ...model.algorithm import Algorithm
from ...model.problem import Problem
from ...util.errors import InputError
from ...util.options import convert_all
from .algorithms import SPACES, check_algorithm
from .findings import Finding
from .problems import check_problem

__all__ = ["SPACES", "check_algorithm", "check_plugin", "check_problem"]


def check_plugin(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> list[Finding]:
    made = factory(**convert_all(factory, options, name))
    if not isinstance(made, Problem | Algorithm):
        raise InputError(f"{name} gives a {type(made).__name__}, not a Problem or an Algorithm.")
    return list(check_problem(made) if isinstance(made, Problem) else check_algorithm(made))
