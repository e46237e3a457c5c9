"""The sets from which decisions are drawn. They import `kit` alone."""

from .allocation import Allocation
from .box import Binary, Box, Integer, Real
from .space import Decision, Space
from .subset import Subset

__all__ = ["Allocation", "Binary", "Box", "Decision", "Integer", "Real", "Space", "Subset"]
