"""Problems whose two levels are plain functions. It imports no other follower."""

from .follower import NestedFollower
from .leader import FunctionLeader
from .memory import WarmStart

__all__ = ["FunctionLeader", "NestedFollower", "WarmStart"]
