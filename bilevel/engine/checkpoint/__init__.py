"""A run's answers on disk."""

from .log import Checkpoint

__all__ = ["Checkpoint"]
