"""The follower: the operator's rules, its answer, and the second look at that answer.

It imports `solvers` and `grid`.
"""
