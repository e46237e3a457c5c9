"""The default algorithm for a linear model: a master problem and a local search take turns."""

from dataclasses import dataclass, field

from bilevel import Algorithm, Search, load_algorithm

from ...linear.model import Model
from ..blocking import Blocking
from .subsets import search_subsets
from .turns import Turns


@dataclass(frozen=True, eq=False)
class MasterSearch(Algorithm):
    """Both share the answers that they find. The master's bound proves the best, if they meet."""

    proves = True

    model: Model = field(repr=False)
    blocking: Blocking | None = field(repr=False)

    def run(self, search: Search) -> None:
        model = self.model
        if self.blocking or model.interdiction:
            bound = search_subsets(search, model, self.blocking)
            if bound is not None:
                search.report_bound(model.sign * (bound + model.offset))
        Turns(search, model).run(share=1.0)
        search.stop("converged")


class MasterThenDE(MasterSearch):
    """With real linking columns no cut is exact, so differential evolution has the last word."""

    proves = False

    def run(self, search: Search) -> None:
        Turns(search, self.model).run(share=0.3)
        load_algorithm("de", suggest=True).run(search)
