"""The trains' side of a problem as arrays."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from google.protobuf.message import Message

from railthread.v1.problem_pb2 import Problem, Subthread, Train
from railthread_server.rules import find_stops

from ..kernels.arrays import (
    ARC_SHIFT,
    DWELL_RULE,
    LOW_BITS,
    STOP,
    TRAIN,
    UNLIMITED,
    UNSET,
    WAYPOINT,
    Ints,
    Network,
    Records,
)
from .catalogue import Catalogue
from .stations import DwellBounds, rule_bounds

_Rule = tuple[int, int, int, int]  # A DWELL_RULE.


def form_groups(problem: Problem) -> list[Ints]:
    """The positions of each group's trains: smallest group first, then by first train."""
    groups = defaultdict(list)
    for position, train in enumerate(problem.trains):
        groups[train.origin, train.destination].append(position)
    return [np.array(group) for group in sorted(groups.values(), key=len)]


def compile_trains(
    catalogue: Catalogue, problem: Problem, begun: Mapping[int, Sequence[Subthread]]
) -> tuple[Network, Records]:
    """A record for each train, without its rates, and the tables that the records point into."""
    defaults, own_rules = _sort_dwell_rules(catalogue, problem)
    horizon = _time(catalogue, problem, "horizon_end_time", UNLIMITED)
    has_margins = problem.buffer.seconds > 0 or catalogue.network.rooms["tail"].any()
    rows = []
    rules: list[_Rule] = []
    waypoints: list[tuple[int, int]] = []
    stops: list[tuple[float, ...]] = []
    visited: list[int] = []
    for position, train in enumerate(problem.trains):
        ready = train.ready_time.seconds - catalogue.epoch
        wait = train.max_origin_wait.seconds if train.HasField("max_origin_wait") else UNLIMITED
        travel = train.max_travel_time.seconds if train.HasField("max_travel_time") else UNLIMITED
        row: dict[str, Any] = {
            "position": position,
            "came_from": UNSET,
            "arrived_in": UNSET,
            "pays_alone": bool(train.stops) and has_margins,
            "origin": catalogue.station(train.origin),
            "destination": catalogue.station(train.destination),
            "ready": ready,
            "latest_departure": ready + wait,
            "earliest_arrival": _time(catalogue, train, "earliest_arrival_time", -UNLIMITED),
            "latest_arrival": min(
                horizon, _time(catalogue, train, "latest_arrival_time", UNLIMITED)
            ),
            "max_travel": travel,
            "max_legs": problem.max_legs or UNLIMITED,
            "priority": train.priority or 1,
            "train_class": catalogue.train_class(train.train_class),
            "length": train.length_metres,
            "mass": train.mass_tonnes,
            "fixed_route": bool(train.route),
            "first_rule": len(rules),
            "first_waypoint": len(waypoints),
            "first_stop": len(stops),
            "first_visited": len(visited),
        }
        row["min_dwell"], row["max_dwell"], row["min_stop"] = defaults.get(train.id, defaults[""])
        rules += sorted(own_rules.get(train.id, ()))
        waypoints += _waypoints(catalogue, train)
        stops += _stops(catalogue, train) if train.stops else ()
        if position in begun:
            visited += _continue_after(catalogue, train, begun[position], row)
        row.update(
            rule_count=len(rules) - row["first_rule"], stop_count=len(stops) - row["first_stop"]
        )
        row["waypoint_count"] = len(waypoints) - row["first_waypoint"]
        row["visited_count"] = len(visited) - row["first_visited"]
        rows.append(row)

    trains = np.zeros(len(rows), TRAIN)
    for name in {name for row in rows for name in row}:
        trains[name] = [row.get(name, 0) for row in rows]
    network = replace(
        catalogue.network,
        train_rules=np.array(rules, DWELL_RULE),
        waypoints=np.array(waypoints, WAYPOINT),
        stops=np.array(stops, STOP),
        visited=np.array(visited, np.int64),
    )
    return network, trains


