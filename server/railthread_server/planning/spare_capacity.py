"""How many more trains of one kind fit, and what keeps there from being more."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import Options
from railthread.v1.planning_pb2 import (
    Bottleneck,
    FindSpareCapacityRequest,
    FindSpareCapacityResponse,
)
from railthread.v1.problem_pb2 import Train
from railthread_server.rules.fields import check_number
from railthread_server.solver import (
    NO_ROUTES,
    Clock,
    Floats,
    Instance,
    Ints,
    OutOfTime,
    Pricer,
    Routes,
    Subproblem,
    TimetableWriter,
    refuse_if_too_large,
    runnable_trains,
    schedule_groups,
)

from .doubles import Trials, subthread_worth
from .in_force import InForce, admit, now_of
from .offers import explain_no_room
from .prices import master_prices
from .requests import MOST_WANTED, check_options
from .searching import improve, start_clock

_PRICE_TOLERANCE = 1e-3  # Of a train.


def find_spare_capacity(
    request: FindSpareCapacityRequest, job: InForce | None = None, most_seconds: float = math.inf
) -> FindSpareCapacityResponse:
    """`job` is what the request's job_id stands for."""
    options, now, wanted = request.options, now_of(request), request.bottleneck_count
    clock = start_clock(options, most_seconds)
    pattern = Train()
    pattern.CopyFrom(request.train)
    pattern.id = pattern.id or "extra"
    own = [*check_number("bottleneck_count", wanted, most=MOST_WANTED), *check_options(options)]
    in_force = admit(request, pattern, own, job)

    pattern.ClearField("priority")
    one_train, free = in_force.room_for([next(_copies(pattern, in_force))], now)
    instance, _ = in_force.room_for(_one_for_each_departure(one_train, free), now)
    refuse_if_too_large(instance, options, clock)
    alone, _ = runnable_trains(instance, np.arange(len(instance.trains)), instance.capacity)
    spare = _flow(instance, alone.trains, free)
    limit = _count(spare, options, clock.part(0.5 if wanted else 1))

    # The subthreads that leave one station lie in the order of departure.
    routes = sorted(instance.legs(spare.plan, route).tolist() for route in range(len(spare.plan)))
    trains = list(islice(_copies(pattern, in_force), len(routes)))
    writer = TimetableWriter(in_force.room_for(trains, now)[0], NO_ROUTES)
    response = FindSpareCapacityResponse(
        runs=[writer.run(train, legs) for train, legs in enumerate(routes)],
        count_bound=len(spare.trains) - spare.least_dropped,
    )
    in_force.neighbourhood.vet(trains, response.runs, now)
    if not routes:
        response.unscheduled.CopyFrom(explain_no_room(in_force, one_train))
    if wanted:
        bottlenecks, complete = _bottlenecks(spare, wanted, options, clock)
        response.bottlenecks.extend(bottlenecks)
        limit = limit if complete else pb.SEARCH_LIMIT_TIME
    response.limit_reached = limit
    return response


def _copies(pattern: Train, in_force: InForce) -> Iterator[Train]:
    taken = {train.id for train in in_force.problem.trains}
    for number in count(1):
        if (train_id := f"{pattern.id}-{number}") not in taken:
            train = Train()
            train.CopyFrom(pattern)
            train.id = train_id
            yield train


def _one_for_each_departure(instance: Instance, free: Ints) -> Iterator[Train]:
    """Copies of the instance's train that each leave at one time, which spares the search symmetry.

    Each time has one more than can leave then, so that subthreads get the prices, and not trains.
    """
    train, legs = instance.trains[0], instance.network.subthreads
    latest = min(train["latest_departure"], train["latest_arrival"])
    in_period = (train["ready"] <= legs["departure"]) & (legs["departure"] <= latest)
    leaving = np.flatnonzero(in_period & (legs["start"] == train["origin"]))
    departures = legs["departure"][leaving]
    for time in np.sort(np.r_[departures[free[leaving] > 0], np.unique(departures)]).tolist():
        copy = Train()
        copy.CopyFrom(instance.problem.trains[0])
        copy.ready_time.seconds = time + instance.catalogue.epoch
        copy.max_origin_wait.FromSeconds(0)
        yield copy


def _flow(instance: Instance, trains: Ints, free: Ints) -> Subproblem:
    """The trains as one flow, which bounds their number and mostly reaches it."""
    if not len(trains):
        return Subproblem(instance, trains, free)
    everyone = np.ones(len(instance.trains), np.bool_)
    return next(schedule_groups(instance, [trains], everyone, free, Clock(), lambda *_: None, True))


def _count(spare: Subproblem, options: Options, clock: Clock) -> pb.SearchLimit.ValueType:
    return improve(spare, options, clock, enough=lambda: spare.priority_proved)


def _bottlenecks(
    spare: Subproblem, wanted: int, options: Options, clock: Clock
) -> tuple[list[Bottleneck], bool]:
    def search(doubled: Instance, free: Ints, plan: Routes, time: Clock) -> Subproblem:
        trial = _flow(doubled, spare.trains, free)
        trial.offer(plan)
        trial.bound_dropped(spare.least_dropped - 1)
        _count(trial, options, time)
        return trial

    prices = master_prices(spare, clock.part(0.4), _PRICE_TOLERANCE * spare.decisive_price)
    worth = subthread_worth(spare.instance, prices.by_resource)
    complete = False
    with suppress(OutOfTime):
        _price_what_is_taken(spare, prices.by_resource, worth, clock.part(0.4))
        complete = True
    trials = Trials(spare, prices, worth, search, counts_cost=False)
    return trials.best(wanted, clock), complete and trials.complete


def _price_what_is_taken(spare: Subproblem, prices: Floats, worth: Floats, clock: Clock) -> None:
    """Set the worth of subthreads that the timetable blocks, of which the LP knows nothing.

    One is worth a train, less the prices on the cheapest otherwise free route through it. At a toll
    of half a train each, the routes that cost less than a train are those with exactly one.
    """
    instance, train = spare.instance, spare.decisive_price
    subthreads, first_moment = len(instance.catalogue), instance.catalogue.first_moment
    is_blocked = subthread_worth(instance, (spare.free <= 0).astype(np.float64)) > 0
    blocked = np.flatnonzero(is_blocked & (instance.capacity[:subthreads] > 0))
    opened, tolls = spare.free.copy(), prices.copy()
    opened[blocked] = opened[subthreads:first_moment] = 1
    tolls[blocked] += train / 2 - worth[blocked]
    worth[blocked] = 0
    cutoffs = np.full(len(spare.trains), train * (1 - 10 * _PRICE_TOLERANCE))
    while len(routes := Pricer(instance, spare.trains, opened, clock).price(tolls, cutoffs).routes):
        is_taken = np.isin(routes.resource, blocked)
        if not is_taken.any():
            raise OutOfTime  # The LP had been cut short.
        gains = 1.5 * train - routes.cost - routes.total(tolls)
        np.maximum.at(worth, routes.resource[is_taken], gains[routes.route_of_entry[is_taken]])
        opened[routes.resource[is_taken]] = 0
