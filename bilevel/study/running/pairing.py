"""A competitor is a pair: the leader's algorithm, and what a nested follower runs."""

from typing import Any

from ...engine.registry import find, load_problem
from ...model.problem import Problem
from ...util.errors import InputError, listing
from ...util.options import options_of

FOLLOWER_KEYS = ("follower_algorithm", "follower_evals")


def taken_out(
    kind: Any, name: Any, settings: dict[str, Any], keys: tuple[str, ...]
) -> dict[str, Any]:
    """Remove a study's own keys from a plugin's settings. A plugin with such an option keeps it."""
    given = [key for key in keys if key in settings]
    if not given:
        return {}
    options = options_of(find(kind, name))
    return {key: settings.pop(key) for key in given if key not in options}


def load_paired(name: Any, options: dict[str, Any], follower: dict[str, Any]) -> Problem:
    """Make a problem whose follower runs as a competitor says."""
    if both := follower.keys() & options.keys():
        raise InputError(f"{listing(sorted(both))} is set for both the problem and the algorithm.")
    solver, evals = map(follower.get, FOLLOWER_KEYS)
    takes = follower and follower.keys() <= options_of(find("problem", name)).keys()
    if takes and isinstance(solver, str | None):
        return load_problem(name, **options, **follower)
    problem = load_problem(name, **options)
    if follower:
        with_solver = getattr(problem.follower, "with_solver", None)
        if with_solver is None:
            raise InputError(
                f"{listing(follower)} needs a problem with a nested follower, such as smd, and "
                "this one has none."
            )
        solver = solver() if isinstance(solver, type) else solver
        problem.follower = with_solver(solver, evals)
    return problem
