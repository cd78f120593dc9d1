"""Processes that run tasks, here or on a cluster, and can be killed at any moment."""
