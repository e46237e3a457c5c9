"""Mixed-integer bilevel linear programs."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..engine.registry import load_algorithm
from ..model.algorithm import Algorithm
from ..model.problem import Problem
from ..model.response import Evaluation
from ..numerics.arrays import Floats
from ..numerics.checks import checked_flags
from ..util.errors import InputError
from ..util.options import check_arguments
from .auxiliary import aux_beside, with_follower
from .blocking import find_blocking
from .miblp_levels import MIBLPFollower, MIBLPLeader
from .model import LinearModel, in_words, unprovable
from .mps import read_mps

_Bounds = tuple[ArrayLike, ArrayLike]


def _block(matrix: Any, rows: int, columns: int) -> Any:
    """A dense matrix of a given shape. A single row or column may come as a flat list."""
    array = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    if array.shape != (rows, columns) and (array.ndim > 1 or 1 not in (rows, columns)):
        raise ValueError(f"a matrix has the shape {array.shape}, not {(rows, columns)}")
    return array.reshape(rows, columns)


class MIBLP(Problem):
    """A mixed-integer bilevel linear program in the MPS and AUX files of MibS.

    A decision holds the leader's variables that the follower sees, and HiGHS settles the rest.

    Args:
        mps: The MPS file, which may be gzipped.
        aux: The AUX file; by default the one of the same name beside it.
        pessimistic: Settle the follower's ties against the leader, whose rows must hold for each.
    """

    follower: MIBLPFollower

    def __init__(
        self, mps: Path | str, *, aux: Path | str | None = None, pessimistic: bool = False
    ) -> None:
        check_arguments(MIBLP, locals())
        model, row_names = read_mps(Path(mps))
        self.files = [Path(mps), Path(aux) if aux else aux_beside(Path(mps))]
        self._start(with_follower(model, row_names, self.files[1]), pessimistic)

    def _start(self, model: LinearModel, pessimistic: bool) -> None:
        model.check()
        self._model = model = model.scaled()
        self._blocking = find_blocking(model)
        planner = MIBLPLeader(model, self._blocking)
        reaction = MIBLPFollower(model, self._blocking)
        monotone = bool(model.interdiction and reaction.monotone)
        super().__init__(planner, reaction, pessimistic=pessimistic, monotone=monotone)

    def warnings(self) -> list[str]:
        return unprovable(self.follower.numerical_warning) + super().warnings()

    def own_algorithm(self) -> Algorithm | None:
        model = self._model
        if self.monotone or not len(model.linking):
            return None
        if model.has_real_follower and self.leader.space.count == np.inf:
            return load_algorithm("active-set")
        is_integer = model.integer[model.linking].all()
        return load_algorithm("cutting-plane" if is_integer else "cutting-plane-de")

    @classmethod
    def from_arrays(
        cls,
        *,
        leader_x: ArrayLike,
        leader_y: ArrayLike,
        follower_y: ArrayLike,
        follower_rows: tuple[Any, Any, ArrayLike],
        leader_rows: tuple[Any, Any, ArrayLike] | None = None,
        x_bounds: _Bounds = (0, np.inf),
        y_bounds: _Bounds = (0, np.inf),
        x_integer: ArrayLike = False,
        y_integer: ArrayLike = False,
        pessimistic: bool = False,
    ) -> Self:
        """Minimise `leader_x @ x + leader_y @ y`, where y minimises `follower_y @ y`.

        Each level's rows are `(A, B, b)`, meaning `A @ x + B @ y <= b`. Bounds and integer flags
        are one value or one for each variable.
        """
        nx, ny = np.size(leader_x), np.size(leader_y)

        x_flags = checked_flags("x_integer", x_integer, nx)
        y_flags = checked_flags("y_integer", y_integer, ny)

        def joined(x: ArrayLike, y: ArrayLike) -> Floats:
            return np.concatenate([np.broadcast_to(x, nx), np.broadcast_to(y, ny)]).astype(float)

        try:
            levels = [follower_rows, *filter(None, [leader_rows])]
            sides = [np.ravel(b).astype(float) for _, _, b in levels]
            blocks = [
                np.hstack([_block(A, len(b), nx), _block(B, len(b), ny)]).astype(float)
                for (A, B, _), b in zip(levels, sides, strict=True)
            ]
            upper = np.concatenate(sides)
            model = LinearModel(
                names=[f"x{i}" for i in range(nx)] + [f"y{i}" for i in range(ny)],
                cost=joined(leader_x, leader_y),
                matrix=csr_array(np.vstack(blocks)),
                row_lower=np.full(len(upper), -np.inf),
                row_upper=upper,
                lower=joined(x_bounds[0], y_bounds[0]),
                upper=joined(x_bounds[1], y_bounds[1]),
                integer=np.concatenate([x_flags, y_flags]),
                follower_columns=np.arange(nx + ny) >= nx,
                follower_rows=np.arange(len(upper)) < len(sides[0]),
                follower_cost=joined(0, np.reshape(follower_y, ny)),
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The arrays do not fit {nx} x and {ny} y variables: {error}."
            ) from None
        problem = cls.__new__(cls)
        problem._start(model, pessimistic)
        return problem

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        model, point = self._model, evaluation.response.decision
        if point is None:
            return {}
        values = [
            int(v) if is_integer else float(v)
            for v, is_integer in zip(point, model.integer, strict=True)
        ]

        def named(mask: Any) -> dict[str, float]:
            return {model.names[column]: values[column] for column in np.flatnonzero(mask)}

        return {
            "searched": [model.names[column] for column in model.linking],
            "leader": named(~model.follower_columns),
            "follower": named(model.follower_columns),
            "follower_value": evaluation.response.value,
        }

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        return in_words(details)
