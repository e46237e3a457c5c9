"""The follower: the operator's rules, its answer, and the re-evaluation of that answer.

It imports `solvers` and `grid`.
"""
