"""The built-in algorithms. Each is also registered by name, as `bilevel list` shows."""

from .annealing import Annealing
from .cma import CMA
from .de import DE
from .default import Default
from .exhaustive import Exhaustive
from .ga import GA
from .grasp import GRASP
from .guided import Guided
from .hga import HGA
from .ils import ILS
from .random_search import RandomSearch
from .tabu import Tabu

__all__ = [
    "CMA",
    "DE",
    "GA",
    "GRASP",
    "HGA",
    "ILS",
    "Annealing",
    "Default",
    "Exhaustive",
    "Guided",
    "RandomSearch",
    "Tabu",
]
