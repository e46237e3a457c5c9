"""Bilevel optimisation with metaheuristics: a leader decides, and a follower answers."""

from pkgutil import extend_path

# Python started in a checkout must still find the sub-packages of an installed copy.
__path__ = extend_path(__path__, __name__)

from .algorithm import Algorithm
from .errors import InputError
from .nested import NestedFollower, WarmStart
from .options import Within
from .problem import Attempt, Follower, Leader, Problem, SearchingFollower
from .registry import load_algorithm, load_problem
from .response import Evaluation, Response
from .result import Interrupted, Result
from .search import Search
from .solving import evaluate, solve
from .spaces import Allocation, Binary, Integer, Real, Space, Subset

__all__ = [
    "Algorithm",
    "Allocation",
    "Attempt",
    "Binary",
    "Evaluation",
    "Follower",
    "InputError",
    "Integer",
    "Interrupted",
    "Leader",
    "NestedFollower",
    "Problem",
    "Real",
    "Response",
    "Result",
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
