"""A problem goes in, events come out."""

from .solving import ModelTooLarge, count_groups, solve
from .warming import warm_up

__all__ = ["ModelTooLarge", "count_groups", "solve", "warm_up"]
