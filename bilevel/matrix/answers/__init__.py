"""The follower's optimal answer to a decision, and the leader's choice among its equals."""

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
    if model.is_linear:
        return LinearAnswers(model, pessimistic)
    if is_reusable(model) and not model.is_game:
        return ConvexAnswers(KKTSystem(model), pessimistic)
    return CurvedAnswers(model, pessimistic)
