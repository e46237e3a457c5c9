"""The sets from which decisions are drawn."""

from .allocation import Allocation
from .box import Binary, Box, Integer, Real
from .permutation import Permutation
from .product import Product
from .space import Decision, Space
from .subset import Subset
from .variation import cx_alternating, seeded

__all__ = [
    "Allocation",
    "Binary",
    "Box",
    "Decision",
    "Integer",
    "Permutation",
    "Product",
    "Real",
    "Space",
    "Subset",
    "cx_alternating",
    "seeded",
]
