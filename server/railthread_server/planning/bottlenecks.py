"""Where a problem's own trains lack subthreads."""

import math

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.planning_pb2 import FindBottlenecksRequest, FindBottlenecksResponse
from railthread_server.rules import find_faults, inside
from railthread_server.rules.fields import check_number
from railthread_server.solver import (
    Clock,
    Instance,
    Ints,
    Routes,
    Subproblem,
    TimetableWriter,
    refuse_if_too_large,
    runnable_trains,
)

from .doubles import Trials, subthread_worth
from .prices import master_prices
from .requests import MOST_WANTED, check_options, refuse
from .searching import improve, start_clock
from .vetting import vet_timetable

_USUAL_COUNT = 5
_SOLVING_SHARE, _PRICING_SHARE = 0.4, 0.3  # Each of the time that is then left.


def find_bottlenecks(
    request: FindBottlenecksRequest, most_seconds: float = math.inf
) -> FindBottlenecksResponse:
    problem, options = request.problem, request.options
    clock = start_clock(options, most_seconds)
    refuse(
        check_number("count", request.count, most=MOST_WANTED),
        check_options(options),
        inside("problem", find_faults(problem)),
    )
    instance = Instance(problem)
    refuse_if_too_large(instance, options, clock)
    whole, solo = runnable_trains(instance, np.arange(len(problem.trains)), instance.capacity)
    whole.offer_completed(whole.plan)
    limit = improve(whole, options, clock.part(_SOLVING_SHARE))
    timetable = TimetableWriter(instance, solo).timetable(whole)
    timetable.limit_reached = limit
    vet_timetable(problem, timetable)

    def search(doubled: Instance, free: Ints, plan: Routes, time: Clock) -> Subproblem:
        trial = Subproblem(doubled, whole.trains, free, plan)
        improve(trial, options, time)
        return trial

    prices = master_prices(whole, clock.part(_PRICING_SHARE), instance.resolution / 8)
    worth = subthread_worth(instance, prices.by_resource)
    trials = Trials(whole, prices, worth, search, counts_cost=True)
    bottlenecks = trials.best(request.count or _USUAL_COUNT, clock)
    if not limit and not trials.complete:
        limit = pb.SEARCH_LIMIT_TIME
    return FindBottlenecksResponse(bottlenecks=bottlenecks, baseline=timetable, limit_reached=limit)
