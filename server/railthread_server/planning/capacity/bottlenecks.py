"""Where a problem's own trains lack subthreads."""

import math

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.planning_pb2 import FindBottlenecksRequest, FindBottlenecksResponse
from railthread_server.rules import find_faults, inside
from railthread_server.rules.fields import check_number
from railthread_server.solver import (
    Budget,
    Instance,
    Occupancy,
    Routes,
    SearchState,
    TimetableWriter,
    break_ties,
    improve,
    initial_state,
    lp_duals,
    refuse_if_too_large,
)

from ..requests import MOST_WANTED, check_options, refuse
from ..time_limits import start_budget
from ..verification import verify_timetable
from .candidates import possible_trains, subthread_duals
from .trials import CapacityTrials

_DEFAULT_COUNT = 5
_SOLVING_SHARE, _PRICING_SHARE = 0.4, 0.3  # Each of the time that is then left.


def find_bottlenecks(
    request: FindBottlenecksRequest, most_seconds: float = math.inf
) -> FindBottlenecksResponse:
    problem, options = request.problem, request.options
    budget = start_budget(options, most_seconds)
    refuse(
        check_number("count", request.count, most=MOST_WANTED),
        check_options(options),
        inside("problem", find_faults(problem)),
    )
    instance = Instance(problem)
    refuse_if_too_large(instance, options, budget)
    state, alone = initial_state(
        instance, np.arange(len(problem.trains)), instance.closures, budget
    )
    state.offer_completed(state.incumbent, budget)
    limit = improve(state, options, budget.part(_SOLVING_SHARE))
    break_ties(state, budget)
    timetable = TimetableWriter(instance, alone).timetable(state)
    timetable.limit_reached = limit
    verify_timetable(problem, timetable)

    def search(doubled: Instance, occupancy: Occupancy, plan: Routes, own: Budget) -> SearchState:
        trial = SearchState(doubled, base.trains, occupancy, plan)
        improve(trial, options, own)
        return trial

    # A train that only a double could give a route must be there for the trials.
    base = state.with_trains_that_cannot_run(possible_trains(instance, budget))
    duals = lp_duals(base, budget.part(_PRICING_SHARE))
    tolerance = instance.scale.pricing_tolerance(len(base.trains))
    candidates = subthread_duals(
        base, duals, budget.part(_PRICING_SHARE), tolerance, least_gain=instance.scale.step / 2
    )
    trials = CapacityTrials(base, duals, candidates, search, counts_cost=True)
    bottlenecks = trials.best(request.count or _DEFAULT_COUNT, budget)
    if not limit and not trials.complete:
        limit = pb.SEARCH_LIMIT_TIME
    return FindBottlenecksResponse(bottlenecks=bottlenecks, baseline=timetable, limit_reached=limit)
