"""Builds the JSON data that the page's scripts read (see assets/plan.js).

Stations, subthreads and trains refer to one another by position, and times are seconds after
`epoch`, which keeps a national catalogue to a few megabytes. Of the members of a series, only those
that a train takes are written out.
"""

import math
from copy import deepcopy
from itertools import chain

from railthread.v1.planning_pb2 import ChangeKind
from railthread.v1.problem_pb2 import Problem, Weights
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.comparison import find_changes, read_previous, stated_legs
from railthread_server.report.encoder import Encoder, Json, encode_weights
from railthread_server.report.network_data import all_stations, network_data, ways_in_use
from railthread_server.report.quality import describe_quality
from railthread_server.report.spots import find_fixed_conflicts, find_tight_spots, tight_under
from railthread_server.rules.legs import Chain, LegResolver, find_stops

_EQUAL_WEIGHTS = Weights(running=1, dwell=1, origin_wait=1)


def page_data(problem: Problem, timetable: Timetable, previous: Timetable | None) -> Json:
    """Return the page's data. The arguments are those of `render_report`."""
    chains = _read_chains(problem, timetable)
    timetable = _with_whole_legs(timetable, chains)
    held = {train_id: legs for train_id, _, legs in stated_legs(timetable)}
    changes = []
    if previous is not None:
        changes = find_changes(problem, read_previous(problem, previous), timetable)
    subthreads = list({leg.id: leg for leg in chain(problem.subthreads, *held.values())}.values())
    subthread_number = {leg.id: number for number, leg in enumerate(subthreads)}
    ways = ways_in_use(problem, subthreads)
    stations = all_stations(problem, ways, chain(*(change.previous_legs for change in changes)))
    spots = [*find_tight_spots(problem, chains.values()), *find_fixed_conflicts(problem)]
    encoder = Encoder(stations)
    data: Json = {
        "summary": _summary(problem, timetable),
        "comparesWithPrevious": previous is not None,
        **network_data(problem, stations, ways, encoder.station_number),
        "subthreads": encoder.subthreads(subthreads),
        "series": encoder.series(problem.series),
        "fixedTrains": [encoder.fixed_train(train) for train in problem.fixed_trains if train.legs],
        "possessions": [encoder.possession(possession) for possession in problem.possessions],
        "spots": [encoder.spot(spot) for spot in spots],
        "warnings": [warning.description for warning in timetable.warnings],
    }

    trains = {train.id: encoder.request(train, held.get(train.id, ())) for train in problem.trains}
    for train_id, (_, _, legs, _) in chains.items():
        trains[train_id]["legs"] = [subthread_number[leg.id] for leg in legs]
        if any(allowances := [leg.arrival - leg.departure - leg.slot.running for leg in legs]):
            trains[train_id]["allowances"] = allowances
    for unscheduled in timetable.unscheduled:
        trains[unscheduled.train_id]["unscheduled"] = encoder.reason(unscheduled)
    for change in changes:
        if change.train_id not in trains:
            trains[change.train_id] = encoder.withdrawn(change.train_id, change.previous_legs)
        trains[change.train_id] |= {
            "change": ChangeKind.Name(change.kind).removeprefix("CHANGE_KIND_").lower(),
            "previousLegs": encoder.subthreads(change.previous_legs),
        }
    return data | {"trains": list(trains.values()), "clock": encoder.clock(problem.time_zone)}


def _read_chains(problem: Problem, timetable: Timetable) -> dict[str, Chain]:
    """Return each train's legs as the problem has them, lengthened. A leg may give only its id.

    Any leg may have begun. So one that the problem has dropped stays as it is stated, and so does
    an arrival that the allowances permit.
    """
    resolver, trains = LegResolver(problem, math.inf), {train.id: train for train in problem.trains}
    chains = {}
    for train_id, path, stated in stated_legs(timetable):
        train = trains[train_id]
        legs, _ = resolver.resolve(path, stated, train)
        chains[train_id] = Chain(path, train, legs, find_stops(train, (leg.end for leg in legs)))
    return chains


def _with_whole_legs(timetable: Timetable, chains: dict[str, Chain]) -> Timetable:
    timetable = deepcopy(timetable)
    for train_id, _, legs in stated_legs(timetable):
        for stated, leg in zip(legs, chains[train_id].legs, strict=True):
            stated.CopyFrom(leg.subthread)
    return timetable


def _summary(problem: Problem, timetable: Timetable) -> Json:
    weights = problem.weights if problem.HasField("weights") else _EQUAL_WEIGHTS
    has_bound = timetable.HasField("lower_bound") and math.isfinite(timetable.lower_bound)
    return {
        **describe_quality(timetable),
        "objective": timetable.objective,
        "lowerBound": timetable.lower_bound if has_bound else None,
        "servedPriority": timetable.served_priority,
        "servedPriorityBound": (
            timetable.served_priority_bound if timetable.HasField("served_priority_bound") else None
        ),
        "tightUnder": tight_under(problem),
        "weights": encode_weights(weights),
    }
