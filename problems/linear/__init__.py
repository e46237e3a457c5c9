"""A bilevel program with linear rows, as arrays. `miblp` and `convex` both build on it."""
