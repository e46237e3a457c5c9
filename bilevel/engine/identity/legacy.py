"""Our objects as checkpoints of format 1, and the journals of that time, saw them.

Those files hold digests of private attributes under private names. So when such a class or
attribute is renamed, or an attribute is added, it needs an entry here.
"""

from collections.abc import Iterable
from typing import Any

from .public_data import Part, View, attributes_set_by_us, is_ours

# For today's name, the name then.
_CLASSES = {"WithFront": "Formulas"}
_ATTRIBUTES: dict[str, str] = {}
# The attributes that did not exist then.
_ADDED = {"_instance"}


class LegacyView(View):
    """Sees every attribute, under its old name."""

    def class_name(self, kind: type) -> str:
        return _CLASSES.get(kind.__name__, kind.__name__) if is_ours(kind) else kind.__name__

    def instance(self, item: Any, attributes: dict[str, Any]) -> list[Part]:
        kind = type(item)
        title = self.class_name(kind)
        ours = attributes_set_by_us(kind)
        parts: list[Part] = [(title, kind)]
        for name, value in attributes.items():
            if name not in ours:
                parts.append((f"{title}.{name}", value))
            elif name not in _ADDED:
                parts.append((f"{title}.{_ATTRIBUTES.get(name, name)}", value))
        return parts

    def function(self, name: str, parts: Iterable[Part]) -> list[Part]:
        return list(parts)
