"""Holds what a timetable says of itself to what its legs show."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Train
from railthread.v1.timetable_pb2 import (
    STATUS_INFEASIBLE,
    STATUS_NO_SOLUTION_FOUND,
    STATUS_OPTIMAL,
    Run,
    SearchLimit,
    Status,
    Timetable,
)
from railthread_server.rules.faults import fault, show_number
from railthread_server.rules.fields import check_enum, check_number
from railthread_server.rules.legs import Leg

# In weighted minutes, and as a share. A cost is a plain sum, but a bound comes from an LP solver.
_ABSOLUTE_TOLERANCE = 1e-6
_COST_TOLERANCE = 1e-9
_BOUND_TOLERANCE = 1e-6


class Times(NamedTuple):
    """The three parts of the criterion in seconds, named as in Run and Timetable."""

    running_time: int = 0
    dwell_time: int = 0
    origin_wait: int = 0

    @classmethod
    def of(cls, train: Train, legs: Sequence[Leg]) -> "Times":
        running = sum(leg.arrival - leg.departure for leg in legs)
        travel = legs[-1].arrival - legs[0].departure
        # A train under way may have left before a ready time that has since been put back.
        wait = max(0, legs[0].departure - train.ready_time.seconds)
        return cls(running, travel - running, wait)

    def cost(self, problem: Problem) -> float:
        if not problem.HasField("weights"):
            return sum(self) / 60
        weights = problem.weights
        return (
            weights.running * self.running_time
            + weights.dwell * self.dwell_time
            + weights.origin_wait * self.origin_wait
        ) / 60


def check_times(prefix: str, stated: Run | Timetable, times: Times) -> Iterator[Fault]:
    for name, seconds in zip(times._fields, times, strict=True):
        duration = getattr(stated, name)
        if (duration.seconds != seconds or duration.nanos) and stated.HasField(name):  # type: ignore[arg-type]
            shown = show_number(duration.seconds + duration.nanos / 1e9)
            yield fault(prefix + name, "WRONG_TOTAL", f"The legs give {seconds} s, not {shown} s.")


def check_total(path: str, stated: float, actual: float) -> Iterator[Fault]:
    """A total of 0 cannot be told from one that is left out, so it passes."""
    if stated and not _close(stated, actual, 0 if isinstance(stated, int) else _COST_TOLERANCE):
        description = f"The legs give {show_number(actual)}, not {show_number(stated)}."
        yield fault(path, "WRONG_TOTAL", description)


def check_status(timetable: Timetable) -> Iterator[Fault]:
    yield from check_enum("status", timetable.status, Status.DESCRIPTOR)
    yield from check_enum("limit_reached", timetable.limit_reached, SearchLimit.DESCRIPTOR)
    if timetable.runs and _has_no_plan(timetable):
        description = f"{Status.Name(timetable.status)} means no runs, but there are some."
        yield fault("status", "WRONG_STATUS", description)


def check_bounds(timetable: Timetable, objective: float, served: int) -> Iterator[Fault]:
    """The timetable itself must not beat its bounds, and an optimal one must reach them."""
    if _has_no_plan(timetable):
        return
    optimal = timetable.status == STATUS_OPTIMAL
    if timetable.HasField("served_priority_bound"):
        most = timetable.served_priority_bound
        if most < served:
            description = f"{most} is below the {served} that this timetable serves."
            yield fault("served_priority_bound", "WRONG_BOUND", description)
        elif optimal and most > served:
            description = f"It is called optimal, but serves {served} against a bound of {most}."
            yield fault("status", "WRONG_STATUS", description)
    least = timetable.lower_bound
    if not timetable.HasField("lower_bound") or _close(least, objective, _BOUND_TOLERANCE):
        return
    bound, cost = show_number(least), show_number(objective)
    if not math.isfinite(least):
        yield from check_number("lower_bound", least)
    elif least > objective:
        description = f"{bound} is above the {cost} that this timetable costs."
        yield fault("lower_bound", "WRONG_BOUND", description)
    elif optimal:
        description = f"It is called optimal, but costs {cost} against a bound of {bound}."
        yield fault("status", "WRONG_STATUS", description)


def _has_no_plan(timetable: Timetable) -> bool:
    return timetable.status in (STATUS_INFEASIBLE, STATUS_NO_SOLUTION_FOUND)


def _close(stated: float, actual: float, share: float) -> bool:
    return math.isclose(stated, actual, rel_tol=share, abs_tol=_ABSOLUTE_TOLERANCE)
