"""The right answers to planners' questions on small problems, found by trying everything."""

import math
import random
from functools import cache
from itertools import pairwise

from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem
from railthread_server.solver import solve
from tests import brute_force
from tests.brute_force import arrival, departure
from tests.problems import at


def solved(problem, **options):
    return copy_of(_solved(problem.SerializeToString(), **options))


@cache  # Several tests start from the timetable of the same seed.
def _solved(serialized, **options):
    return solve(Problem.FromString(serialized), Options(**options), lambda event: None)


def copy_of(message):
    copy = type(message)()
    copy.CopyFrom(message)
    return copy


def seconds(minute):
    return int(at(minute).timestamp())


def best_choice(options, fit):
    """The least sum of scores over one (legs, score) from each list, such that all legs `fit`."""
    options = sorted((sorted(each, key=lambda option: option[1]) for each in options), key=len)
    best = (math.inf,)

    def choose(chosen, score, rest):
        nonlocal best
        if not all(rest):
            return
        hope = tuple(
            round(sum(column), 6) for column in zip(score, *(r[0][1] for r in rest), strict=True)
        )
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
    before = {run.train_id: tuple(run.legs) for run in timetable.runs}
    options = {}
    for train in problem.trains:
        old = before.get(train.id, ())
        begun = tuple(leg for leg in old if departure(leg) < now)
        ways = (
            [old]
            if old and (begun == old or train.id in pinned)
            else _ways(problem, train, begun, now)
        )
        spent = brute_force.cost(problem, train, begun) if begun else 0
        options[train.id] = []
        for legs in ways:
            moved = bool(old) and legs != old
            cost = brute_force.cost(problem, train, legs) - spent + penalty * moved
            options[train.id].append((legs, (0, -(train.priority or 1), cost, moved)))
        if not old or (begun != old and train.id not in pinned):
            options[train.id].append((begun, (bool(begun), 0, penalty * bool(old), bool(old))))
    return options


def _ways(problem, train, begun, now):
    """Whole runs that start with the begun legs and keep every rule from there on."""
    lenient = copy_of(problem)
    del lenient.possessions[:]
    for station in lenient.network.stations:
        station.ClearField("max_standing_trains")
    lenient.subthreads.extend(leg for leg in begun if leg not in problem.subthreads)
    return [
        legs
        for legs, _, _ in brute_force.all_routes(lenient, train)
        if legs[: len(begun)] == begun
        and all(
            departure(leg) >= now
            and not any(brute_force.closes(p, leg) for p in problem.possessions)
            for leg in legs[len(begun) :]
        )
    ]


def fit_from(problem, now):
    """Whether sequences of legs fit together from `now` on."""
    clashes = {
        leg.id: {other.id for other in problem.subthreads if brute_force.clash(leg, other)}
        for leg in problem.subthreads
    }
    moments = [
        (station.id, arrival(leg), station.max_standing_trains)
        for station in problem.network.stations
        if station.HasField("max_standing_trains")
        for leg in problem.subthreads
        if leg.to_station == station.id and arrival(leg) >= now
    ]

    def fit(routes):
        *others, last = routes
        taken = {leg.id for legs in others for leg in legs}
        stays = [pair for legs in routes for pair in pairwise(legs)] if moments else []
        return all(taken.isdisjoint(clashes.get(leg.id, ())) for leg in last) and all(
            sum(a.to_station == place and arrival(a) <= time < departure(b) for a, b in stays)
            <= most
            for place, time, most in moments
        )

    return fit


def fits_beside(problem, taken, legs):
    """Whether one more chain of legs fits with some that fit together."""
    clashes = (brute_force.clash(leg, other) for run in taken for other in run for leg in legs)
    return not any(clashes) and brute_force.stations_have_room(problem, [*taken, legs])


def free_routes(problem, timetable, train, now=-math.inf):
    """Every route of one more train that moves nobody, cheapest first."""
    running = [tuple(run.legs) for run in timetable.runs]
    return [
        route
        for route in brute_force.all_routes(problem, train)
        if departure(route.legs[0]) >= now and fits_beside(problem, running, route.legs)
    ]


def most_extra_trains(problem, timetable, train):
    running = [tuple(run.legs) for run in timetable.runs]

    def most(chosen, routes):
        taken = [*running, *chosen]
        fitting = [legs for legs in routes if fits_beside(problem, taken, legs)]
        best = 0
        for index, legs in enumerate(fitting):
            if len({later[0].id for later in fitting[index:]}) <= best:
                break
            best = max(best, 1 + most([*chosen, legs], fitting[index + 1 :]))
        return best

    return most([], [route.legs for route in brute_force.all_routes(problem, train)])


def with_double(problem, leg):
    doubled = copy_of(problem)
    doubled.subthreads.append(leg)
    doubled.subthreads[-1].id, doubled.subthreads[-1].track = "double", ""
    for rule in problem.dwell_rules:
        if rule.subthread_id == leg.id:
            doubled.dwell_rules.append(rule)
            doubled.dwell_rules[-1].subthread_id = "double"
    return doubled


def disrupted(problem: Problem, timetable, seed):
    """The problem after one or two mishaps, most of which hit a leg of the timetable."""
    dice, changed = random.Random(seed), copy_of(problem)
    legs = [leg for run in timetable.runs for leg in run.legs] or list(problem.subthreads)
    for _ in range(dice.randint(1, 2)):
        leg, mishap = dice.choice(legs), dice.random()
        if mishap < 0.55:
            closure = changed.possessions.add(station_a=leg.from_station, station_b=leg.to_station)
            closure.start_time.seconds = departure(leg) - dice.choice([0, 300])
            closure.end_time.seconds = arrival(leg) + dice.choice([0, 300])
        elif mishap < 0.8:
            named = any(rule.subthread_id == leg.id for rule in changed.dwell_rules)
            if leg in changed.subthreads and not named:
                changed.subthreads.remove(leg)
        else:
            changed.trains.append(dice.choice(problem.trains))
            changed.trains[-1].id, changed.trains[-1].priority = f"new{len(changed.trains)}", 9
    return changed
