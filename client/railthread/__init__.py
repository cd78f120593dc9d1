"""The Python client of railthread."""
