"""Mixed-integer bilevel linear programs."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_array, csr_array, issparse

from ..numerics.arrays import Floats
from ..numerics.checks import checked_flags
from ..spaces.unbounded import Unbounded
from ..util.errors import InputError
from ..util.options import check_arguments
from .auxiliary import aux_beside, with_follower
from .model import MatrixModel
from .mps import read_mps
from .problem import MatrixProblem
from .ranges import linking_bounds
from .variables import give_names

_Bounds = tuple[ArrayLike, ArrayLike]


def _block(matrix: Any, rows: int, columns: int) -> Any:
    """A sparse matrix of a given shape. A single row or column may come as a flat list."""
    array = matrix if issparse(matrix) else np.asarray(matrix, float)
    if array.shape != (rows, columns) and (array.ndim > 1 or 1 not in (rows, columns)):
        raise ValueError(f"a matrix has the shape {array.shape}, not {(rows, columns)}")
    return csr_array(array.reshape(rows, columns), dtype=float)


class MIBLP(MatrixProblem):
    """A mixed-integer bilevel linear program in the MPS and AUX files of MibS.

    A decision holds the leader's variables that the follower sees, and HiGHS settles the rest.

    Args:
        mps: The MPS file, which may be gzipped.
        aux: The AUX file; by default the one of the same name beside it.
        pessimistic: Settle the follower's ties against the leader, whose rows must hold for each.
    """

    def __init__(
        self, mps: Path | str, *, aux: Path | str | None = None, pessimistic: bool = False
    ) -> None:
        check_arguments(MIBLP, locals())
        model, row_names = read_mps(Path(mps))
        self.files = [Path(mps), Path(aux) if aux else aux_beside(Path(mps))]
        self._build(with_follower(model, row_names, self.files[1]), pessimistic)

    def _build(self, model: MatrixModel, pessimistic: bool) -> None:
        super().__init__(model, pessimistic)
        give_names(self.leader.space, model.names, model.linking, model.follower_columns)
        if isinstance(self.leader.space, Unbounded) and not model.has_real_follower:
            lower, upper = linking_bounds(self.follower.model)
            place = np.flatnonzero(np.isinf(upper - lower))[0]
            raise InputError(
                f"The leader's variable {model.names[model.linking[place]]} has no finite "
                f"{'lower' if np.isinf(lower[place]) else 'upper'} bound, even after the rows are "
                "used to tighten it. Give it one."
            )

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

        Each level's rows are `(A, B, b)`, meaning `A @ x + B @ y <= b`. Bounds are `(lower,
        upper)`. Each of those, and each integer flag, is one value or one for each variable.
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
                [_block(A, len(b), nx), _block(B, len(b), ny)]
                for (A, B, _), b in zip(levels, sides, strict=True)
            ]
            upper = np.concatenate(sides)
            model = MatrixModel(
                names=[f"x{i}" for i in range(nx)] + [f"y{i}" for i in range(ny)],
                cost=joined(leader_x, leader_y),
                matrix=block_array(blocks, format="csr"),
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
        problem._build(model, pessimistic)
        return problem
