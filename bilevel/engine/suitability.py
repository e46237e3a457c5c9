"""Whether an algorithm accepts a problem."""

from ..model.algorithm import Algorithm
from ..model.problem import Problem, callers_of
from ..spaces import Space
from ..util.errors import InputError, listing
from ..util.loading import registered
from .registry import load_algorithm, name_of

NEEDS_LEVELS = (
    "calls F and f at pairs (x, y), so it needs a problem with levels, such as smd, classic or one "
    "made by Problem.from_functions. This problem's follower is a black box."
)


def accepted(algorithm: str | Algorithm | None, problem: Problem) -> Algorithm:
    """Return the algorithm that is meant, once it is known to accept a problem."""
    if algorithm is None or isinstance(algorithm, str):
        own = (
            problem.own_algorithm()
            if algorithm and algorithm not in registered("algorithm")
            else None
        )
        is_own = own and name_of("algorithm", own) == algorithm
        algorithm = own if is_own else load_algorithm(algorithm or "default")
    if isinstance(algorithm, type):
        algorithm = algorithm()
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"An algorithm is a name or an instance of Algorithm, not {algorithm!r}.")
    if type(algorithm).levels is True and not callers_of(problem):
        raise InputError(f"{name_of('algorithm', algorithm)} {NEEDS_LEVELS}")
    is_on_pairs = type(algorithm).levels is True
    seen = [problem.leader.sense, *([problem.follower.sense] if is_on_pairs else [])]
    if tuple in map(type, seen) and type(algorithm).several_objectives is not True:
        points = registered("algorithm").items()
        able = [n for n, point in points if getattr(point.load(), "several_objectives", 0) is True]
        raise InputError(
            f"{name_of('algorithm', algorithm)} is for one objective, and this problem has "
            f"several. These handle them: {listing(able)}."
        )
    check_accepts(algorithm, problem.leader.space)
    return algorithm


def check_accepts(algorithm: Algorithm, space: Space) -> None:
    """Refuse an algorithm on a space that it does not accept, and name those that do."""
    if not isinstance(space, algorithm.spaces):
        raise InputError(
            f"{name_of('algorithm', algorithm)} does not accept the space "
            f"{type(space).__name__}. These do: {listing(general_algorithms(space))}."
        )


def general_algorithms(space: Space) -> list[str]:
    """The names of those that need nothing of a problem but that it has such a space."""
    kinds = {name: point.load() for name, point in registered("algorithm").items()}
    return [
        name
        for name, kind in kinds.items()
        if isinstance(space, getattr(kind, "spaces", ()))
        and getattr(kind, "levels", None) is not True
        and getattr(kind, "needs_matrices", None) is not True
    ]
