"""Work round a synthesis: examples to start from, a check before it, and many runs of it."""
