"""Ready-made followers."""
