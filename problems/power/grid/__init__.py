"""A grid as data: its tables, names, islands and per-unit network. It imports no other folder."""
