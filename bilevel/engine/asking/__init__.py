"""Asking the follower. Of the engine, it imports `limits` alone."""
