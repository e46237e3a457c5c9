"""One run, from the algorithm's proposals to the result."""
