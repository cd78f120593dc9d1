"""The right answer to a small problem, found by trying everything.

Written to be plainly right rather than quick, and shares only the messages with the product.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache, lru_cache
from itertools import combinations, pairwise, product
from typing import NamedTuple

from railthread.v1.problem_pb2 import Subthread, Train


class Journey(tuple):
    """One train's lengthened legs, or the first of them. A plain sequence of legs has no stops.

    `stops` has the Stop that is made at the end of a leg, by the index of that leg.
    """

    def __new__(cls, train, legs):
        self = super().__new__(cls, legs)
        self.stops, ahead = {}, list(train.stops)
        for index, leg in enumerate(self):
            if ahead and leg.to_station == ahead[0].station:
                self.stops[index] = ahead.pop(0)
        return self


class Route(NamedTuple):
    legs: Journey
    ids: list  # of the legs
    cost: float  # in weighted minutes
    keys: frozenset  # of the legs


def journeys(problem, runs):
    """The Journey of each run of the problem's trains, by train id."""
    trains = {train.id: train for train in problem.trains}
    return {run.train_id: Journey(trains[run.train_id], run.legs) for run in runs}


def has_stops(problem):
    return any(train.stops for train in problem.trains)


def has_running_rules(problem):
    """Whether it has allowances, station tracks, crossing moves, turns, a block or a buffer."""
    return bool(
        problem.buffer.seconds
        or any(
            each.start_allowance.seconds or each.stop_allowance.seconds for each in problem.series
        )
        or any(track.absolute_block for track in problem.network.tracks)
        or any(s.track_groups or s.crossing_moves or s.turns for s in problem.network.stations)
    )


def subthreads(problem):
    """The listed subthreads, and then the members of each series."""
    return [*problem.subthreads, *(each for series in problem.series for each in members(series))]


def members(series):
    return _members(type(series), series.SerializeToString())


@lru_cache(maxsize=1000)
def _members(kind, serialized):
    series = kind.FromString(serialized)
    interval = series.interval.seconds if series.HasField("interval") else 60
    departures = range(series.start_time.seconds, series.end_time.seconds + 1, interval)
    return tuple(
        Subthread(
            id=f"{series.id}#{index}",
            from_station=series.from_station,
            to_station=series.to_station,
            track=series.track,
            departure_time={"seconds": leaves},
            arrival_time={"seconds": leaves + series.running_time.seconds},
            train_classes=series.train_classes,
            max_length_metres=series.max_length_metres,
            max_mass_tonnes=series.max_mass_tonnes,
        )
        for index, leaves in enumerate(departures)
    )


def allowances(problem):
    """The seconds that starting and braking add to a member, by its id."""
    return {
        leg.id: (series.start_allowance.seconds, series.stop_allowance.seconds)
        for series in problem.series
        for leg in members(series)
    }


def lengthened(leg, seconds):
    longer = Subthread()
    longer.CopyFrom(leg)
    longer.arrival_time.seconds += seconds
    return longer


def possible_legs(problem):
    """Every subthread, with each arrival that a train could have on it."""
    extra = allowances(problem)
    return [
        lengthened(leg, seconds)
        for leg in subthreads(problem)
        for start, stop in [extra.get(leg.id, (0, 0))]
        for seconds in sorted({0, start, stop, start + stop})
    ]


def key(leg):
    """What tells one lengthened leg from another."""
    return leg.id, arrival(leg)


def all_routes(problem, train):
    """Every route that the train could take beside the fixed trains alone, cheapest first."""
    return list(_all_routes(type(problem), problem.SerializeToString(), train.SerializeToString()))


@lru_cache(maxsize=200)  # The optimum and the tie rule need the same routes.
def _all_routes(kind, serialized, serialized_train):
    problem, train = kind.FromString(serialized), Train.FromString(serialized_train)
    routes = [
        Route(legs, [leg.id for leg in legs], cost(problem, train, legs), frozenset(map(key, legs)))
        for legs in ways_on(problem, train)
    ]
    return sorted(routes, key=lambda route: (route.cost, len(route.legs)))


