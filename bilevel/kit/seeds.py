"""Seeds that follow from other seeds."""

import hashlib


def derive_seed(*parts: object) -> int:
    """A seed that follows from its parts alone, on any machine."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6], "big")
