"""Solves in this process, and what must be true of every solve."""

from datetime import timedelta
from typing import NamedTuple

import pytest

from railthread.v1.options_pb2 import METHOD_GROUPS, METHOD_GROUPS_THEN_JOINT, METHOD_JOINT, Options
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import STATUS_OPTIMAL, Timetable
from railthread_server.rules import InvalidInput, Verifier, find_faults
from railthread_server.solver import solve
from tests import brute_force
from tests.precision import at_most, near
from tests.problems import subthread, train
from tests.transformations import copied

METHODS = [METHOD_GROUPS_THEN_JOINT, METHOD_GROUPS, METHOD_JOINT]
every_method = pytest.mark.parametrize(
    "method", METHODS, ids=["groups-then-joint", "groups", "joint"]
)


class Solved(NamedTuple):
    timetable: Timetable
    events: list

    def of_kind(self, kind):
        return [getattr(event, kind) for event in self.events if event.HasField(kind)]

    @property
    def groups(self):
        return self.of_kind("group_scheduled")


def solved(problem, seconds=600, *, warm_start=None, settled_groups=(), spent_seconds=0, **options):
    """Solve a valid problem, and have every timetable on the way verified."""
    assert not find_faults(problem)
    events = []
    timetable = solve(
        problem,
        Options(time_limit=timedelta(seconds=seconds), **options),
        events.append,
        warm_start=warm_start,
        settled_groups=settled_groups,
        spent_seconds=spent_seconds,
    )
    result, verifier = Solved(timetable, events), Verifier(problem)
    assert not verifier.verify_runs([run for group in result.groups for run in group.runs])
    for each in [*result.of_kind("improved"), timetable]:
        assert not verifier.verify(each).faults
    return result


def score(timetable):
    """Served priority and objective, the latter without the noise of its sum."""
    return timetable.served_priority, round(timetable.objective, 6)


def assert_optimal(timetable, best, tolerance=0):
    assert timetable.status == STATUS_OPTIMAL
    assert (timetable.served_priority, timetable.objective) == (best[0], near(best[1], tolerance))
    assert timetable.lower_bound == timetable.objective
    assert timetable.served_priority_bound == timetable.served_priority
    assert not timetable.limit_reached


def assert_bounds_hold(result, best, tolerance=0):
    """No event, nor the result, claims anything that the true optimum contradicts."""
    served, objective = best
    for claim in [*result.of_kind("progress"), *result.of_kind("improved"), result.timetable]:
        assert claim.served_priority <= served <= claim.served_priority_bound
        # The optimum serves at least as much as any timetable, so every bound covers it.
        assert at_most(claim.lower_bound, objective, tolerance)
        assert claim.lower_bound <= claim.objective
        if getattr(claim, "status", None) == STATUS_OPTIMAL:
            assert (claim.served_priority, claim.objective) == (served, near(objective, tolerance))


def copy_of(problem, **fields):
    """A copy in which the given repeated fields are replaced."""
    copy = copied(problem)
    for name, values in fields.items():
        copy.ClearField(name)
        getattr(copy, name).extend(values)
    return copy


def starved_group():
    """The first group's best subthread is the only one that the second can use."""
    return Problem(
        subthreads=[
            subthread("early", "AB", 0, 10),
            subthread("late", "AB", 30, 40),
            subthread("onward", "BC", 15, 25),
        ],
        trains=[train("local", "AB"), train("through", "AC")],
    )


def best_beside(problem, trains, taken):
    """The best score of some trains while the journeys in `taken` stand, by trying all."""
    plan = brute_force.best_plan_beside(problem, trains, taken)
    served = sum(train.priority or 1 for train in trains if train.id in plan)
    return served, sum(route.cost for route in plan.values())


def assert_refused_as_unsupported(call, *arguments, **options):
    with pytest.raises(InvalidInput, match="phase model cannot express") as refusal:
        call(*arguments, **options)
    assert {fault.code for fault in refusal.value.faults} == {"UNSUPPORTED_OPTION"}
