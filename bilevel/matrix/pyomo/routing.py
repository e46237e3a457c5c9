"""The follower decides how a model is solved."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...followers.functions import from_levels
from ...followers.nested import FunctionLeader, NestedFollower
from ...model.problem import Problem
from ...numerics.arrays import first_true
from ...spaces import Real
from ...util.errors import InputError
from ..linearise import linearised
from ..model import MatrixModel
from ..problem import MatrixProblem
from .direct import Direct
from .exact import MatrixLevelLeader, QuadraticModelFollower
from .held import HeldFollower
from .levels import Levels
from .matrices import Terms
from .parts import LEADER, Parts
from .symbols import Symbols
from .taylor import Taylor

# A follower with up to so many variables suits a dense solver.
_MOST_DENSE = 100


class Routed(NamedTuple):
    """A problem, and what a user is told of it.

    Attributes:
        follower: How the follower is solved, as a sentence.
        obstacle: The term that keeps the model from being one of matrices, if any.
    """

    route: str
    problem: Problem
    follower: str
    obstacle: str | None = None


def routed(parts: Parts, pessimistic: bool) -> Routed:
    terms = Terms(parts)
    obstacle = terms.obstacle()
    if parts.game:
        _check_game(parts, terms, obstacle)
    if obstacle:
        return _by_functions(parts, terms, obstacle, pessimistic)
    model = terms.model()
    decided = np.flatnonzero(~parts.answered)
    has_products = not model.is_linear and not model.has_real_follower
    if not (len(model.row_products.rows) or has_products):
        return _by_matrices(
            replace(model, searched=decided) if model.is_game else model, parts, pessimistic
        )
    levels = Levels(parts, terms, Symbols(parts))
    matrices = linearised(replace(model, searched=decided))
    has_level = not (parts.duals or parts.game)
    follower = QuadraticModelFollower(
        levels.upper, levels.lower, has_level, matrices, parts.answered
    )
    leader = MatrixLevelLeader(levels.upper, levels.lower.space)
    problem = Problem(leader, follower, pessimistic=pessimistic)
    return Routed("levels", problem, _exactly(parts, bool(model.curvature.nnz)))


def _by_matrices(model: MatrixModel, parts: Parts, pessimistic: bool) -> Routed:
    is_discrete = model.integer[model.linking].all()
    is_miblp = model.is_linear and (is_discrete or not model.has_real_follower)
    problem = MatrixProblem(model, pessimistic, with_rows=not is_miblp)
    sentence = _exactly(parts, bool(model.curvature.nnz))
    return Routed("miblp" if is_miblp else "pieces", problem, sentence)


def _by_functions(parts: Parts, terms: Terms, obstacle: str, pessimistic: bool) -> Routed:
    symbols = Symbols(parts)
    levels = Levels(parts, terms, symbols)
    upper, lower = levels.upper, levels.lower
    is_curved = any(term.degree > 1 for term in symbols.objectives[1:])
    why = _why_inexact(parts, symbols) or terms.nonconvexity()
    taylor = None if why else Taylor(parts, symbols)
    if taylor and is_curved and not taylor.is_convex(upper.space):
        why = "the follower is not convex at every decision"
    if taylor and not why:
        is_direct = is_curved and lower.space.n <= _MOST_DENSE and not parts.duals
        direct = Direct(parts, symbols) if is_direct else None
        exact = HeldFollower(upper, lower, not parts.duals, taylor, direct)
        problem = Problem(FunctionLeader(upper, lower.space), exact, pessimistic=pessimistic)
        return Routed("levels", problem, _exactly(parts, is_curved), obstacle)
    for column in parts.duals:
        raise InputError(
            f"{parts.variables[column].name} cannot stand for a dual, since {why}. Duals need a "
            "follower that is a linear or convex quadratic program once the leader has decided."
        )
    leader, follower = from_levels(upper, lower, None, None)
    means = "by a search on its functions"
    if isinstance(lower.space, Real) and not lower.space.integer.any():
        assert isinstance(follower, NestedFollower)
        follower._use_ipopt(levels.program())
        means = "locally by IPOPT, with restarts in its re-evaluation"
    problem = Problem(leader, follower, pessimistic=pessimistic)
    return Routed(
        "levels",
        problem,
        f"The follower is solved {means}, since {why}.",
        "the follower's answers are not exact",
    )


def _why_inexact(parts: Parts, symbols: Symbols) -> str | None:
    for row in np.flatnonzero(parts.row_owners != LEADER):
        if symbols.rows[row].degree > 1:
            return f"{parts.constraints[row].name} is not linear in the follower's variables"
    for goal, term in zip(parts.objectives[1:], symbols.objectives[1:], strict=True):
        if term.degree > 2:
            return f"{goal.name} is neither linear nor quadratic"
        if term.degree > 1 and (parts.integer & parts.follows).any():
            return f"{goal.name} is quadratic, and the follower has integer variables"
    return None


def _exactly(parts: Parts, is_curved: bool) -> str:
    if parts.game:
        return "The followers play a Nash game, whose KKT conditions give its equilibria exactly."
    kind = "convex quadratic" if is_curved else "linear"
    if (parts.integer & parts.follows).any():
        kind = "mixed-integer linear"
    return f"Once the leader has decided, the follower is a {kind} program, and is solved exactly."


def _check_game(parts: Parts, terms: Terms, obstacle: str | None) -> None:
    if (column := first_true(parts.integer & parts.follows)) is not None:
        obstacle = f"{parts.names[column]} is integer"
    is_curved = (terms.rows.degrees > 1) & (parts.row_owners != LEADER)
    if (row := first_true(is_curved)) is not None:
        obstacle = f"{parts.constraints[row].name} is not linear"
    if obstacle:
        raise InputError(
            f"{parts.game}, so the followers play a Nash game. Its KKT conditions are used only if "
            "each player has real variables, linear constraints, and a convex objective, and no "
            f"term is beyond a product of two variables. But {obstacle}."
        )
