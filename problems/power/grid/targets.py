"""The attacker's space: a subset of some of a grid's targets."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from bilevel import InputError, Subset
from bilevel.plugin import listing

from .data import Plan
from .names import Catalogue


class Targets(Subset):
    """Element `i` is the target `among[i]`. `only_lines` says whether all of them are branches."""

    def __init__(self, names: Catalogue, among: Sequence[int], **extent: Any) -> None:
        super().__init__(len(among), labels=names.of(among), **extent)
        self.names = names
        self.among = list(among)
        self.element = {target: element for element, target in enumerate(among)}
        self.only_lines = max(among) in names.kinds["lines"]

    def _definition(self) -> dict[str, Any]:
        return {
            "labels": self.labels,
            "costs": self.costs,
            "budget": self.budget,
            "size": self.size,
            "parts": self.membership.nonzero(),
        }

    @cached_property
    def membership(self) -> Any:
        """A sparse row for each element, with 1 at each part that goes out with it."""
        return self.names.membership(self.among)

    @cached_property
    def holders(self) -> Any:
        """For each part, a list of the elements that take it out."""
        return self.membership.T.tolil().rows

    def elements(self, plan: Iterable[int]) -> tuple[int, ...]:
        """The decision that attacks some targets. It undoes `plan`."""
        return tuple(self.element[target] for target in plan)

    def hitting(self, parts: list[int]) -> frozenset[int]:
        """Cheap elements that take out these parts, as far as any can."""
        if self.only_lines:
            return frozenset(self.element[part] for part in parts)
        chosen: set[int] = set()
        while hits := Counter(element for part in parts for element in self.holders[part]):
            best = min(hits, key=lambda element: self.costs[element] / hits[element])
            chosen.add(best)
            parts = [part for part in parts if best not in self.holders[part]]
        return frozenset(chosen)

    def plan(self, decision: Iterable[int]) -> Plan:
        """The targets that a decision stands for."""
        return tuple([self.among[element] for element in decision])

    def parse(self, text: str) -> Plan:
        plan = self.names.parse(text)
        if barred := [target for target in plan if target not in self.element]:
            kind = next(name for name, kind in self.names.kinds.items() if barred[0] in kind)
            offered = any(target in self.names.kinds[kind] for target in self.among)
            why = "it is protected" if offered else f"--targets does not include {kind}"
            raise InputError(f"{listing(self.names.of(barred))} cannot be chosen: {why}.")
        return self.elements(plan)
