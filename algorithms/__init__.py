"""The built-in algorithms. Each is also registered by name, as `bilevel list` shows."""

from .annealing import Annealing
from .baselines.blcmaes import BLCMAES
from .baselines.blde import BLDE
from .baselines.bleaq2 import BLEAQ2
from .baselines.ura import URA
from .cma import CMA
from .cobyqa import COBYQA
from .de import DE
from .default import Default
from .exhaustive import Exhaustive
from .fronts.nsga2 import NSGA2, NestedNSGA2
from .fronts.pareto import Pareto
from .ga import GA
from .grasp import GRASP
from .guided import Guided
from .hga import HGA
from .ils import ILS
from .pooled import Pooled
from .random_search import RandomSearch
from .tabu import Tabu

__all__ = [
    "BLCMAES",
    "BLDE",
    "BLEAQ2",
    "CMA",
    "COBYQA",
    "DE",
    "GA",
    "GRASP",
    "HGA",
    "ILS",
    "NSGA2",
    "URA",
    "Annealing",
    "Default",
    "Exhaustive",
    "Guided",
    "NestedNSGA2",
    "Pareto",
    "Pooled",
    "RandomSearch",
    "Tabu",
]
