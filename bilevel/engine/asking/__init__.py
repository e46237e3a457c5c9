"""Asking the follower, whether it answers or searches. Of the engine, it imports `limits` alone."""

from ...model.follower import SearchingFollower
from ...model.problem import Problem
from ..limits import Meter
from .answering import Answering
from .asker import Asker
from .searching import Searching, derive_seed

__all__ = ["Asker", "derive_seed", "make_asker"]


def make_asker(problem: Problem, meter: Meter, jobs: int, seed: int) -> Asker:
    if isinstance(problem.follower, SearchingFollower):
        return Searching(problem, meter, jobs, seed)
    return Answering(problem, meter, jobs)
