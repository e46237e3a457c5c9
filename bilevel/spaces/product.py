"""Several decisions taken together."""

import itertools
import math
import re
from collections import namedtuple
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from numpy.random import Generator

from ..util.errors import InputError, listing, located
from ..util.files import plain
from .space import Children, Decision, Space, pick


@cache
def _kind(names: tuple[str, ...]) -> Any:
    make: Any = namedtuple
    kind = make("Decision", names, module=__name__)
    kind.__reduce__ = lambda self: (named, (names, tuple(self)))
    return kind


def named(names: tuple[str, ...], parts: Iterable[Any]) -> Decision:
    """A named tuple that any process can unpickle."""
    decision: Decision = tuple.__new__(_kind(names), parts)
    return decision


class Product(Space):
    """Take one decision from each of some named spaces.

    With `Product(open=Subset(6, size=2), price=Real([0] * 6, [15] * 6))`, a decision is a named
    tuple, with `decision.open` and `decision.price`. As text it is `open=[0, 3] price=[...]`.
    """

    def __init__(self, /, **parts: Space) -> None:
        if not parts or not all(isinstance(part, Space) for part in parts.values()):
            raise InputError("A Product needs named spaces, such as open=Subset(6, size=2).")
        self.parts = parts
        self._names = tuple(parts)
        try:
            _kind(self._names)
        except ValueError as error:
            raise InputError(f"A part of a Product needs another name. {error}.") from None
        self.n = sum(part.n for part in parts.values())

    def _each(self, call: Callable[[Space, Any], Any], decision: Iterable[Any]) -> Decision:
        given = list(decision)
        if isinstance(decision, Mapping) and set(given) == set(self._names):
            given = [decision[name] for name in self._names]
        if len(given) != len(self._names):
            raise InputError(f"A decision has the parts {listing(self._names)}.")
        made = []
        for (name, part), value in zip(self.parts.items(), given, strict=True):
            with located(name):
                made.append(call(part, value))
        return named(self._names, made)

    def _with(self, decision: Decision, place: int, part: Any) -> Decision:
        return named(self._names, (*decision[:place], part, *decision[place + 1 :]))

    def _pick(self, rng: Generator) -> tuple[int, Space]:
        parts = list(enumerate(self.parts.values()))
        return pick([pair for pair in parts if pair[1].count > 1] or parts, rng)  # type: ignore[no-any-return]

    @property
    def count(self) -> float:
        counts = [part.count for part in self.parts.values()]
        return math.prod(counts) if sum(map(math.log10, counts)) < 300 else math.inf

    def decisions(self) -> Iterator[Decision]:
        def following(parts: list[Space]) -> Iterator[Decision]:
            if not parts:
                return iter([()])
            return ((head, *tail) for head in parts[0].decisions() for tail in following(parts[1:]))

        return (named(self._names, parts) for parts in following(list(self.parts.values())))

    def sample(self, rng: Generator) -> Decision:
        return named(self._names, [part.sample(rng) for part in self.parts.values()])

    def validate(self, decision: Iterable[Any]) -> Decision:
        return self._each(lambda part, value: part.validate(value), decision)

    def canonical(self, decision: Iterable[Any]) -> Decision:
        return self._each(lambda part, value: part.canonical(value), decision)

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        return self._each(lambda part, value: part.repair(value, rng), decision)

    def neighbours(self, decision: Decision) -> list[Decision]:
        """Make one move in one part."""
        return [
            self._with(decision, place, near)
            for place, part in enumerate(self.parts.values())
            for near in part.neighbours(decision[place])
        ]

    def neighbour(self, decision: Decision, rng: Generator) -> Decision:
        place, part = self._pick(rng)
        return self._with(decision, place, part.neighbour(decision[place], rng))

    def cross(self, first: Decision, second: Decision, rng: Generator) -> Children:
        """Cross each part in its own way."""
        triples = zip(self.parts.values(), first, second, strict=True)
        one, other = zip(*(part.cross(a, b, rng) for part, a, b in triples), strict=True)
        return one, other

    def mutate(self, decision: Decision, rng: Generator) -> Sequence[Any]:
        """Mutate one part in its own way."""
        place, part = self._pick(rng)
        return self._with(decision, place, part.mutate(decision[place], rng))

    def changes(self, before: Decision, after: Decision) -> set[Hashable]:
        return {
            (place, change)
            for place, part in enumerate(self.parts.values())
            for change in part.changes(before[place], after[place])
        }

    def label(self, decision: Decision) -> list[Any]:
        return list(self._each(lambda part, value: part.label(value), decision))

    def format(self, decision: Decision) -> str:
        texts = self._each(lambda part, value: part.format(value), decision)
        return " ".join(f"{name}=[{text}]" for name, text in zip(self._names, texts, strict=True))

    def parse(self, text: str) -> Decision:
        """Also read the parts in any order, without brackets, or unnamed as JSON lists them."""
        text = _unwrapped(plain(text))
        depth = list(itertools.accumulate((c in "[(") - (c in "])") for c in f" {text}"))
        names = "|".join(map(re.escape, self._names))
        marks = [m for m in re.finditer(rf"\b({names})\s*=", text) if not depth[m.start()]]
        if marks:
            ends = [*(mark.start() for mark in marks[1:]), len(text)]
            pieces = {m[1]: text[m.end() : end] for m, end in zip(marks, ends, strict=True)}
            if len(marks) == len(pieces) == len(self._names) and not marks[0].start():
                return self._each(lambda part, piece: part.parse(_unwrapped(piece)), pieces)
        else:
            cuts = [i + 1 for i, c in enumerate(text) if c in "])" and not depth[i + 1]]
            unnamed = [text[a:b] for a, b in itertools.pairwise([0, *cuts])] or [text]
            if len(unnamed) == len(self._names) and cuts[-1:] in ([], [len(text)]):
                return self._each(lambda part, piece: part.parse(_unwrapped(piece)), unnamed)
        example = " ".join(f"{name}=[...]" for name in self._names)
        raise InputError(f"A decision gives each of its parts once, as in {example}.")


def _unwrapped(text: str) -> str:
    """Strip separators, and one pair of brackets if it encloses everything."""
    text = text.strip(" ,;\t\n")
    depth = list(itertools.accumulate((c in "[(") - (c in "])") for c in text))
    if len(text) > 1 and all(depth[:-1]) and not depth[-1]:
        return text[1:-1].strip() or "none"
    return text
