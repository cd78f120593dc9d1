"""Solves that are kept on disk with their events."""
