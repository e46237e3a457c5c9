"""Problems whose two levels are plain functions. It imports no other follower."""

from .follower import NestedFollower, WarmStart
from .leader import FunctionLeader

__all__ = ["FunctionLeader", "NestedFollower", "WarmStart"]
