"""Solvers and numerical methods that know nothing of bilevel problems."""
