"""Public benchmarks of train dispatching, as ordinary problems."""
