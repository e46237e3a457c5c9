"""Algorithms that call the levels at pairs (x, y) of their own choosing, and offer an answer."""

from .offers import Offers
from .scoring import Scorer

__all__ = ["Offers", "Scorer"]