def _continue_after(
    catalogue: Catalogue, train: Train, begun: Sequence[Subthread], row: dict[str, Any]
) -> list[int]:
    """Make a train start where its begun legs end. Return the stations left since its last stop."""
    stations, passed = [leg.to_station for leg in begun], 0
    made = find_stops(train, stations)
    waypoints = [step.to_station for step in train.route] or train.via_stations
    for station in stations:
        passed += passed < len(waypoints) and waypoints[passed] == station
    for stop in train.stops[: len(made)]:
        row["length"] = stop.length_metres or row["length"]
        row["mass"] = stop.mass_tonnes or row["mass"]
    row["first_waypoint"] += passed
    row["first_stop"] += len(made)
    row["max_legs"] -= len(begun)
    is_at_stop = len(begun) - 1 in made
    if not (is_at_stop and train.stops[len(made) - 1].in_siding):
        row["arrived_in"] = catalogue.group_after(begun[-1])
    row.update(
        is_under_way=1,
        came_from=catalogue.station(begun[-1].from_station),
        origin=catalogue.station(stations[-1]),
        ready=begun[-1].arrival_time.seconds - catalogue.epoch,
        latest_departure=begun[0].departure_time.seconds - catalogue.epoch,
        arrived_by=catalogue.leg(begun[-1].id),
        arrived_at_stop=row["first_stop"] - 1 if is_at_stop else UNSET,
    )
    return [catalogue.station(leg.from_station) for leg in begun[max(made, default=-1) + 1 :]]


def loosest_successors(catalogue: Catalogue, network: Network, trains: Records) -> Ints:
    """For each listed subthread, the range of those that some train's dwell bounds let follow."""
    legs, count, limits = network.listed, len(network.listed), []
    rules = network.train_rules
    # Rules for stations come after those for subthreads.
    station = (rules["key"] >> ARC_SHIFT) - len(network.arcs)
    places = np.where(station < 0, rules["key"] & LOW_BITS, count + station)
    for name, loosest, neutral in (
        ("min_dwell", np.minimum, UNLIMITED),
        ("max_dwell", np.maximum, 0),
    ):
        general = network.stations[name][legs["end"]]
        named = network.leg_rules[network.leg_rules[name] != UNSET]
        general[named["key"] & LOW_BITS] = named[name]
        general[general == UNSET] = loosest.reduce(trains[name], initial=neutral)
        own, is_set = np.full(count + len(network.stations), neutral), rules[name] != UNSET
        loosest.at(own, places[is_set], rules[name][is_set])
        limits.append(loosest(general, loosest(own[:count], own[count + legs["end"]])))
    first = catalogue.first_listed_from(legs["end"], legs["arrival"] + limits[0])
    stop = catalogue.first_listed_from(legs["end"], legs["arrival"] + limits[1] + 1)
    return np.stack([first, np.maximum(first, stop)], axis=1)


def _sort_dwell_rules(
    catalogue: Catalogue, problem: Problem
) -> tuple[dict[str, DwellBounds], dict[str, list[_Rule]]]:
    """By train id: the bounds that hold anywhere ("" for any train), and those for one place."""
    anywhere = {"": (UNSET, UNSET, UNSET)}
    own_rules: dict[str, list[_Rule]] = defaultdict(list)
    for rule in problem.dwell_rules:
        if not rule.subthread_id and not rule.station_id:
            anywhere[rule.train_id] = rule_bounds(rule)
        elif rule.train_id and rule.subthread_id:
            legs = catalogue.legs_on(rule.subthread_id)
            own_rules[rule.train_id] += [(leg, *rule_bounds(rule)) for leg in legs]
        elif rule.train_id:
            key = len(catalogue.network.arcs) + catalogue.station(rule.station_id) << ARC_SHIFT
            own_rules[rule.train_id].append((key, *rule_bounds(rule)))
    general = _overriding(anywhere[""], (0, UNLIMITED, 0))
    return {id: _overriding(bounds, general) for id, bounds in anywhere.items()}, own_rules


def _overriding(bounds: DwellBounds, fallback: DwellBounds) -> DwellBounds:
    least, longest, min_stop = (
        other if own == UNSET else own for own, other in zip(bounds, fallback, strict=True)
    )
    return least, longest, min_stop


def _waypoints(catalogue: Catalogue, train: Train) -> list[tuple[int, int]]:
    if train.route:  # Validation has seen to it that the route passes the via stations.
        return [
            (catalogue.station(s.to_station), catalogue.track_name(s.track)) for s in train.route
        ]
    return [(catalogue.station(station), UNSET) for station in train.via_stations]


def _time(catalogue: Catalogue, message: Message, name: str, default: int) -> int:
    seconds: int = getattr(message, name).seconds
    return seconds - catalogue.epoch if message.HasField(name) else default


def _stops(catalogue: Catalogue, train: Train) -> Iterator[tuple[float, ...]]:
    length, mass = train.length_metres, train.mass_tonnes
    for stop in train.stops:
        length, mass = stop.length_metres or length, stop.mass_tonnes or mass
        yield (
            catalogue.station(stop.station),
            stop.min_dwell.seconds,
            stop.max_dwell.seconds if stop.HasField("max_dwell") else UNLIMITED,
            _time(catalogue, stop, "latest_arrival_time", UNLIMITED),
            _time(catalogue, stop, "earliest_departure_time", -UNLIMITED),
            stop.in_siding,
            length,
            mass,
        )
