"""Planners' questions, answered with the solver."""
