"""Measures railthread and two baselines. Run `python -m benchmarks --help`."""
