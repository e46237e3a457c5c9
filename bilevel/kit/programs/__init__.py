"""Linear and mixed-integer programs on HiGHS."""

from .exact import ExactProgram
from .highs import Program
from .ties import TieBreaker

__all__ = ["ExactProgram", "Program", "TieBreaker"]
