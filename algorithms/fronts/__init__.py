"""The algorithms for several objectives."""