def ways_on(problem, train, begun=(), now=-math.inf):
    """Every whole journey that starts with the begun legs, and keeps the rules from `now` on."""
    usable = [leg for leg in subthreads(problem) if departure(leg) >= now]
    is_usable = {}

    def keeps_rules(legs):
        if key(legs[-1]) not in is_usable:
            is_usable[key(legs[-1])] = may_take(problem, train, legs[-1])
        return is_usable[key(legs[-1])] and _last_leg_is_allowed(problem, train, legs, len(begun))

    return [
        legs
        for legs in chains(problem, train, usable, begun, keeps_rules)
        if _whole_is_allowed(train, legs) and stations_have_room(problem, [legs], now)
    ]


def best(problem):
    """The greatest served priority, and the least objective that goes with it."""
    plan = best_plan(problem)
    served = sum(train.priority or 1 for train in problem.trains if train.id in plan)
    return served, sum(route.cost for route in plan.values())


def best_plan(problem):
    """One optimal choice of routes, by train id."""
    return dict(_best_plan(type(problem), problem.SerializeToString()))


@lru_cache(maxsize=1000)  # Tests ask about the same problems, once for each formulation and method.
def _best_plan(kind, serialized):
    problem = kind.FromString(serialized)
    return best_plan_beside(problem, problem.trains, [])


def best_plan_beside(problem, trains, taken):
    """One optimal choice of routes for some trains, while the journeys in `taken` stand."""
    everyone = [
        (
            t.priority or 1,
            t.id,
            [r for r in all_routes(problem, t) if fits_beside(problem, taken, r.legs)],
        )
        for t in trains
    ]
    rules_out = conflicts(problem, [route for _, _, routes in everyone for route in routes])
    best_score, best_so_far = (0, 0), {}
    best_before = {}

    def choose(plan, served, spent, choices):
        nonlocal best_score, best_so_far
        choices = sorted(((w, t, rs) for w, t, rs in choices if rs), key=lambda c: len(c[2]))
        # What this plan would score if every other train got its cheapest route that is left.
        hope = (
            served + sum(worth for worth, _, _ in choices),
            -spent - sum(routes[0].cost for _, _, routes in choices),
        )
        if hope <= best_score:
            return
        if not choices:
            best_score, best_so_far = hope, plan
            return
        # Two plans that leave the same routes and the same places free have the same future.
        future = (
            frozenset(
                (train_id, route.keys) for _, train_id, routes in choices for route in routes
            ),
            room_taken(problem, [route.legs for route in plan.values()]),
        )
        if future in best_before and best_before[future] >= (served, -spent):
            return
        best_before[future] = served, -spent
        (worth, train_id, routes), *rest = choices
        for route in routes:
            longer = {**plan, train_id: route}
            if stations_have_room(problem, [*taken, *(each.legs for each in longer.values())]):
                gone = set().union(*(rules_out[leg] for leg in route.keys))
                left = [(w, t, [r for r in rs if gone.isdisjoint(r.keys)]) for w, t, rs in rest]
                choose(longer, served + worth, spent + route.cost, left)
        choose(plan, served, spent, rest)

    choose({}, 0, 0, everyone)
    return best_so_far


