"""FORMULATION_PHASES: the paper's MILP, with a variable for each train, phase and subthread.

The search is `search.optimise`. It is not imported here, since CP-SAT is slow to load.
"""

from .size import ModelTooLarge, refuse_if_too_large

__all__ = ["ModelTooLarge", "refuse_if_too_large"]
