"""Bilevel optimisation with metaheuristics: a leader decides, and a follower answers."""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from .util.lazy import on_first_use

# Python started in a checkout must still find the sub-packages of an installed copy.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .engine.evaluating import evaluate
    from .engine.registry import load_algorithm, load_problem
    from .engine.result import Interrupted, Result
    from .engine.solving import solve
    from .followers.linear import LinearFollower, LinearProgram
    from .followers.nested import NestedFollower, WarmStart
    from .followers.several import Followers
    from .matrix.pyomo import from_pyomo
    from .model.algorithm import Algorithm, Search
    from .model.follower import Follower
    from .model.leader import Leader
    from .model.level import Level, Scores
    from .model.problem import Problem
    from .model.response import Evaluation, Response
    from .model.searching import Attempt, SearchingFollower
    from .spaces import Allocation, Binary, Integer, Permutation, Product, Real, Space, Subset
    from .util.errors import InputError
    from .util.options import Within

__all__ = [
    "Algorithm",
    "Allocation",
    "Attempt",
    "Binary",
    "Evaluation",
    "Follower",
    "Followers",
    "InputError",
    "Integer",
    "Interrupted",
    "Leader",
    "Level",
    "LinearFollower",
    "LinearProgram",
    "NestedFollower",
    "Permutation",
    "Problem",
    "Product",
    "Real",
    "Response",
    "Result",
    "Scores",
    "Search",
    "SearchingFollower",
    "Space",
    "Subset",
    "WarmStart",
    "Within",
    "evaluate",
    "from_pyomo",
    "load_algorithm",
    "load_problem",
    "solve",
]

# Each name comes from the first of these that has it, so that `bilevel --help` need not load NumPy.
# A type checker knows `Search` as the interface. A program gets the engine's, which it can call.
_MODULES = ["util.errors", "util.options", "spaces", "model.response", "model.level"]
_MODULES += [f"engine.{name}" for name in ("search", "result", "registry", "solving", "evaluating")]
_MODULES += [f"model.{name}" for name in ("follower", "searching", "leader")]
_MODULES += [f"followers.{name}" for name in ("several", "nested", "linear")]
_MODULES += ["matrix.pyomo"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(globals(), _MODULES)
