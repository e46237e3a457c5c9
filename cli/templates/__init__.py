"""The files that `bilevel new` copies."""
