"""Which variables, constraints and objectives of a Pyomo model belong to which level."""

import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.block import BlockData
from pyomo.core.expr import is_potentially_variable
from pyomo.core.expr.visitor import identify_variables

from ...numerics.arrays import Flags, Floats, first_true
from ...util.errors import InputError, listing
from .owners import LEADER, Owners, Uses

__all__ = ["LEADER", "Parts", "bounds", "read_parts"]

_READ = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_DATA = (pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.BuildAction)
# These add nothing once a model has been built, discretised and had its arcs expanded.
_IDLE = ("BuildCheck", "ContinuousSet", "Port")
# A constraint without variables holds if it misses by no more than this share.
_ROUNDING = 1e-9


@dataclass
class Parts:
    """A model's active parts. Fixed variables and parameters count as the numbers that they hold.

    Attributes:
        objectives: The leader's, and then each follower's.
        variables: Those that stand in some active expression, in the model's order.
        duals: For the place of a variable that stands for a dual, that of its constraint.
        signs: For each such constraint, -1 if Pyomo has moved its right-hand side to the left.
        game: If a follower reads another's variable, a sentence that says where.
        doubts: Warnings of variables that may have been declared at the wrong level.
    """

    objectives: list[Any]
    constraints: list[Any]
    variables: list[Any]
    row_owners: Any
    column_owners: Any
    duals: dict[int, int]
    signs: dict[int, int]
    game: str | None = None
    doubts: Sequence[str] = ()
    block_kinds: tuple[type, ...] = ()

    @property
    def owners(self) -> range:
        """The leader, and then each follower."""
        return range(LEADER, len(self.objectives) - 1)

    @cached_property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @cached_property
    def follows(self) -> Flags:
        return np.asarray(self.column_owners != LEADER)

    @cached_property
    def answered(self) -> Flags:
        """The follower's variables, and those that stand for its duals."""
        return self.follows | np.isin(np.arange(len(self.variables)), list(self.duals))

    @cached_property
    def integer(self) -> Flags:
        return np.array([variable.is_integer() for variable in self.variables])

    def sense(self, owner: int) -> int:
        """1 if a level minimises, and -1 if it maximises."""
        return 1 if self.objectives[owner + 1].is_minimizing() else -1


