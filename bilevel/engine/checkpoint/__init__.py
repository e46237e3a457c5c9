"""A run's answers on disk. Of the engine, it imports `limits` alone."""

from .log import Checkpoint

__all__ = ["Checkpoint"]
