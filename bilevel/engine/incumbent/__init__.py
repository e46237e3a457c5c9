"""The best of a run: one evaluation or, with several objectives, a front."""

from .best import Best
from .front import Front
from .interface import Incumbent

__all__ = ["Best", "Front", "Incumbent"]
