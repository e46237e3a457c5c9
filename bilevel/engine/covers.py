"""The covers found so far, as bit masks."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..model.response import Evaluation


def to_mask(elements: Iterable[int]) -> int:
    mask = 0
    for element in elements:
        mask |= 1 << int(element)
    return mask


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def reach(evaluation: Evaluation, n: int) -> int:
    """The subset that an evaluation vouches for: its own, and all that its answer does not use."""
    own = to_mask(evaluation.decision)
    uses = evaluation.response.uses
    if uses is None:
        return own
    if not all(0 <= element < n for element in uses):
        raise ValueError(f"uses must list elements from 0 to {n - 1}, not {list(uses)}.")
    return own | ((1 << n) - 1) & ~to_mask(uses)


class Covers:
    """Each cover is a mask of elements, and each element has a mask of the covers that hold it."""

    def __init__(self, n: int) -> None:
        self.masks: list[int] = []
        self.fitness: list[float] = []
        self.by_element = [0] * n
        self._bytes = 8 * (n // 64 + 1)
        self._outside = np.zeros((64, self._bytes // 8), dtype=np.uint64)

    def _words(self, mask: int) -> np.ndarray:
        return np.frombuffer(mask.to_bytes(self._bytes, "little"), dtype=np.uint64)

    def add(self, mask: int, fitness: float) -> None:
        number = len(self.masks)
        if number == len(self._outside):
            self._outside = np.concatenate([self._outside, self._outside])
        self._outside[number] = ~self._words(mask)
        bit = 1 << number
        self.masks.append(mask)
        self.fitness.append(fitness)
        for element in members(mask):
            self.by_element[element] |= bit

    def holding(self, elements: Iterable[int]) -> int:
        """The covers that hold all of some elements."""
        found = (1 << len(self.masks)) - 1
        for element in elements:
            found &= self.by_element[element]
        return found

    def numbers(self, covers: int) -> np.ndarray:
        data = np.frombuffer(covers.to_bytes(len(self.masks) // 8 + 1, "little"), dtype=np.uint8)
        return np.unpackbits(data, bitorder="little").view(bool).nonzero()[0]

    def fewest_outside(self, covers: int, allowed: int) -> int:
        """The allowed elements outside one of some covers: the one that leaves fewest."""
        numbers = self.numbers(covers)
        counts = np.bitwise_count(self._outside[numbers] & self._words(allowed)).sum(axis=1)
        return allowed & ~self.masks[int(numbers[counts.argmin()])]

    def outside_all(self, covers: int, allowed: int) -> int:
        """The allowed elements that none of some covers holds."""
        while covers and allowed:  # A few covers rule out most elements; the rest are asked singly.
            newest = covers.bit_length() - 1
            before = allowed
            allowed = allowed & ~self.masks[newest]
            covers = covers ^ 1 << newest
            if before.bit_count() - allowed.bit_count() < 2:
                return to_mask(e for e in members(allowed) if not covers & self.by_element[e])
        return allowed