def bounds(components: list[Any]) -> tuple[Floats, Floats]:
    with LoggingIntercept(io.StringIO(), "pyomo"):
        lower, upper = np.array(list(map(_sides, components)), float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _sides(part: Any) -> tuple[float | None, float | None]:
    try:
        return part.lb, part.ub
    except (ValueError, PyomoException):
        sides = part.expr.args if part.ctype is pyo.Constraint else ()
    if len(sides) == 3 and not all(map(pyo.is_fixed, sides[::2])):
        raise InputError(f"The range of {part.name} ends in a variable. Write two constraints.")
    raise InputError(f"A bound of {part.name} has no value. Give one to each parameter in it.")


def read_parts(model: Any, follower: Any, duals: Any, claimed: Any = ()) -> Parts:
    """The `claimed` variables are a follower's, wherever they were declared."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(
            "from_pyomo needs a ConcreteModel. For an AbstractModel, call create_instance first."
        )
    owners = Owners(model, follower)
    pairs = _pairs(duals)
    _refuse_other_kinds(model, owners.kinds)
    every = list(owners.components(pyo.Var))
    goals = defaultdict(list)
    for goal in owners.components(pyo.Objective, active=True):
        goals[owners.of(goal)].append(goal)
    levels = enumerate([model, *owners.blocks], start=LEADER)
    objectives = [_only(goals[place], block) for place, block in levels]
    rows = ((row, _variables(row)) for row in owners.components(pyo.Constraint, active=True))
    uses = [(goal, _variables(goal)) for goal in objectives]
    uses += [(row, variables) for row, variables in rows if variables or not _holds(row)]
    owners.claim(claimed, uses)
    game = _check_uses(owners, uses, {id(variable) for variable, _ in pairs})
    used = {id(v) for _, variables in uses for v in variables} | {id(v) for v, _ in pairs}
    variables = [variable for variable in every if id(variable) in used]
    constraints = [row for row, _ in uses[len(objectives) :]]
    row_owners, column_owners = (
        np.array(list(map(owners.of, each)), int) for each in (constraints, variables)
    )
    parts = Parts(objectives, constraints, variables, row_owners, column_owners, {}, {}, game)
    _check_variables(parts, owners.blocks, every)
    _match_duals(parts, pairs)
    parts.doubts = owners.doubts(uses)
    parts.block_kinds = owners.kinds
    return parts


def _variables(component: Any) -> list[Any]:
    return list(identify_variables(component.expr, include_fixed=False))


def _holds(row: Any) -> bool:
    """For a constraint in which every variable is fixed."""
    value = pyo.value(row.body, exception=False)
    if value is None:
        return False
    (low,), (high,) = bounds([row])
    slack = _ROUNDING * (1 + abs(value))
    return bool(low - slack <= value <= high + slack)


def _check_uses(owners: Owners, uses: Uses, duals: set[int]) -> str | None:
    """Say where a follower reads another's variable, if one does."""
    game = None
    for part, variables in uses:
        whose = owners.of(part)
        for variable in variables:
            level = owners.of(variable)
            if level is None:
                raise InputError(
                    f"{part.name} uses the variable {variable.name}, which belongs to no level. "
                    "Declare it on the model for the leader, or on a follower's block."
                )
            if whose != LEADER and id(variable) in duals:
                raise InputError(
                    f"The follower's {part.name} uses {variable.name}, which stands for a dual. "
                    "A follower sees only the variables that are decided."
                )
            if whose != LEADER and level not in (LEADER, whose):
                game = game or f"{part.name} uses {variable.name}, which is another follower's"
    return game


def _refuse_other_kinds(model: Any, blocks: tuple[type, ...]) -> None:
    for component in model.component_objects(active=True, descend_into=blocks):
        kind = component.ctype
        if kind not in _READ + _DATA + blocks and kind.__name__ not in _IDLE:
            raise InputError(
                f"{component.name} is a {kind.__name__}, which cannot be translated. "
                "Write it with variables and constraints, or transform the model first."
            )


def _only(objectives: list[Any], block: Any) -> Any:
    if len(objectives) == 1:
        return objectives[0]
    where = "The leader's part of the model" if block.parent_block() is None else block.name
    if not objectives:
        raise InputError(f"{where} has no active objective. Give it one Objective.")
    names = listing(objective.name for objective in objectives)
    raise InputError(f"{where} has the objectives {names}. Deactivate all but one.")


def _check_variables(parts: Parts, blocks: list[Any], every: list[Any]) -> None:
    free = [variable for variable in every if not variable.fixed]
    lower, upper = bounds(free)
    if (i := first_true(lower > upper)) is not None:
        raise InputError(
            f"The bounds of {free[i].name}, {lower[i]:g} and {upper[i]:g}, are reversed."
        )
    owners = set(parts.column_owners.tolist())
    for place, block in enumerate(blocks):
        if place not in owners:
            raise InputError(
                f"{block.name} has no variable to set. Declare them on that block, or name them in "
                "variables=[...]."
            )
    for variable in parts.variables:
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(
                f"{variable.name} has the domain {variable.domain}. Use a range of real numbers or "
                "integers."
            )


def _pairs(duals: Any) -> list[tuple[Any, Any]]:
    """An indexed variable goes with an indexed constraint, index by index."""
    pairs = []
    for pair in duals if isinstance(duals, list | tuple) else [duals]:
        kinds = (
            [getattr(part, "ctype", None) for part in pair] if type(pair) in (list, tuple) else 0
        )
        if kinds != [pyo.Var, pyo.Constraint]:
            raise InputError(
                "duals is a list of pairs (Var, Constraint), such as [(price, balance)]."
            )
        variables, rows = (
            dict(part.items()) if part.is_indexed() else {None: part} for part in pair
        )
        if set(variables) != set(rows):
            raise InputError(f"{pair[0].name} and {pair[1].name} must have the same indices.")
        pairs += [(variable, rows[index]) for index, variable in variables.items()]
    return pairs


def _match_duals(parts: Parts, pairs: list[tuple[Any, Any]]) -> None:
    columns, rows = (
        {id(c): i for i, c in enumerate(s)} for s in (parts.variables, parts.constraints)
    )
    followers = {id(parts.variables[column]) for column in np.flatnonzero(parts.follows)}
    for variable, constraint in pairs:
        column = columns.get(id(variable))
        row = rows.get(id(constraint))
        if row is None or parts.row_owners[row] == LEADER:
            raise InputError(
                f"{constraint.name} is no active constraint of a follower's, so it has no dual. "
                "Name one in the follower's block."
            )
        is_free = column is not None and column not in parts.duals and not variable.fixed
        if column is None or not (is_free and variable.is_continuous()) or parts.follows[column]:
            raise InputError(
                f"{variable.name} cannot stand for a dual. That takes a real variable of the "
                "leader's, which is not fixed and stands for no other."
            )
        if (integer := first_true(parts.integer & parts.follows)) is not None:
            raise InputError(
                f"{constraint.name} has no dual, since the follower's variable "
                f"{parts.variables[integer].name} is integer. Make that real, or fix it."
            )
        parts.duals[column] = row
        parts.signs[row] = _sign(constraint, followers)


def _sign(constraint: Any, followers: set[int]) -> int:
    """-1 if the right-hand side stands on the left of the constraint as Pyomo keeps it.

    Pyomo keeps `a >= b` as `b <= a`, and Python turns `a == b` round if b is of a subclass of a's.
    Where the order is lost, the right is the side without the follower's variables.
    """
    sides = constraint.expr.args
    if len(sides) != 2 or not all(map(is_potentially_variable, sides)):
        return 1
    left, right = map(type, sides)
    if constraint.equality and (left is right or not issubclass(left, right)):
        return 1
    on_left, on_right = (
        any(id(variable) in followers for variable in identify_variables(side)) for side in sides
    )
    if on_left and on_right:
        raise InputError(
            f"The sign of the dual of {constraint.name} cannot be told, since Pyomo does not keep "
            "which side was written first. Put all the follower's variables on the left, as in "
            "supply - export >= demand."
        )
    return -1 if on_right else 1
