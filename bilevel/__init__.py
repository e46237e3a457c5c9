"""Bilevel optimisation with metaheuristics: a leader decides, and a follower answers."""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from .util.lazy import on_first_use

# Python started in a checkout must still find the sub-packages of an installed copy.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .engine.algorithm import Algorithm
    from .engine.evaluating import evaluate
    from .engine.pairs import Scores
    from .engine.registry import load_algorithm, load_problem
    from .engine.result import Interrupted, Result
    from .engine.search import Search
    from .engine.solving import solve
    from .followers.linear import LinearFollower, LinearProgram
    from .followers.nested import NestedFollower, WarmStart
    from .followers.several import Followers
    from .model.follower import Attempt, Follower, SearchingFollower
    from .model.leader import Leader
    from .model.level import Level
    from .model.problem import Problem
    from .model.response import Evaluation, Response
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
    "load_algorithm",
    "load_problem",
    "solve",
]

# Each of these imports only those before it, so that `bilevel --help` need not load NumPy.
_MODULES = ["util.errors", "util.options", "spaces"]
_MODULES += [f"model.{name}" for name in ("response", "level", "follower", "leader", "problem")]
_MODULES += [f"engine.{name}" for name in ("result", "search", "algorithm", "registry", "solving")]
_MODULES += ["engine.evaluating", *(f"followers.{n}" for n in ("several", "nested", "linear"))]

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(globals(), _MODULES)
