"""Defender-attacker-operator problems: their follower is the attack problem itself.

It may import any other folder.
"""

from .hardening import Hardening
from .siting import DGSiting

__all__ = ["DGSiting", "Hardening"]
