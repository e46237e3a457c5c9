"""The interface of a space."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.random import Generator

from ..kit.errors import InputError
from ..kit.files import plain

Decision = tuple[Any, ...]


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
        return ", ".join(map(str, self.label(decision))) or "none"


def pick(items: Sequence[Any], rng: Generator) -> Any:
    """Choose an item at random, ten times as fast as `rng.choice`."""
    return items[int(rng.random() * len(items))]


def words(text: str) -> list[str]:
    """Split a decision at commas, semicolons and spaces; "none" is the empty one."""
    found = re.findall(r"""[^\s,;"'\[\]()]+""", plain(text))
    if not found:
        raise InputError('The decision is empty. Write "none" to choose nothing.')
    return [] if [word.lower() for word in found] == ["none"] else found


def check_labels(labels: Iterable[Any] | None, n: int) -> tuple[Any, ...]:
    """Return one distinct label for each element; by default its index."""
    names = tuple(range(n) if labels is None else labels)
    if len(names) != n or len(set(map(str, names))) != n:
        raise InputError(f"{n} elements need {n} distinct labels.")
    return names
