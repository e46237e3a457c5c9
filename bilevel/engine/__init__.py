"""One run, from the algorithm's proposals to the result. It imports `model`, `spaces` and `kit`."""
