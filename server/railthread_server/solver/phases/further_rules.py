"""The constraints that the paper lacks. Those on a single leg are in candidates.py."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import CpModel, LinearExpr

from ..kernels.arrays import UNLIMITED, UNSET, Ints
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from ..model.separation import covering_cliques
from .candidates import dwell_bounds
from .paper import Expression, TrainModel, gather, variables
from .size import too_many_conflicts


def no_station_twice(model: CpModel, train: TrainModel) -> None:
    """(6) counts only departures, and so lets a train pass its destination and come back."""
    for entering in train.by("end").values():
        model.add_at_most_one(entering)


def via_stations(model: CpModel, instance: Instance, train: TrainModel) -> None:
    """Each is entered, and in a later phase than the one before it."""
    record = train.record
    if record["fixed_route"]:
        return
    vias = instance.network.waypoints[record["first_waypoint"] :][: record["waypoint_count"]]
    numbers = []
    for station in vias["station"]:
        enters = [LinearExpr.sum(p.among(p.records["end"] == station)) for p in train.phases]
        model.add(LinearExpr.sum(enters) == train.runs)
        numbers.append(LinearExpr.weighted_sum(enters, list(range(len(enters)))))
    for earlier, later in pairwise(numbers):
        model.add(earlier + train.runs <= later)


def min_stop(model: CpModel, instance: Instance, train: TrainModel) -> None:
    """After a leg with a least stop, the train either leaves as it arrives or stands that long."""
    for phase, following in pairwise(train.phases[:-1]):
        least, _, stop = dwell_bounds(instance, train.train, phase.legs)
        goes_on = train.goes_on(phase)
        if (stop > np.maximum(least, 1))[goes_on].any():
            stands = model.new_bool_var("")
            dwell = following.departure - phase.sum(phase.arrivals * goes_on)
            model.add(dwell == 0).only_enforce_if(~stands)
            model.add(dwell >= phase.sum(stop * goes_on)).only_enforce_if(stands)


def conflicts(model: CpModel, instance: Instance, trains: Sequence[TrainModel]) -> None:
    """Of subthreads in mutual conflict, at most one is used."""
    if not instance.catalogue.has_conflicts:
        return
    users = gather(variables(trains))
    if (cliques := covering_cliques(instance, np.fromiter(users, np.int64))) is None:
        raise too_many_conflicts()
    for legs in np.split(cliques.low, cliques.first[1:])[:-1]:
        model.add_at_most_one(delta for leg in legs.tolist() for delta in users[leg])


def standing_trains(
    model: CpModel, instance: Instance, trains: Sequence[TrainModel], occupancy: Occupancy
) -> None:
    """A running count at each limited station stays within its places.

    Trains that came by begun legs may exceed them while no other stands there.
    """
    changes = [change for train in trains for change in _changes(train)]
    held = occupancy.listed(np.arange(len(instance.network.rooms)))[
        ["place", "start", "end", "came_at"]
    ].tolist()
    for station, start, end, came_at in held:
        changes += [
            ((station, time, came_at < instance.now), sign)
            for time, sign in ((start, 1), (end, -1))
        ]
    places, most = instance.network.rooms["count"], len(trains) + len(held)
    by_moment = gather(change for change in changes if places[change[0][0]] < UNLIMITED)
    standing: dict[tuple[int, bool], Expression] = {}  # By station, and whether they have begun.
    for station, time in sorted({moment[:2] for moment in by_moment}):
        for has_begun in False, True:
            if steps := by_moment.get((station, time, has_begun)):
                before = standing.get((station, has_begun), 0)
                count = model.new_int_var(0, most, "")
                model.add(count == before + LinearExpr.sum(steps))
                standing[station, has_begun] = count
        if (station, False) in standing:
            others, limit = standing[station, False], int(places[station])
            model.add(others <= limit)
            if (station, True) in standing:
                has_others = model.new_bool_var("")
                model.add(others + standing[station, True] <= limit).only_enforce_if(has_others)
                model.add(others == 0).only_enforce_if(~has_others)


def _changes(train: TrainModel) -> list[tuple[tuple[int, int, bool], Expression]]:
    """Where and when a stay begins (+1) or ends (-1), and whether it follows a begun leg."""
    changes, record = [], train.record
    if takes_place := record["is_under_way"] and record["arrived_at_stop"] == UNSET:
        changes.append(((int(record["origin"]), int(record["ready"]), True), train.runs))
    for phase in train.phases:
        goes_on, is_first = train.goes_on(phase), phase is train.phases[0]
        for (station, time), delta in zip(
            phase.records[["end", "arrival"]][goes_on].tolist(), phase.among(goes_on), strict=True
        ):
            changes.append(((station, time, False), delta))
        if takes_place or not is_first:
            for (station, time), delta in zip(
                phase.records[["start", "departure"]].tolist(), phase.delta, strict=True
            ):
                changes.append(((station, time, is_first), -delta))
    return changes


def keeps_route(model: CpModel, train: TrainModel, legs: Ints) -> Expression:
    """A variable that can be 1 only where the train takes exactly this route."""
    kept = model.new_bool_var("")
    # The last phase has no variables, so legs that outnumber the phases force it to 0 too.
    for phase, leg in zip(train.phases, legs, strict=False):
        model.add(kept <= LinearExpr.sum(phase.among(phase.legs == leg)))
    return kept


def dropped_priority(trains: Sequence[TrainModel], total: int) -> Expression:
    """What is lost of the `total` priority. It is minimised before the criterion is."""
    priorities = [int(train.record["priority"]) for train in trains]
    return total - LinearExpr.weighted_sum([train.runs for train in trains], priorities)
