"""One train's limits, and what a route costs and occupies.

A train's *progress* is one number for the stops that it has made and the waypoints that it has
passed. The part of its journey between two stops is a *stretch*.
"""

from .arrays import (
    ARC_SHIFT,
    BEGUN,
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
from .legs import conflicting_departures, lengthened, source_of, times_of
from .passage import START, allows, least_for_turn, passage_after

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
def reaches_stop(network: Network, train: Record, stretch: int, arc: Record) -> bool:
    return bool(
        stretch < train.stop_count and network.stops[train.first_stop + stretch].station == arc.end
    )


@inline
def track_groups(
    network: Network, train: Record, stretch: int, arc: Record, is_first: bool
) -> tuple[int, int]:
    """The groups in which a leg takes a track as it leaves and as it arrives, each maybe UNSET."""
    at_end = arc.arrival_group + 0
    if at_end != UNSET and reaches_stop(network, train, stretch, arc):
        at_end = UNSET if network.stops[train.first_stop + stretch].in_siding else at_end
    return arc.origin_group + 0 if is_first and not train.is_under_way else UNSET, at_end


@inline
def has_tracks(network: Network, train: Record, groups: tuple[int, int]) -> bool:
    """Whether neither of some groups has a count of 0."""
    is_closed = groups[0] != UNSET and not network.rooms[groups[0]].count
    is_closed |= groups[1] != UNSET and not network.rooms[groups[1]].count
    return not is_closed or train.ignores_closed_groups > 0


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
    if reaches_stop(network, train, stretch, arc):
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
    times = times_of(network, earlier)
    return conflicting_departures(track, times, before.start != arc.start, running, 0, 0)[1]


@inner
def own_conflict(network: Network, train: Record, legs: Ints) -> int:
    """The earlier of two legs of a route that conflict, or UNSET. A stop lies between them."""
    for position in range(len(legs) if train.stop_count and not train.has_doubles else 0):
        arc = network.arcs[legs[position] >> ARC_SHIFT]
        (departure, arrival) = times_of(network, legs[position])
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
    passage, came_from = passage_after(network, train, START, 0, False), train.came_from
    for position in range(len(legs)):
        arc, stretch = network.arcs[legs[position] >> ARC_SHIFT], stretch_of(progress)
        departure, next_arrival = times_of(network, legs[position])
        progress = advance(network, train, progress, arc)
        if arc.start != station or progress == UNSET or not suits(network, train, stretch, arc):
            return False
        if not allows(passage, arrival, departure, arc):
            return False
        if departure - arrival < least_for_turn(network, train, came_from, arc):
            return False
        if not has_tracks(network, train, track_groups(network, train, stretch, arc, not position)):
            return False
        for earlier in range(stretch_first, 0 if train.may_repeat else position + 1):
            if network.arcs[legs[earlier] >> ARC_SHIFT].start == arc.end:
                return False
        for index in range(0 if stretch or train.may_repeat else train.visited_count):
            if network.visited[train.first_visited + index] == arc.end:
                return False
        at_stop = stretch_of(progress) > stretch
        passage = passage_after(network, train, legs[position], stretch, at_stop)
        came_from, station, arrival = station, arc.end + 0, next_arrival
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


@kernel
def give_allowances(
    network: Network, trains: Records, owner: Ints, first: Ints, legs: Ints
) -> None:
    """Put each leg of some routes on the arc with the allowances that the departures call for."""
    for route in range(len(owner)):
        train, stretch, end = trains[owner[route]], 0, first[route + 1]
        is_at_rest = not train.is_under_way or train.arrived_at_stop != UNSET
        is_at_rest |= times_of(network, legs[first[route]])[0] > train.ready
        for position in range(first[route], end):
            passes_at = times_of(network, lengthened(network, legs[position], is_at_rest, False))[1]
            stops = reaches_stop(network, train, stretch, network.arcs[legs[position] >> ARC_SHIFT])
            rests = (
                stops
                or position + 1 == end
                or times_of(network, legs[position + 1])[0] != passes_at
            )
            legs[position] = lengthened(network, legs[position], is_at_rest, rests)
            is_at_rest, stretch = rests, stretch + stops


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


@inner
def _write_use(
    use: Record, train: Record, place: int, start: int, end: int, stretch: int, came_at: int
) -> None:
    use.place, use.start, use.end, use.came_at = place, start, end, came_at
    use.owner, use.cause, use.stretch = train.position, SCHEDULED_TRAIN, stretch
    use.source, use.is_upward = UNSET, 0


@inner
def write_uses(network: Network, train: Record, legs: Ints, uses: Records) -> int:
    """Write what a route occupies, in order of time, and return how many uses those are.

    There are at most USES_PER_LEG for each leg.
    """
    count, stretch, stay_stretch, came_at, arrival = 0, 0, BEGUN, -UNLIMITED, train.ready
    takes_place = train.is_under_way and train.arrived_at_stop == UNSET
    group = train.arrived_in
    if group != UNSET and len(legs):  # Its last begun leg holds the track for the first moments.
        tail, departure = network.rooms[group].tail, times_of(network, legs[0])[0]
        _write_use(uses[0], train, group, arrival + tail, departure + tail, BEGUN, came_at)
        count, group = int(departure > arrival), UNSET
    for position in range(len(legs)):
        leg = legs[position]
        arc, (departure, next_arrival) = network.arcs[leg >> ARC_SHIFT], times_of(network, leg)
        at_origin, next_group = track_groups(network, train, stretch, arc, not position)
        if at_origin != UNSET:
            group, arrival, came_at, stay_stretch = at_origin, departure, departure, 0
        if takes_place and arrival < departure and network.rooms[arc.start].count < UNLIMITED:
            _write_use(uses[count], train, arc.start, arrival, departure, stay_stretch, came_at)
            count += 1
        if group != UNSET:
            end = departure + network.rooms[group].tail
            _write_use(uses[count], train, group, arrival, end, stay_stretch, came_at)
            count += 1
        use, place, count = uses[count], len(network.rooms) + arc.track, count + 1
        _write_use(use, train, place, departure, next_arrival, stretch, -UNLIMITED)
        use.source, use.is_upward = source_of(network, leg), arc.start < arc.end
        came_at, arrival, group, stay_stretch = departure, next_arrival, next_group, stretch
        takes_place = not reaches_stop(network, train, stretch, arc)
        stretch += not takes_place
    if group != UNSET and len(legs):
        end = arrival + network.rooms[group].tail
        _write_use(uses[count], train, group, arrival, end, stay_stretch, came_at)
        count += 1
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
        count += write_uses(network, trains[owner[route]], own, uses[count:])
        first_use[route + 1] = count


@kernel
def check_legs(network: Network, train: Record, passed: int, legs: Ints, allowed: Flags) -> None:
    """Which legs a train may take before any stop, once it has passed so many waypoints."""
    for position in range(len(legs)):
        arc = network.arcs[legs[position] >> ARC_SHIFT]
        is_on_route = not train.fixed_route or advance(network, train, passed, arc) != UNSET
        allowed[position] = is_on_route and suits(network, train, 0, arc)