def chains(problem, train, usable=None, begun=(), keeps_rules=None):
    """Every Journey that makes all stops and reaches the destination after the last of them.

    It visits no station twice between two stops. It is skipped as soon as it fails `keeps_rules`.
    """
    leaving, extra = defaultdict(list), allowances(problem)
    for leg in subthreads(problem) if usable is None else usable:
        leaving[leg.from_station].append(leg)

    def has_ended(legs):
        here = legs[-1].to_station if legs else train.origin
        return here == train.destination and len(legs.stops) == len(train.stops)

    def extend(legs, least_dwell, longest_dwell):
        if has_ended(legs):
            yield legs
            return
        stations = [train.origin, *(leg.to_station for leg in legs)]
        since_stop = stations[max(legs.stops, default=-1) + 1 :]
        for leg in leaving[stations[-1]]:
            dwell = departure(leg) - arrival(legs[-1]) if legs else math.inf
            if leg.to_station not in since_stop and least_dwell <= dwell <= longest_dwell:
                from_rest = dwell > 0 or len(legs) - 1 in legs.stops
                for seconds, *dwells in ways_to_run(Journey(train, (*legs, leg)), from_rest):
                    longer = Journey(train, (*legs, lengthened(leg, seconds)))
                    if not keeps_rules or keeps_rules(longer):
                        yield from extend(longer, *dwells)

    def ways_to_run(legs, from_rest):
        """Each allowance that the last leg may have, with the least and longest dwell after it."""
        start, stop = extra.get(legs[-1].id, (0, 0))
        start *= from_rest
        if not stop or has_ended(legs) or len(legs) - 1 in legs.stops:
            return [(start + stop, 0, math.inf)]
        return [(start, 0, 0), (start + stop, 1, math.inf)]

    # A begun leg keeps its arrival, whether the train then stands or not.
    return extend(Journey(train, begun), 0, math.inf)


def is_allowed(problem, train, legs):
    """Whether one of the train's chains keeps every rule that concerns it alone."""
    beginnings = [Journey(train, legs[: count + 1]) for count in range(len(legs))]
    return (
        all(may_take(problem, train, leg) for leg in legs)
        and all(_last_leg_is_allowed(problem, train, each) for each in beginnings)
        and _whole_is_allowed(train, legs)
        and stations_have_room(problem, beginnings[-1:])
    )


def may_take(problem, train, leg):
    """Whether a leg is open to the train, whatever its length and mass are by then."""
    takes_class = not leg.train_classes or train.train_class in leg.train_classes
    return takes_class and is_open(problem, leg)


def is_open(problem, leg):
    """Whether neither a possession nor a fixed train is in the way of a leg."""
    fixed = (other for train in problem.fixed_trains for other in train.legs)
    return not any(closes(closure, leg) for closure in problem.possessions) and all(
        _keep_apart(problem, leg, other, (problem.buffer.seconds, 0)) for other in fixed
    )


def _last_leg_is_allowed(problem, train, legs, begun_count=0):
    """Whether a Journey may go on by its last leg, which has not begun."""
    *earlier, leg = legs
    index, leaves, arrives = len(earlier), departure(legs[0]), arrival(leg)
    length, mass = size_on(train, legs, index)
    return (
        (index > 0 or 0 <= leaves - train.ready_time.seconds <= limit(train, "max_origin_wait"))
        and arrives - leaves <= limit(train, "max_travel_time")
        and arrives <= limit(train, "latest_arrival_time")
        and arrives <= limit(problem, "horizon_end_time")
        and len(legs) <= (problem.max_legs or math.inf)
        and length <= (leg.max_length_metres or math.inf)
        and mass <= (leg.max_mass_tonnes or math.inf)
        and (index not in legs.stops or arrives <= limit(legs.stops[index], "latest_arrival_time"))
        and (index == 0 or _may_leave(problem, train, legs, index <= begun_count))
        and all(are_separated(problem, other, leg) for other in earlier)
    )


def _may_leave(problem, train, legs, came_by_begun_leg):
    """Whether the train may wait as it does between its last two legs."""
    leg, onward = legs[-2:]
    if not may_turn(problem, leg, onward):
        return False
    if (stop := legs.stops.get(len(legs) - 2)) is not None:
        dwell = departure(onward) - arrival(leg)
        return stop.min_dwell.seconds <= dwell <= limit(stop, "max_dwell") and (
            departure(onward) >= earliest(stop, "earliest_departure_time")
        )
    length, _ = size_on(train, legs, len(legs) - 2)
    return dwell_is_allowed(problem, train, leg, onward) and (
        came_by_begun_leg or fits_loop(problem, length, leg, onward)
    )


