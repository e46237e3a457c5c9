"""The interface of a space."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from numpy.random import Generator

from ..util.errors import InputError, listing
from ..util.files import plain
from ..util.plain_data import shown
from .variation import by_deap

Decision = tuple[Any, ...]
Children = tuple[Sequence[Any], Sequence[Any]]


class Space(ABC):
    """A set of decisions, each with one canonical form: a tuple.

    Attributes:
        n: The number of elements or variables.
    """

    n: int

    @property
    def count(self) -> float:
        """The number of decisions, perhaps infinite. A large one may be rounded up."""
        return math.inf

    @abstractmethod
    def sample(self, rng: Generator) -> Decision:
        """Draw a decision at random."""

    @abstractmethod
    def validate(self, decision: Iterable[Any]) -> Decision:
        """Return the canonical form of a decision, or raise an `InputError` that says why not."""

    @abstractmethod
    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        """Return a valid decision near the given one, which stays as it is if it is valid."""

    @abstractmethod
    def neighbours(self, decision: Decision) -> list[Decision]:
        """List the decisions that are one move away."""

    @abstractmethod
    def parse(self, text: str) -> Decision:
        """Read a decision as `format` prints it."""

    def neighbour(self, decision: Decision, rng: Generator) -> Decision:
        """Make one random move; stay if there is none."""
        return pick(self.neighbours(decision) or [decision], rng)  # type: ignore[no-any-return]

    def cross(self, first: Decision, second: Decision, rng: Generator) -> Children:
        """Return two children, which will be repaired. By default they swap places at random."""
        return by_deap("cxUniform", rng, first, second, indpb=0.5)  # type: ignore[no-any-return]

    def mutate(self, decision: Decision, rng: Generator) -> Sequence[Any]:
        """Return a mutant, which will be repaired. By default it is a random neighbour."""
        return self.neighbour(decision, rng)

    def changes(self, before: Decision, after: Decision) -> set[Hashable]:
        """Name what a move changed, which tabu search then holds still. By default, the places."""
        return {place for place, (a, b) in enumerate(zip_longest(before, after)) if a != b}

    def decisions(self) -> Iterator[Decision]:
        """Yield every decision of a finite space."""
        raise InputError(f"The decisions of a {type(self).__name__} space cannot be listed.")

    def canonical(self, decision: Iterable[Any]) -> Decision:
        """Like `validate`, but leave the budget or the total unchecked."""
        return self.validate(decision)

    def label(self, decision: Decision) -> list[Any]:
        """Return a decision as people read it."""
        return list(decision)

    def format(self, decision: Decision) -> str:
        """Print a decision on one line."""
        return ", ".join(map(shown, self.label(decision))) or "none"


def pick(items: Sequence[Any], rng: Generator) -> Any:
    """Choose an item at random, ten times as fast as `rng.choice`."""
    return items[int(rng.random() * len(items))]


def words(text: str) -> list[str]:
    """Split a decision at commas, semicolons and spaces; "none" is the empty one."""
    found = re.findall(r"""[^\s,;"'\[\]()]+""", plain(text))
    if not found:
        raise InputError('The decision is empty. Write "none" to choose nothing.')
    return [] if [word.lower() for word in found] == ["none"] else found


def find_labels(text: str, labels: Sequence[Any]) -> list[int]:
    """Return the elements that a text names, in its order."""
    known = {str(label): element for element, label in enumerate(labels)}
    chosen = []
    # A label may hold spaces, so try each part between commas whole.
    for part in [text] if text.strip() in known else filter(str.strip, text.split(",")):
        whole = next((form for form in (part.strip(), part.strip("[]()\"' ")) if form in known), 0)
        for word in [whole] if isinstance(whole, str) else words(part):
            if word not in known:
                raise InputError(f'There is no element "{word}". Choose from: {_span(labels)}.')
            chosen.append(known[word])
    return chosen or words(text)  # type: ignore[return-value]


def _span(labels: Sequence[Any]) -> str:
    first = labels[0]
    last = labels[-1]
    if isinstance(first, int) and tuple(labels) == tuple(range(first, first + len(labels))):
        return f"{first} to {last}"
    return listing(labels)


def check_labels(labels: Iterable[Any] | None, n: int) -> tuple[Any, ...]:
    """Return one distinct label for each element; by default its index."""
    names = tuple(range(n) if labels is None else labels)
    if len(names) != n or len(set(map(str, names))) != n:
        raise InputError(f"{n} elements need {n} distinct labels.")
    return names
