"""The right answers to planners' questions on small problems, found by trying everything."""

import math

from railthread.v1.options_pb2 import Options
from railthread_server.solver import solve
from tests import brute_force
from tests.brute_force import Journey, arrival, departure
from tests.transformations import copied


def solved(problem, **options):
    return solve(problem, Options(**options), lambda event: None)


def best_choice(options, fit):
    """The least sum of scores over one (legs, score) from each list, such that all legs `fit`."""
    options = sorted((sorted(each, key=lambda option: option[1]) for each in options), key=len)
    best = (math.inf,)

    def choose(chosen, score, rest):
        nonlocal best
        if not all(rest):
            return
        hope = tuple(map(sum, zip(score, *(each[0][1] for each in rest), strict=True)))
        if hope >= best:
            return
        if not rest:
            best = hope
            return
        for legs, gain in rest[0]:
            if fit([*chosen, legs]):
                left = [[o for o in each if fit([legs, o[0]])] for each in rest[1:]]
                choose([*chosen, legs], tuple(map(sum, zip(score, gain, strict=True))), left)

    choose([], (0, 0, 0, 0), options)
    return best


def replan_options(problem, timetable, now, pinned=(), penalty=0):
    """By train id, each (legs, (stranded, -priority, cost from now on, moved)) that it may take."""
    before = brute_force.journeys(problem, timetable.runs)
    options, penalty = {}, brute_force.as_written(penalty)
    for train in problem.trains:
        old = before.get(train.id, ())
        begun = Journey(train, [leg for leg in old if departure(leg) < now])
        ways = (
            [old]
            if old and (begun == old or train.id in pinned)
            else brute_force.ways_on(problem, train, begun, now)
        )
        spent = brute_force.exact_cost(problem, train, begun) if begun else 0
        options[train.id] = []
        for legs in ways:
            moved = bool(old) and legs != old
            cost = brute_force.exact_cost(problem, train, legs) - spent + penalty * moved
            options[train.id].append((legs, (0, -(train.priority or 1), cost, moved)))
        if not old or (begun != old and train.id not in pinned):
            options[train.id].append((begun, (bool(begun), 0, penalty * bool(old), bool(old))))
    return options


def options_of(request):
    """`replan_options` for a ReplanRequest."""
    return replan_options(
        request.problem,
        request.timetable,
        request.now.seconds,
        request.pinned_train_ids,
        request.change_penalty,
    )


def fit_from(problem, now):
    """Whether journeys fit together from `now` on."""
    known = {}

    def clash(one, other):  # By pair, since a begun leg may be missing from the problem.
        pair = one.id, other.id
        if pair not in known:
            known[pair] = brute_force.clash(problem, one, other)
        return known[pair]

    places = {
        station.id: station.max_standing_trains
        for station in problem.network.stations
        if station.HasField("max_standing_trains")
    }

    def has_room(stays, station, time):
        came_by = [
            a for a, b in stays if a.to_station == station and arrival(a) <= time < departure(b)
        ]
        return len(came_by) <= places[station] or all(departure(leg) < now for leg in came_by)

    def fit(routes):
        *others, last = routes
        taken = [leg for legs in others for leg in legs]
        stays = [
            pair
            for legs in routes
            for pair in brute_force.stays(legs)
            if pair[0].to_station in places
        ]
        return not any(clash(leg, other) for leg in last for other in taken) and all(
            has_room(stays, leg.to_station, arrival(leg)) for leg, _ in stays
        )

    return fit


def free_routes(problem, timetable, train, now=-math.inf):
    """Every route of one more train that moves nobody, cheapest first."""
    running = [*brute_force.journeys(problem, timetable.runs).values()]
    return [
        route
        for route in brute_force.all_routes(problem, train)
        if departure(route.legs[0]) >= now and brute_force.fits_beside(problem, running, route.legs)
    ]


def most_extra_trains(problem, timetable, train):
    running = [*brute_force.journeys(problem, timetable.runs).values()]
    routes = sorted(free_routes(problem, timetable, train), key=lambda r: departure(r.legs[0]))
    rules_out, known = brute_force.conflicts(problem, routes), {}

    def most(taken, left):
        # Two choices that leave the same routes and the same places free have the same future.
        future = tuple(map(id, left)), frozenset(brute_force.stands(problem, taken).items())
        if future not in known:
            best = 0
            for index, route in enumerate(left):
                if len({later.ids[0] for later in left[index:]}) <= best:
                    break
                if brute_force.stations_have_room(problem, [*taken, route.legs]):
                    gone = set().union(*(rules_out[leg] for leg in route.ids))
                    rest = [later for later in left[index:] if gone.isdisjoint(later.ids)]
                    best = max(best, 1 + most([*taken, route.legs], rest))
            known[future] = best
        return known[future]

    return most(running, routes)


def with_double(problem, leg):
    doubled = copied(problem)
    doubled.subthreads.append(leg)
    doubled.subthreads[-1].id, doubled.subthreads[-1].track = "double", ""
    for rule in problem.dwell_rules:
        if rule.subthread_id == leg.id:
            doubled.dwell_rules.append(rule)
            doubled.dwell_rules[-1].subthread_id = "double"
    return doubled
