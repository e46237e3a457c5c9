"""What a Pyomo model held when it was read, so that a later change can be named."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo


class Snapshot:
    def __init__(self, model: Any, blocks: tuple[type, ...]) -> None:
        self._model = model
        self._blocks = blocks
        self._facts = list(self._read())

    def _read(self) -> Iterator[tuple[Any, Any, Any]]:
        """Each component, the expression that it must keep, and the numbers that it must keep."""
        model, blocks = self._model, self._blocks
        for parameter in model.component_objects(pyo.Param, descend_into=blocks):
            for part in parameter.sparse_values() if parameter.mutable else ():
                yield part, None, repr(pyo.value(part, exception=False))
        for v in model.component_data_objects(pyo.Var, descend_into=blocks):
            yield v, v.domain, (v.bounds, v.value if v.fixed else "free")
        for kind in (pyo.Expression, pyo.Objective, pyo.Constraint):
            for part in model.component_data_objects(kind, True, descend_into=blocks):
                yield part, part.expr, getattr(part, "sense", None)

    def change(self) -> str | None:
        """The name of some component that has changed, been added or gone."""
        then = {id(part): (part, held, numbers) for part, held, numbers in self._facts}
        for part, held, numbers in self._read():
            old = then.pop(id(part), None)
            if old is None or old[1] is not held or old[2] != numbers:
                return str(part.name)
        return next((str(part.name) for part, _, _ in then.values()), None)
