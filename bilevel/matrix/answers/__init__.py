"""The follower's optimal answer to a decision, and the leader's choice among its equals."""

from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array, vstack

from ...numerics.quadratic import resized
from ..kkt import KKTSystem
from ..model import MatrixModel
from .convex import ConvexAnswers
from .curved import CurvedAnswers
from .interface import Answer, Answers
from .linear import LinearAnswers

__all__ = ["Answer", "Answers", "answers_for", "is_reusable"]


def is_reusable(model: MatrixModel) -> bool:
    """Whether one set of programs serves every decision. Any other model is first held at x."""
    return model.is_linear or (model.has_real_follower and not len(model.row_products.rows))


def answers_for(model: MatrixModel, pessimistic: bool) -> Answers:
    if pessimistic and model.dual_columns.any():
        model = _with_dual_bounds_as_rows(model)
    if model.is_linear:
        return LinearAnswers(model, pessimistic)
    if is_reusable(model) and not model.is_game:
        return ConvexAnswers(KKTSystem(model), pessimistic)
    return CurvedAnswers(model, pessimistic)


def _with_dual_bounds_as_rows(model: MatrixModel) -> MatrixModel:
    """The follower does not see them. They are the leader's, and must hold for every tie."""
    is_dual = model.dual_columns
    columns = np.flatnonzero(is_dual & (np.isfinite(model.lower) | np.isfinite(model.upper)))
    size = len(model.cost)
    matrix = vstack([model.matrix, eye_array(size, format="csr")[columns]], format="csr")
    return replace(
        model,
        matrix=matrix,
        row_lower=np.r_[model.row_lower, model.lower[columns]],
        row_upper=np.r_[model.row_upper, model.upper[columns]],
        follower_rows=np.pad(model.follower_rows, (0, len(columns))),
        lower=np.where(is_dual, -np.inf, model.lower),
        upper=np.where(is_dual, np.inf, model.upper),
        duals=resized(model.duals, size, matrix.shape[0]),
        own_matrix=None if model.own_matrix is None else resized(model.own_matrix, *matrix.shape),
        row_names=None,
    )
