"""The proof by covers, for monotone subset problems. It knows nothing of any one problem.

A *cover* is a subset, usually oversized, whose value is no better than the best so far. Then no
decision inside it is better either.
"""
