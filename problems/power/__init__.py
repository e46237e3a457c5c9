"""Attacks on a power grid, and defences against them."""

from .attack.interdiction import PowerInterdiction
from .defence import DGSiting, Hardening

__all__ = ["DGSiting", "Hardening", "PowerInterdiction"]
