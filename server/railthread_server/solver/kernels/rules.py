"""One train's limits, and what a route costs and occupies.

A train's *progress* is one number for the stops that it has made and the waypoints that it has
passed. The part of its journey between two stops is a *stretch*.
"""

from .arrays import (
    ARC_SHIFT,
    SCHEDULED_TRAIN,
    UNLIMITED,
    UNSET,
    Flags,
    Floats,
    Ints,
    Network,
    Record,
    Records,
)
from .jit import inline, inner, kernel
from .legs import conflicting_departures, source_of, times_of
from .passage import START, allows, passage_after

_STOP_SHIFT = 24  # In a progress. The waypoints passed are in the bits below.
_WAYPOINT_BITS = (1 << _STOP_SHIFT) - 1


@inline
def stretch_of(progress: int) -> int:
    """The number of stops made."""
    return progress >> _STOP_SHIFT


@inline
def is_finished(train: Record, progress: int, station: int) -> bool:
    complete = train.stop_count << _STOP_SHIFT | train.waypoint_count
    return bool(station == train.destination and progress == complete)


@inline
def advance(network: Network, train: Record, progress: int, arc: Record) -> int:
    """The train's progress after a leg on an arc, or UNSET if it may not go that way."""
    passed, stretch = progress & _WAYPOINT_BITS, stretch_of(progress)
    # On its last stretch a train cannot come back for what it passes too soon.
    no_return = stretch == train.stop_count and not train.may_repeat
    if passed < train.waypoint_count:
        due = network.waypoints[train.first_waypoint + passed]
        if due.station == arc.end and due.track_name in (UNSET, arc.track_name + 0):
            progress, passed = progress + 1, passed + 1
        elif train.fixed_route:
            return UNSET
        elif no_return:
            for later in range(passed, train.waypoint_count):
                if network.waypoints[train.first_waypoint + later].station == arc.end:
                    return UNSET
    elif train.fixed_route:
        return UNSET
    if stretch < train.stop_count and network.stops[train.first_stop + stretch].station == arc.end:
        return progress + (1 << _STOP_SHIFT)
    is_too_soon = no_return and arc.end == train.destination and passed < train.waypoint_count
    return UNSET if is_too_soon else progress


@inline
def suits(network: Network, train: Record, stretch: int, arc: Record) -> bool:
    """Whether an arc takes the train's class, and its size on some stretch."""
    length, mass = train.length, train.mass
    if stretch:
        stop = network.stops[train.first_stop + stretch - 1]
        length, mass = stop.length, stop.mass
    if length - arc.max_length > train.length_cut or mass - arc.max_mass > train.mass_cut:
        return False
    for position in range(arc.class_count):
        if network.classes[arc.first_class + position] == train.train_class:
            return True
    return bool(not arc.class_count or train.any_class)


@inline
def last_arrival(train: Record) -> int:
    return int(min(train.latest_arrival, train.latest_departure + train.max_travel))


@inline
def wait_rate_of(train: Record) -> float:
    """What a second before the first leg costs. For a train under way, that is dwell."""
    return float(train.dwell_rate if train.is_under_way else train.wait_rate)


@inner
def clear_of(network: Network, earlier: int, arc: Record, running: int) -> int:
    """From when a train can take an arc without a conflict with an earlier leg of its own."""
    before, track = network.arcs[earlier >> ARC_SHIFT], network.tracks[arc.track]
    if before.track != arc.track or not track.is_named:
        return -UNLIMITED
    departure, arrival = times_of(network, earlier)
    return conflicting_departures(track, departure, arrival, before.start != arc.start, running)[1]


@inner
def own_conflict(network: Network, train: Record, legs: Ints) -> int:
    """The earlier of two legs of a route that conflict, or UNSET. A stop lies between them."""
    for position in range(len(legs) if train.stop_count and not train.has_doubles else 0):
        arc, (departure, arrival) = (
            network.arcs[legs[position] >> ARC_SHIFT],
            times_of(network, legs[position]),
        )
        for earlier in range(position):
            if departure < clear_of(network, legs[earlier], arc, arrival - departure):
                return int(legs[earlier])
    return UNSET


