"""The inner loops, compiled by Numba. They see arrays only and release the GIL."""
