"""Problems from algebraic models."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...engine.notices import warn_of
from ...util.errors import InputError

if TYPE_CHECKING:
    from .problem import PyomoProblem


def from_pyomo(
    model: Any,
    follower: Any,
    *,
    duals: Sequence[tuple[Any, Any]] = (),
    pessimistic: bool = False,
    variables: Sequence[Any] = (),
) -> "PyomoProblem":
    """Read a bilevel problem from a Pyomo model, and say on standard error how it will be solved.

    The model is left as it is until the problem's `load(result)` writes an answer into it.

    Args:
        model: A `ConcreteModel`. Whatever is outside the followers' blocks is the leader's.
        follower: The `Block` with the follower's variables, constraints and objective. A list of
            blocks, or an indexed one, is several followers. If they read each other's variables,
            they play a Nash game. PAO's `SubModel` serves as a block.
        duals: Pairs of a leader's `Var` and a follower's `Constraint`. The variable stands for the
            change in that follower's optimal value for a unit more on the right-hand side.
        pessimistic: Whether the follower's ties go against the leader.
        variables: The follower's variables that are declared outside its block.
    """
    try:
        from .parts import read_parts
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "pyomo":
            raise
        raise InputError('from_pyomo needs Pyomo: pip install "bilevel[pyomo]"') from None
    from .problem import PyomoProblem

    problem = PyomoProblem(model, read_parts(model, follower, duals, variables), pessimistic)
    warn_of(problem)
    return problem
