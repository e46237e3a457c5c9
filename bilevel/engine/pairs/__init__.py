"""Algorithms that call the levels at pairs (x, y) of their own choosing, and offer an answer."""

from .offers import Pairs

__all__ = ["Pairs"]
