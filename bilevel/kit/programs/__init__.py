"""Linear and mixed-integer programs on HiGHS."""

from .exact import ExactProgram
from .highs import Program
from .scaling import Scaling
from .ties import TieBreaker

__all__ = ["ExactProgram", "Program", "Scaling", "TieBreaker"]
