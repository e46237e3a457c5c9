"""Problems from algebraic models."""

from bilevel.matrix.pyomo import from_pyomo

__all__ = ["from_pyomo"]
