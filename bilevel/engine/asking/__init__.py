"""Asking the follower. Of the engine, it imports `limits` and `checkpoint` alone."""

from .asker import Asker

__all__ = ["Asker"]
