"""Running the solver on one subproblem, for as long as a question needs."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import Options
from railthread_server.solver import Clock, OutOfTime, Subproblem, optimiser, time_limit

Limit: TypeAlias = "pb.SearchLimit.ValueType"

# Of the time limit, kept back for writing and verifying the answer.
_WRITING_SHARE, _MOST_WRITING_SECONDS = 0.05, 1.0


class _Enough(Exception):
    pass


def start_clock(options: Options, most_seconds: float = math.inf) -> Clock:
    seconds = min(time_limit(options), most_seconds)
    return Clock(seconds - min(_WRITING_SHARE * seconds, _MOST_WRITING_SECONDS))


def sparing(clock: Clock, timetables: int, began: float) -> Clock:
    """Less the time to write some timetables: each about what reading has taken since `began`."""
    writing = timetables * (time.monotonic() - began)
    return Clock(clock.remaining() - min(writing, clock.remaining() / 2))


def improve(
    subproblem: Subproblem,
    options: Options,
    clock: Clock,
    enough: Callable[[], bool] = lambda: False,
) -> Limit:
    """Search until the subproblem is solved or `enough`. Return the limit that came first, if any.

    No train is left out for which a route is free.
    """

    def watch() -> None:
        if enough() or _within_gap(subproblem, options.gap_limit):
            raise _Enough

    limit = pb.SEARCH_LIMIT_UNSPECIFIED
    subproblem.on_change = watch
    try:
        watch()
        optimiser(options)(subproblem, clock)
    except OutOfTime:
        limit = pb.SEARCH_LIMIT_TIME
    except _Enough:
        limit = pb.SEARCH_LIMIT_GAP
    finally:
        subproblem.on_change = lambda: None
    if not subproblem.priority_proved:
        subproblem.offer_completed(subproblem.plan)
    return pb.SEARCH_LIMIT_UNSPECIFIED if subproblem.solved or enough() else limit


def _within_gap(subproblem: Subproblem, gap_limit: float) -> bool:
    if not gap_limit or not subproblem.priority_proved:
        return False
    instance = subproblem.instance
    # The search counts a penalty as saved by each train that stays, not as paid by each that moves.
    penalties = instance.commitments.change_penalty / instance.unit * len(instance.planned)
    return subproblem.cost - subproblem.least_cost <= gap_limit * (subproblem.cost + penalties)