@inner
def _is_valid(network: Network, train: Record, legs: Ints) -> bool:
    if not 0 < len(legs) <= train.max_legs:
        return False
    left = train.latest_departure if train.is_under_way else times_of(network, legs[0])[0]
    station, arrival, progress, stretch_first = train.origin, train.ready, 0, 0
    passage = passage_after(network, train, START, 0, False)
    for position in range(len(legs)):
        arc, stretch = network.arcs[legs[position] >> ARC_SHIFT], stretch_of(progress)
        departure, next_arrival = times_of(network, legs[position])
        progress = advance(network, train, progress, arc)
        if arc.start != station or progress == UNSET or not suits(network, train, stretch, arc):
            return False
        if not allows(passage, arrival, departure):
            return False
        for earlier in range(stretch_first, 0 if train.may_repeat else position + 1):
            if network.arcs[legs[earlier] >> ARC_SHIFT].start == arc.end:
                return False
        for index in range(0 if stretch or train.may_repeat else train.visited_count):
            if network.visited[train.first_visited + index] == arc.end:
                return False
        at_stop = stretch_of(progress) > stretch
        passage = passage_after(network, train, legs[position], stretch, at_stop)
        station, arrival = arc.end + 0, next_arrival
        stretch_first = position + 1 if at_stop else stretch_first
    due = min(train.latest_arrival, left + train.max_travel)
    is_in_time = train.earliest_arrival <= arrival <= due
    is_complete = is_finished(train, progress, station)
    return is_in_time and is_complete and own_conflict(network, train, legs) == UNSET


@kernel
def check_routes(
    network: Network, trains: Records, owner: Ints, first: Ints, legs: Ints, valid: Flags
) -> None:
    """Which routes keep their train's own limits. Capacity is not looked at.

    Route r is legs[first[r]:first[r + 1]] of train owner[r].
    """
    for route in range(len(owner)):
        own = legs[first[route] : first[route + 1]]
        valid[route] = _is_valid(network, trains[owner[route]], own)


@inner
def cost_of(network: Network, train: Record, legs: Ints) -> float:
    """A route's cost at the train's rates."""
    left, running, arrival = times_of(network, legs[0])[0], 0, 0
    for leg in legs:
        departure, arrival = times_of(network, leg)
        running += arrival - departure
    cost = train.run_cost + wait_rate_of(train) * (left - train.ready) + train.leg_rate * len(legs)
    return float(
        cost + train.running_rate * running + train.dwell_rate * (arrival - left - running)
    )


@kernel
def cost_routes(
    network: Network, trains: Records, owner: Ints, first: Ints, legs: Ints, costs: Floats
) -> None:
    for route in range(len(owner)):
        own = legs[first[route] : first[route + 1]]
        costs[route] = cost_of(network, trains[owner[route]], own)


@inline
def _write_use(use: Record, place: int, start: int, end: int, owner: int, stretch: int) -> None:
    use.place, use.start, use.end, use.owner, use.stretch = place, start, end, owner, stretch
    use.cause, use.came_at, use.source, use.is_upward = SCHEDULED_TRAIN, -UNLIMITED, UNSET, 0


@inner
def write_uses(network: Network, train: Record, owner: int, legs: Ints, uses: Records) -> int:
    """Write what a route occupies, in order of time, and return how many uses those are.

    There are at most two for each leg: a stay, if the station limits those, and the leg itself.
    """
    count = stretch = 0
    came_at, arrival = -UNLIMITED, train.ready
    takes_place = train.is_under_way and train.arrived_at_stop == UNSET
    for leg in legs:
        arc, (departure, next_arrival) = network.arcs[leg >> ARC_SHIFT], times_of(network, leg)
        if takes_place and arrival < departure and network.stations[arc.start].places < UNLIMITED:
            _write_use(uses[count], arc.start, arrival, departure, owner, stretch)
            uses[count].came_at, count = came_at, count + 1
        use, count = uses[count], count + 1
        _write_use(use, len(network.stations) + arc.track, departure, next_arrival, owner, stretch)
        use.source, use.is_upward = source_of(network, leg), arc.start < arc.end
        came_at, arrival, takes_place = departure, next_arrival, True
        if (
            stretch < train.stop_count
            and network.stops[train.first_stop + stretch].station == arc.end
        ):
            stretch, takes_place = stretch + 1, False
    return count


@kernel
def list_uses(
    network: Network, trains: Records, owner: Ints, first: Ints, legs: Ints, uses: Records,
    first_use: Ints,
) -> None:  # fmt: skip
    """`write_uses` for several routes, and where the uses of each begin."""
    first_use[0] = count = 0
    for route in range(len(owner)):
        own = legs[first[route] : first[route + 1]]
        count += write_uses(network, trains[owner[route]], owner[route], own, uses[count:])
        first_use[route + 1] = count


@kernel
def check_legs(network: Network, train: Record, passed: int, legs: Ints, allowed: Flags) -> None:
    """Which legs a train may take before any stop, once it has passed so many waypoints."""
    for position in range(len(legs)):
        arc = network.arcs[legs[position] >> ARC_SHIFT]
        is_on_route = not train.fixed_route or advance(network, train, passed, arc) != UNSET
        allowed[position] = is_on_route and suits(network, train, 0, arc)
