"""Test problems with several objectives, each with its front."""

from typing import Any

import numpy as np

from bilevel.plugin import check_arguments

from ..formulas import FromFormulas, find_instance
from .suite import INSTANCES

__all__ = ["Multi"]
# A known front has so many points, evenly spread.
_POINTS = 500
# A step along a front that is this many times the usual one is a gap between its parts.
_GAP = 20


class Multi(FromFormulas):
    """Fourteen problems with two objectives for the leader, and all but Gold for the follower too.

    The known front only scores a run.

    Args:
        instance: TP1, TP2, TP4, DS1 to DS5, their deceptive forms DS1D to DS5D, or Gold.
    """

    instances = tuple(INSTANCES)

    def __init__(self, instance: str = "TP1") -> None:
        check_arguments(Multi, locals())
        name = find_instance(instance, INSTANCES)
        self._formulas = INSTANCES[name]()
        super().__init__((name,), **self._formulas.arguments)
        self.objective_names = ("Revenue", "Damage") if name == "Gold" else ()

    def known_front(self) -> Any:
        import moocore

        found = self._formulas.arguments["F"](*self._formulas.optimal())
        values = np.transpose(found) if isinstance(found, list) else found
        is_maximised = [sense == "max" for sense in self.leader.sense]
        values = moocore.filter_dominated(values, maximise=is_maximised)
        values = values[values[:, 0].argsort()]
        steps = np.linalg.norm(np.diff(values, axis=0), axis=1)
        lengths = np.cumsum(np.r_[0, steps.clip(max=_GAP * np.median(steps))])
        return values[np.unique(np.searchsorted(lengths, np.linspace(0, lengths[-1], _POINTS)))]
