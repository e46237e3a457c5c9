"""Linear and mixed-integer programs on HiGHS."""

from .exact import ExactProgram
from .highs import Program

__all__ = ["ExactProgram", "Program"]
