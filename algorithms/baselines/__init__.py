"""The field's algorithms on pairs (x, y), each as its authors' program has it."""
