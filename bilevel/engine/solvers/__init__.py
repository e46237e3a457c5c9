"""The wrappers that put a `LowerSolver` on threads, in other processes, or behind a checkpoint.

They change nothing but the timing.
"""
