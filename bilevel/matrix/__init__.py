"""Bilevel programs as matrices: their models, KKT systems, problems and readers."""
