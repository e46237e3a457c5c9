"""Attacks on a power grid, and defences against them."""

from .defence import DGSiting, Hardening
from .interdiction import PowerInterdiction

__all__ = ["DGSiting", "Hardening", "PowerInterdiction"]