def may_turn(problem, leg, onward):
    return all(
        not turn.forbidden and departure(onward) - arrival(leg) >= turn.min_dwell.seconds
        for station in problem.network.stations
        if station.id == leg.to_station
        for turn in station.turns
        if (turn.from_station, turn.to_station) == (leg.from_station, onward.to_station)
    )


def _whole_is_allowed(train, legs):
    ahead = (leg.to_station for leg in legs)
    return (
        arrival(legs[-1]) >= earliest(train, "earliest_arrival_time")
        and all(via in ahead for via in train.via_stations)  # Each search goes on from the last.
        and follows_fixed_route(train, legs)
    )


def size_on(train, legs, index):
    """The train's length and mass on one leg of a Journey."""
    length, mass = train.length_metres, train.mass_tonnes
    for made_after, stop in legs.stops.items():
        if made_after < index:
            length, mass = stop.length_metres or length, stop.mass_tonnes or mass
    return length, mass


def fits_beside(problem, taken, legs):
    """Whether one more journey fits with some that fit together."""
    clashes = (clash(problem, leg, other) for run in taken for other in run for leg in legs)
    return not any(clashes) and stations_have_room(problem, [*taken, legs])


def fit_together(problem, routes):
    """Whether trains can take all of these journeys at once."""
    own = (pair for legs in routes for pair in combinations(legs, 2))
    others = (pair for both in combinations(routes, 2) for pair in product(*both))
    return (
        all(are_separated(problem, *pair) for pair in own)
        and not any(clash(problem, *pair) for pair in others)
        and stations_have_room(problem, routes)
    )


def cost(problem, train, legs):
    return float(exact_cost(problem, train, legs))


def exact_cost(problem, train, legs):
    """In weighted minutes, as a fraction, so that equal costs are equal."""
    running = sum(arrival(leg) - departure(leg) for leg in legs)
    wait = departure(legs[0]) - train.ready_time.seconds
    per_running, per_dwell, per_wait = weights(problem, train)
    return (per_running * running + per_dwell * total_dwell(legs) + per_wait * wait) / 60


def total_dwell(legs):
    return sum(departure(onward) - arrival(leg) for leg, onward in pairwise(legs))


def weights(problem, train):
    """Those of running, dwell and origin wait, as the decimals that they are written as."""
    given = next((each.weights for each in (train, problem) if each.HasField("weights")), None)
    numbers = (1, 1, 1) if given is None else (given.running, given.dwell, given.origin_wait)
    return [*map(as_written, numbers)]


@cache
def as_written(number):
    return Fraction(str(number))


def departure(leg):
    return leg.departure_time.seconds


def arrival(leg):
    return leg.arrival_time.seconds


def limit(message, name):
    return getattr(message, name).seconds if message.HasField(name) else math.inf


def earliest(message, name):
    return getattr(message, name).seconds if message.HasField(name) else -math.inf


def follows_fixed_route(train, legs):
    if not train.route:
        return True
    return len(legs) == len(train.route) and all(
        leg.to_station == step.to_station and (not step.track or leg.track == step.track)
        for leg, step in zip(legs, train.route, strict=True)
    )


def dwell_is_allowed(problem, train, leg, onward):
    least, longest = dwell_bounds(problem, train, leg)
    dwell = departure(onward) - arrival(leg)
    return least <= dwell <= longest and (dwell == 0 or dwell >= least_stop(problem, train, leg))


def dwell_bounds(problem, train, leg):
    rules = _dwell_rules(problem, train, leg)
    return _first_set(rules, "min_dwell", 0), _first_set(rules, "max_dwell", math.inf)


