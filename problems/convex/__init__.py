"""Bilevel programs whose follower is linear or convex quadratic, in real variables."""

from bilevel import Algorithm, Problem

from .kkt import Conditions
from .levels import ConvexFollower, ConvexLeader
from .model import ConvexModel
from .search import PieceSearch

__all__ = ["Conditions", "ConvexModel", "ConvexProblem", "PieceSearch"]


class ConvexProblem(Problem):
    """The default searches it over pieces, and bounds it by the follower's KKT conditions."""

    def _start(self, model: ConvexModel, pessimistic: bool) -> None:
        model.check()
        self._model = model = model.scaled()
        self._conditions = Conditions(model)
        follower = ConvexFollower(self._conditions)
        super().__init__(ConvexLeader(model), follower, pessimistic=pessimistic)

    def warnings(self) -> list[str]:
        doubt = self.follower.doubt  # type: ignore[attr-defined]
        return [f"Nothing can be proven, since {doubt}."] * bool(doubt)

    def own_algorithm(self) -> Algorithm | None:
        is_searched = len(self._model.linking)
        return PieceSearch(self._conditions, self.pessimistic) if is_searched else None
