"""How many more trains of one kind fit, and what keeps there from being more."""

import math
from collections.abc import Iterator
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
    Budget,
    Instance,
    Ints,
    Occupancy,
    Routes,
    SearchLimit,
    SearchState,
    TimetableWriter,
    improve,
    initial_state,
    lp_duals,
    refuse_if_too_large,
    solve_as_flow,
)

from ..in_force import InForce, admit
from ..requests import MOST_WANTED, check_options, now_of
from ..time_limits import start_budget
from .candidates import lp_gap, possible_trains, subthread_duals
from .trials import CapacityTrials

# In trains. Only whole trains count here, so the LP need not be solved more finely.
_DUAL_TOLERANCE = 1e-3
_LEAST_DUAL = 10 * _DUAL_TOLERANCE  # A smaller one may be only the error of that LP.
# Where bottlenecks are wanted: the share of the time then left for the count, and for each of the
# two steps that find the subthreads worth trying.
_COUNTING_SHARE, _PRICING_SHARE = 0.5, 0.4


def find_spare_capacity(
    request: FindSpareCapacityRequest, stored: InForce | None = None, most_seconds: float = math.inf
) -> FindSpareCapacityResponse:
    """`stored` is the loaded job or plan that the request names, if it names one."""
    options, now, wanted = request.options, now_of(request), request.bottleneck_count
    budget = start_budget(options, most_seconds)
    pattern = Train()
    pattern.CopyFrom(request.train)
    pattern.id = pattern.id or "extra"
    own = [*check_number("bottleneck_count", wanted, most=MOST_WANTED), *check_options(options)]
    in_force = admit(request, pattern, own, stored)

    pattern.ClearField("priority")
    one_train = in_force.instance_for([next(_copies(pattern, in_force))], now)
    occupancy = in_force.occupancy
    instance = in_force.instance_for(_one_for_each_departure(one_train, occupancy), now)
    instance.treat_trains_alike()
    refuse_if_too_large(instance, options, budget)
    # A train that only a double could give a route must be there for the trials.
    everyone = np.arange(len(instance.trains))
    able = (
        possible_trains(instance, budget)
        if wanted
        else initial_state(instance, everyone, occupancy, budget)[0].trains
    )
    spare = _flow(instance, able, occupancy, budget)
    limit = _count(spare, options, budget.part(_COUNTING_SHARE if wanted else 1))

    plan = spare.incumbent
    leaving = instance.catalogue.records(plan.leg[plan.first[:-1]])["departure"]
    routes = [plan.legs_of(route).tolist() for route in np.argsort(leaving, kind="stable")]
    trains = list(islice(_copies(pattern, in_force), len(routes)))
    writer = TimetableWriter(in_force.instance_for(trains, now), NO_ROUTES)
    response = FindSpareCapacityResponse(
        runs=[writer.run(train, legs) for train, legs in enumerate(routes)],
        count_bound=len(spare.trains) - spare.dropped_bound,
    )
    in_force.verifier.verify(trains, response.runs, now)
    if not routes:
        response.unscheduled.CopyFrom(in_force.explain_no_route(one_train, budget.lenient()))
    if wanted:
        bottlenecks, complete = _bottlenecks(spare, wanted, options, budget)
        response.bottlenecks.extend(bottlenecks)
        limit = limit if complete else pb.SEARCH_LIMIT_TIME
    response.limit_reached = limit
    response.warnings.extend(in_force.coverage.of_runs(response.runs))
    return response


def _copies(pattern: Train, in_force: InForce) -> Iterator[Train]:
    taken = {train.id for train in in_force.problem.trains}
    for number in count(1):
        train_id = f"{pattern.id}-{number}"
        if train_id not in taken and not in_force.has_legs(train_id):
            train = Train()
            train.CopyFrom(pattern)
            train.id = train_id
            yield train


def _one_for_each_departure(instance: Instance, occupancy: Occupancy) -> Iterator[Train]:
    """Copies of the instance's train that each leave at one time, which spares the search symmetry.

    Each time has one more than can leave then, so that subthreads get the duals, and not trains.
    """
    train = instance.trains[0]
    period = (
        max(train["ready"], train["not_before"]),
        min(train["latest_departure"], train["latest_arrival"]),
    )
    _, leaving = instance.catalogue.leaving(*np.array([[train["origin"], *period]]).T)
    leaving = leaving[instance.may_take(0, leaving)]
    free = np.unique(instance.catalogue.without_allowances(leaving[occupancy.may_be_free(leaving)]))
    departures, of_free = (
        instance.catalogue.records(each)["departure"] for each in (leaving, free)
    )
    for time in np.sort(np.r_[of_free, np.unique(departures)]).tolist():
        copy = Train()
        copy.CopyFrom(instance.problem.trains[0])
        copy.ready_time.seconds = time + instance.catalogue.epoch
        copy.max_origin_wait.FromSeconds(0)
        yield copy


def _flow(instance: Instance, trains: Ints, occupancy: Occupancy, budget: Budget) -> SearchState:
    """The trains as one flow, which bounds their number and mostly reaches it."""
    state = solve_as_flow(instance, trains, occupancy, budget)
    if not state.priority_proved:
        state.offer_completed(state.incumbent, budget)
    return state


def _count(spare: SearchState, options: Options, budget: Budget) -> SearchLimit:
    return improve(spare, options, budget, is_enough=lambda: spare.priority_proved)


def _bottlenecks(
    spare: SearchState, wanted: int, options: Options, budget: Budget
) -> tuple[list[Bottleneck], bool]:
    def search(doubled: Instance, occupancy: Occupancy, plan: Routes, own: Budget) -> SearchState:
        trial = _flow(doubled, spare.trains, occupancy, own)
        trial.offer(plan)
        trial.record_dropped_bound(spare.dropped_bound - 1)
        _count(trial, options, own)
        return trial

    tolerance = _DUAL_TOLERANCE * spare.lexicographic_weight
    duals = lp_duals(spare, budget.part(_PRICING_SHARE), tolerance)
    # A double is of use only if it lifts the LP to one whole train more than the incumbent.
    one_train = spare.lexicographic_weight
    surcharge = max(one_train - lp_gap(spare, duals), 0) / 2
    noise = _LEAST_DUAL * one_train
    candidates = subthread_duals(
        spare, duals, budget.part(_PRICING_SHARE), noise, one_train - noise, surcharge
    )
    trials = CapacityTrials(spare, duals, candidates, search, counts_cost=False)
    return trials.best(wanted, budget), trials.complete
