"""Mixed-integer bilevel linear programs."""

from bilevel.matrix.miblp import MIBLP

__all__ = ["MIBLP"]
