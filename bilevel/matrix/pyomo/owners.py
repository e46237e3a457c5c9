"""The level to which each part of a Pyomo model belongs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from ...util.errors import InputError, listing

# The owner of whatever is in no follower's block.
LEADER = -1
# Objectives and constraints, each with the variables in it that are not fixed.
Uses = list[tuple[Any, list[Any]]]

_ADVICE = "If the follower sets it, declare it on the follower's block, or pass variables=[...]."


class Owners:
    """A follower's number is its place among the `blocks`. Those may be PAO's `SubModel`s."""

    def __init__(self, model: Any, follower: Any) -> None:
        self._model = model
        blocks: list[Any] = []
        for item in follower if isinstance(follower, list | tuple) else [follower]:
            blocks += item.values() if isinstance(item, pyo.Block) else [item]
        self.blocks = list({id(block): block for block in blocks}.values())
        others = (block.ctype for block in blocks if isinstance(block, pyo.Block))
        self.kinds: tuple[type, ...] = tuple(dict.fromkeys([pyo.Block, *others]))
        self._places = {id(block): place for place, block in enumerate(self.blocks)}
        self._claimed: dict[int, int] = {}
        inside = {id(block) for kind in self.kinds for block in self.components(kind)}
        for block in self.blocks or [None]:
            if id(block) not in inside:
                name = getattr(block, "name", repr(block))
                raise InputError(
                    f"follower is a Block of the model, or a list of them, not {name}."
                )
            if not block.active:
                raise InputError(f"The follower's block {block.name} is deactivated. Activate it.")

    def components(self, kind: type, active: bool | None = None) -> Iterator[Any]:
        yield from self._model.component_data_objects(kind, active, descend_into=self.kinds)

    def of(self, component: Any) -> int | None:
        """None if it is not part of the model."""
        if id(component) in self._claimed:
            return self._claimed[id(component)]
        block = component.parent_block()
        while block is not None and block is not self._model and id(block) not in self._places:
            block = block.parent_block()
        return None if block is None else self._places.get(id(block), LEADER)

    def claim(self, variables: Any, uses: Uses) -> None:
        """Each goes to the follower that uses it. A `SubModel` sets all but its `fixed` ones."""
        named = _each(variables, "variables is a list of the follower's Vars, such as [model.y].")
        fixed = {
            place: _each(block._fixed or (), f"{block.name} must have Vars as its fixed ones.")
            for place, block in enumerate(self.blocks)
            if hasattr(block, "_fixed")
        }
        claims = defaultdict(set)
        for part, used in uses if named or fixed else ():
            whose = self.of(part)
            for variable in used if whose != LEADER else ():
                is_set = id(variable) in named or (
                    whose in fixed and id(variable) not in fixed[whose]
                )
                if is_set and self.of(variable) == LEADER:
                    claims[id(variable)].add(whose)
                    if len(claims[id(variable)]) > 1:
                        raise InputError(
                            f"Several followers use {variable.name}. Declare it on the block of "
                            "the one that sets it."
                        )
        self._claimed = {key: whose for key, (whose,) in claims.items() if whose is not None}
        if len(self.blocks) == 1:  # It is that follower's, even if only the leader uses it.
            unclaimed = (v for _, used in uses for v in used if id(v) in named)
            self._claimed |= {id(v): 0 for v in unclaimed if self.of(v) == LEADER}

    def doubts(self, uses: Uses) -> list[str]:
        """Warn of each kind of sign that a variable is at the wrong level."""
        by_leader, by_followers = dict[int, Any](), dict[int, Any]()
        found = []
        stray = dict[int, Any]()
        for part, used in uses:
            whose = self.of(part)
            (by_leader if whose == LEADER else by_followers).update((id(v), v) for v in used)
            if whose == LEADER or not used or any(self.of(v) == whose for v in used):
                continue
            if part.ctype is pyo.Objective:
                found.append(
                    f"{part.name} holds none of its follower's own variables, but only "
                    f"{_names(used)}, so every feasible answer is optimal. {_ADVICE}"
                )
            else:
                stray |= {id(v): v for v in used if self.of(v) == LEADER}
        goals = (used for part, used in uses[1 : 1 + len(self.blocks)])
        suspects = [v for used in goals for v in used if id(v) in stray]
        if suspects and not found:
            found.append(
                f"The leader sets {_names(suspects)}, which the follower's objective holds, and a "
                f"constraint of the follower's with no variable of its own. {_ADVICE}"
            )
        unused = [
            v for key, v in by_leader.items() if key not in by_followers and self.of(v) != LEADER
        ]
        if unused:
            found.append(
                f"The follower sets {_names(unused)}, which only the leader's expressions hold. If "
                "the leader sets it, declare it outside the follower's block."
            )
        return found[:3]


def _names(variables: list[Any]) -> str:
    return listing(dict.fromkeys(variable.name for variable in variables), most=5)


def _each(variables: Any, complaint: str) -> set[int]:
    """The identities of some variables, which may be indexed."""
    found = set[int]()
    for item in variables if isinstance(variables, list | tuple) else [variables]:
        if getattr(item, "ctype", None) is not pyo.Var:
            raise InputError(complaint)
        found.update(map(id, item.values() if item.is_indexed() else [item]))
    return found
