"""Our objects as checkpoints of format 1, and the journals of that time, saw them.

Those files hold digests of private attributes under private names. So when such a class or
attribute is renamed, or an attribute is added, it needs an entry here.
"""

from collections.abc import Iterable
from typing import Any

from ...model.problem import Problem
from .public_data import Part, View, is_ours

# For today's name, the name then.
_CLASSES = {
    "ActiveSet": "PieceSearch",
    "CuttingPlane": "MasterSearch",
    "CuttingPlaneDE": "MasterThenDE",
    "WithFront": "Formulas",
    "_HardenedAttacker": "_Attacker",
    "_SitedAttacker": "_Attacker",
}
# The same for the attributes of a class and its subclasses. None is for one that did not exist.
_ATTRIBUTES: dict[str, dict[str, str | None]] = {
    "FromFormulas": {"_instance": None},
    "Box": {"_names": None},
    "Grid": {"links": None, "ties": None, "spare_units": None, "areas": None},
    "_SitedAttacker": {"_states": "_dispatcher"},
    "_AttackerOfAnySize": {"_defences": None},
    "Labels": {"units": None},
    "Solvers": {"_like": None},
    "Attack": {"states": None},
    "Attacker": {"_states": None},
}
# The values that these attributes had. None changes an answer.
_VALUES = {"Defended": {"zero_sum": False}}
# The fields that these named tuples had. Later ones come at the end.
_FIELDS = {"Devices": 8, "Network": 13}
_KINDS_OF_TARGET = ["lines", "units", "buses", "dc", "groups"]
# These are made of other objects than they were, so only the values of their answers tell them.
_REBUILT = {"MatrixFollower", "PyomoProblem"}
# These algorithms held their problem's model, which a header described among their parameters.
HELD_A_MODEL = ("PieceSearch", "MasterSearch", "MasterThenDE")


def is_rebuilt(problem: Problem) -> bool:
    kinds = (*type(problem).__mro__, *type(problem.follower).__mro__)
    return any(is_ours(kind) and kind.__name__ in _REBUILT for kind in kinds)


class LegacyView(View):
    """Sees every attribute, under its old name."""

    separator = b""
    sees_repeats = False

    def class_name(self, kind: type) -> str:
        return _CLASSES.get(kind.__name__, kind.__name__) if is_ours(kind) else kind.__name__

    def instance(self, item: Any, attributes: dict[str, Any]) -> list[Part]:
        kind = type(item)
        title = self.class_name(kind)
        old_names: dict[str, str | None] = {}
        for base in filter(is_ours, kind.__mro__):
            old_names |= _ATTRIBUTES.get(base.__name__, {})
            attributes = attributes | _VALUES.get(base.__name__, {})
        parts: list[Part] = [(title, kind)]
        for name, value in attributes.items():
            if old_name := old_names.get(name, name):
                parts.append((f"{title}.{old_name}", value))
        return parts

    def container(self, item: Any) -> Any:
        if isinstance(item, tuple) and is_ours(type(item)):
            return item[: _FIELDS.get(type(item).__name__)]
        if type(item) is dict and list(item) == _KINDS_OF_TARGET and not item["dc"]:
            return {kind: targets for kind, targets in item.items() if kind != "dc"}
        return item

    def function(self, name: str, parts: Iterable[Part]) -> list[Part]:
        return list(parts)
