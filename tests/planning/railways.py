"""A railway small enough to work out by eye."""

from railthread.v1.problem_pb2 import Problem
from tests.problems import subthread


def line(*trains, **fields):
    """A to B to C, three times each, half an hour apart. A train waits ten minutes at B."""
    legs = [
        subthread(f"{edge.lower()}{number}", edge, start, start + 10)
        for edge, first in (("AB", 0), ("BC", 20))
        for number, start in enumerate(range(first, first + 90, 30), start=1)
    ]
    return Problem(subthreads=legs, trains=trains, **fields)