def least_stop(problem, train, leg):
    return _first_set(_dwell_rules(problem, train, leg), "min_stop", 0)


def _dwell_rules(problem, train, leg):
    """Those that apply after a leg, the most specific first."""
    rules = {(r.train_id, r.station_id, r.subthread_id): r for r in problem.dwell_rules}
    selectors = [
        (train.id, "", leg.id),
        (train.id, leg.to_station, ""),
        ("", "", leg.id),
        ("", leg.to_station, ""),
        (train.id, "", ""),
        ("", "", ""),
    ]
    return [rules[selector] for selector in selectors if selector in rules]


def _first_set(messages, name, default):
    """The seconds of a duration, from the first of the messages that sets it."""
    return next((getattr(m, name).seconds for m in messages if m.HasField(name)), default)


def fits_loop(problem, length, leg, onward):
    """Whether a train runs through between two legs, or is short enough to stand there."""
    return departure(onward) == arrival(leg) or all(
        length <= (station.max_standing_length_metres or math.inf)
        for station in problem.network.stations
        if station.id == leg.to_station
    )


def closes(possession, leg):
    return (
        {possession.station_a, possession.station_b} == {leg.from_station, leg.to_station}
        and (not possession.track or not leg.track or possession.track == leg.track)
        and departure(leg) < possession.end_time.seconds
        and possession.start_time.seconds < arrival(leg)
    )


def conflicts(problem, routes):
    """For the key of each leg of these routes, the keys of their legs that it clashes with."""
    legs = {key(leg): leg for route in routes for leg in route.legs}
    junctions = {station.id for station in problem.network.stations if station.crossing_moves}
    meeting = defaultdict(list)
    for leg in legs.values():
        ends = frozenset([leg.from_station, leg.to_station])
        for place in ends, *(ends & junctions):
            meeting[place].append(leg)
    rules_out = {each: {each} for each in legs}
    for together in meeting.values():
        for one, other in combinations(together, 2):
            if clash(problem, one, other):
                rules_out[key(one)].add(key(other))
                rules_out[key(other)].add(key(one))
    return rules_out


def clash(problem, one, other):
    """Whether two scheduled trains cannot take one of these legs each."""
    return one.id == other.id or not _keep_apart(problem, one, other, [problem.buffer.seconds] * 2)


def _keep_apart(problem, one, other, buffers):
    """Whether legs of two trains fit together, given the buffer behind each."""
    return are_separated(problem, one, other, buffers) and not _cross(problem, one, other, buffers)


def are_separated(problem, one, other, buffers=(0, 0)):
    if not one.track or one.track != other.track:
        return True
    ends = {one.from_station, one.to_station}
    if ends != {other.from_station, other.to_station}:
        return True
    own = [
        track
        for track in problem.network.tracks
        if track.name == one.track and {track.station_a, track.station_b} == ends
    ]
    first, second = sorted([one, other], key=departure)
    buffer = buffers[0] if first is one else buffers[1]
    clearance = _first_set([*own, problem], "clearance", 0) + buffer
    is_clear = departure(second) - arrival(first) >= clearance
    if one.from_station != other.from_station:
        return is_clear
    closest = min(departure(second) - departure(first), arrival(second) - arrival(first))
    return (
        closest > 0
        and closest >= _first_set([*own, problem], "headway", 0) + buffer
        and (is_clear or not any(track.absolute_block for track in own))
    )


def _cross(problem, one, other, buffers):
    """Whether legs of two trains make crossing moves too close together."""
    return any(
        then - time < pair.margin.seconds + buffers[0]
        and time - then < pair.margin.seconds + buffers[1]
        for station in problem.network.stations
        for pair in station.crossing_moves
        for move, rival in [(pair.first, pair.second), (pair.second, pair.first)]
        if (time := _time_of(move, station, one)) is not None
        and (then := _time_of(rival, station, other)) is not None
    )


