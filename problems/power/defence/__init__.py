"""Defender-attacker-operator problems: their follower is the attack problem itself."""

from .hardening import Hardening
from .siting import DGSiting

__all__ = ["DGSiting", "Hardening"]
