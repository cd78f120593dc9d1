"""The railthread server, its solver and its command line."""