def _time_of(move, station, leg):
    """When a leg makes a move at a station. None if it does not."""
    way = (move.station, station.id) if move.arriving else (station.id, move.station)
    if way != (leg.from_station, leg.to_station) or move.track not in ("", leg.track):
        return None
    return arrival(leg) if move.arriving else departure(leg)


def stays(legs):
    """Each pair of legs between which a train needs a place, as it does not at its own stops."""
    stops = getattr(legs, "stops", ())
    return [pair for index, pair in enumerate(pairwise(legs)) if index not in stops]


class Hold(NamedTuple):
    """A train's use of one of the places that a station has for standing, or in a track group."""

    room: tuple  # the station, and the index of the group or None
    size: int  # of the room
    period: range
    binds: bool  # False for a fixed train, and for one that came by a begun leg


def _standing_places(problem, legs, now):
    return [
        Hold(
            (station.id, None),
            station.max_standing_trains,
            range(arrival(leg), departure(onward)),
            departure(leg) >= now,
        )
        for station in problem.network.stations
        if station.HasField("max_standing_trains")
        for leg, onward in stays(legs)
        if leg.to_station == station.id and arrival(leg) < departure(onward)
    ]


def visits(legs):
    """The station, arrival, departure and deciding leg wherever a train takes a track."""
    stops = getattr(legs, "stops", {})
    for index, (leg, onward) in enumerate(pairwise([None, *legs, None]), start=-1):
        if index in stops and stops[index].in_siding:
            continue
        meet = leg and onward and leg.to_station == onward.from_station
        if meet and arrival(leg) <= departure(onward):
            yield leg.to_station, arrival(leg), departure(onward), leg
            continue
        if leg:
            yield leg.to_station, arrival(leg), arrival(leg), leg
        if onward:
            yield onward.from_station, departure(onward), departure(onward), onward


def group_of(station, leg):
    """The index of the track group that a leg leads to or from. None if there is none."""
    [neighbour] = {leg.from_station, leg.to_station} - {station.id}
    groups = list(enumerate(station.track_groups))
    listing = [
        index
        for index, group in groups
        if any(line.station == neighbour and line.track in ("", leg.track) for line in group.lines)
    ]
    return next(iter(listing + [index for index, group in groups if not group.lines]), None)


def station_tracks(problem, legs, buffer, now):
    stations = {each.id: each for each in problem.network.stations if each.track_groups}
    return [
        Hold(
            (name, group),
            station.track_groups[group].count,
            range(arrives, leaves + max(station.reoccupation_time.seconds + buffer, 1)),
            departure(leg) >= now,
        )
        for name, arrives, leaves, leg in (visits(legs) if stations else ())
        if (station := stations.get(name)) and (group := group_of(station, leg)) is not None
    ]


def holds(problem, legs, now=-math.inf):
    """All the room that a scheduled train takes in stations."""
    tracks = station_tracks(problem, legs, problem.buffer.seconds, now)
    return (*_standing_places(problem, legs, now), *tracks)


def room_taken(problem, routes):
    """Equal for two sets of journeys only if they leave the same room in stations."""
    return frozenset(Counter(filter(None, (holds(problem, legs) for legs in routes))).items())


def stations_have_room(problem, routes, now=-math.inf):
    scheduled = [holds(problem, legs, now) for legs in routes]
    if not any(scheduled):
        return True
    fixed = [station_tracks(problem, each.legs, 0, math.inf) for each in problem.fixed_trains]
    rooms = defaultdict(list)
    for train, own in enumerate([*scheduled, *fixed]):
        for hold in own:
            rooms[hold.room].append((train, hold))
    for users in rooms.values():
        for _, arriving in users:  # A station is at its fullest just as some train arrives.
            there = [(train, hold) for train, hold in users if arriving.period.start in hold.period]
            if len(dict(there)) > arriving.size and any(hold.binds for _, hold in there):
                return False
    return True
