"""Random requests for each planning call, on problems of any shape and scale."""

import math
import random

from railthread.v1 import planning_pb2 as pb
from railthread.v1.options_pb2 import METHOD_GROUPS, METHOD_JOINT, Options
from railthread.v1.timetable_pb2 import Run, Timetable, UnscheduledTrain
from railthread_server.rules import find_faults
from tests.brute_force import all_routes, arrival, departure, journeys, members, subthreads
from tests.open_lines import fixed_leg
from tests.planning.oracle import solved
from tests.seeds import RARE_CASES
from tests.strategies import RUNNING_SHARE, any_formulation, varied_problem
from tests.transformations import copied

EVERY_BOTTLENECK = 100


def replan_request(seed):
    """A timetable after a mishap or two, at any moment, with some trains pinned."""
    dice, problem = random.Random(seed), _roomy_problem(seed, draws=8)
    # Groups make timetables that are not the best, so that some moves pay.
    timetable = _in_force(problem, method=dice.choice([METHOD_GROUPS, METHOD_JOINT]))
    changed = _disrupted(problem, timetable, dice)
    request = pb.ReplanRequest(
        problem=problem if find_faults(changed) else changed,
        timetable=timetable,
        change_penalty=_penalty(problem, dice),
        pinned_train_ids=[run.train_id for run in timetable.runs if dice.random() < 0.12],
        options=_options(seed, problem),
    )
    start = min(map(departure, _used_legs(problem, timetable)))
    request.now.seconds = dice.choice([start, start + 1, start + 1, any_moment(problem, dice)])
    _maybe_move_to_a_stop(request, dice)
    return request


def offer_request(seed):
    dice, problem = random.Random(seed), _roomy_problem(seed)
    request = pb.OfferRoutesRequest(**_with_room(problem, dice), count=dice.randint(1, 7))
    if dice.random() < 0.25:  # Too hurried, so that it needs the nearest offer.
        request.train.latest_arrival_time.seconds = min(map(arrival, subthreads(problem)))
        request.train.ClearField("earliest_arrival_time")
    if dice.random() < 0.1:
        request.train.ready_time.seconds = any_moment(problem, dice)
    if dice.random() < 0.2:
        request.now.seconds = min(any_moment(problem, dice), any_moment(problem, dice))
    return request


def spare_capacity_request(seed):
    dice, problem = random.Random(seed), _roomy_problem(seed, crowded=False)
    return pb.FindSpareCapacityRequest(
        **_with_room(problem, dice),
        bottleneck_count=EVERY_BOTTLENECK,
        options=_options(seed, problem),
    )


def bottlenecks_request(seed):
    problem = _roomy_problem(seed, crowded=False)
    return pb.FindBottlenecksRequest(
        problem=problem, count=EVERY_BOTTLENECK, options=_options(seed, problem)
    )


def possession_request(seed):
    """Works on a track that the timetable uses. Half of the requests bring that timetable."""
    dice, problem = random.Random(seed), _roomy_problem(seed, draws=2)
    timetable = _in_force(problem)
    leg = dice.choice(_used_legs(problem, timetable))
    request = pb.FindPossessionWindowRequest(
        problem=problem, count=dice.randint(1, 3), options=_options(seed, problem)
    )
    works, running = request.possession, arrival(leg) - departure(leg)
    works.station_a, works.station_b = leg.to_station, leg.from_station
    works.track = dice.choice(["", leg.track])
    works.start_time.seconds = departure(leg) - dice.randint(0, 3) * running
    works.end_time.seconds = arrival(leg) + dice.randint(0, 3) * running
    period = works.end_time.seconds - works.start_time.seconds
    lengths = [1, running, 2 * running, 3 * running, dice.randint(1, period)]
    request.duration.seconds = min(dice.choice(lengths), period)
    if dice.random() < 0.5:
        request.timetable.CopyFrom(timetable)
        request.change_penalty = _penalty(problem, dice)
    return request


def any_moment(problem, dice):
    """When some subthread leaves or arrives, or a second before or after."""
    leg = dice.choice(subthreads(problem))
    return dice.choice([departure(leg), arrival(leg)]) + dice.choice([-1, 0, 0, 1])


def _roomy_problem(seed, crowded=True, draws=3):
    """Mostly the one of several problems that has most routes, since choices need alternatives."""
    dice = random.Random(f"room {seed}")
    # For all or none, since running rules leave fewer routes, and would seldom be chosen.
    running = seed not in RARE_CASES and random.Random(f"rules {seed}").random() < RUNNING_SHARE
    drawn = [
        varied_problem(dice.getrandbits(32), crowded, running_share=running)
        for _ in range(dice.choice([1, draws, draws]))
    ]
    return max(drawn, key=lambda problem: sum(len(all_routes(problem, t)) for t in problem.trains))


def _options(seed, problem):
    return Options(formulation=any_formulation(seed, problem))


def _in_force(problem, train_count=None, **options):
    """A timetable for the first trains of a problem. It has no totals, so it can be stretched."""
    part = copied(problem)
    del part.trains[len(part.trains) if train_count is None else train_count :]
    runs = solved(part, **options).runs
    running = {run.train_id for run in runs}
    return Timetable(
        runs=[Run(train_id=run.train_id, legs=run.legs) for run in runs],
        unscheduled=[
            UnscheduledTrain(train_id=t.id) for t in problem.trains if t.id not in running
        ],
    )


def _with_room(problem, dice):
    """The problem, a timetable that leaves some room, and one of its trains under a new id."""
    able = [train for train in problem.trains if all_routes(problem, train)]
    train = copied(dice.choice(able if able and dice.random() < 0.8 else problem.trains))
    train.id = "extra"
    timetable = _in_force(problem, dice.choice([0, 0, 1, 1, 2, None]))
    return {"problem": problem, "timetable": timetable, "train": train}


def _used_legs(problem, timetable):
    return [leg for run in timetable.runs for leg in run.legs] or subthreads(problem)


def _penalty(problem, dice):
    """Nothing, an extreme, or about what a move gains."""
    leg = dice.choice(subthreads(problem))
    minutes = math.ceil((arrival(leg) - departure(leg)) / 60)
    return dice.choice([0, 0, 0, minutes, minutes / 2, minutes / 2, 0.1, 7.3, math.pi, 1e-6, 1e6])


def _disrupted(problem, timetable, dice):
    """The problem after one or two mishaps, most of which hit a leg of the timetable."""
    changed, legs = copied(problem), _used_legs(problem, timetable)
    for _ in range(dice.randint(1, 2)):
        leg, mishap = dice.choice(legs), dice.random()
        if mishap < 0.3 and leg.track and (problem.series or problem.fixed_trains):
            late = f"late{len(changed.fixed_trains)}"
            changed.fixed_trains.add(id=late, legs=[fixed_leg(leg, dice)])
        elif mishap < 0.55:
            margins = [0, arrival(leg) - departure(leg)]
            closure = changed.possessions.add(station_a=leg.from_station, station_b=leg.to_station)
            closure.start_time.seconds = departure(leg) - dice.choice(margins)
            closure.end_time.seconds = arrival(leg) + dice.choice(margins)
        elif mishap < 0.8:
            _withdraw(changed, leg)
        else:
            changed.trains.append(dice.choice(problem.trains))
            changed.trains[-1].id, changed.trains[-1].priority = f"new{len(changed.trains)}", 9
    return changed


def _maybe_move_to_a_stop(request, dice):
    """Set the present to before, during or after some stop, and often tighten that stop."""
    runs = journeys(request.problem, request.timetable.runs).values()
    made = [(stop, *legs[index : index + 2]) for legs in runs for index, stop in legs.stops.items()]
    if not made or dice.random() < 0.25:
        return
    stop, leg, onward = dice.choice(made)
    request.now.seconds = dice.choice(
        [departure(leg), departure(leg) + 1, arrival(leg), departure(onward), departure(onward) + 1]
    )
    dwell, change = departure(onward) - arrival(leg), dice.random()
    if change < 0.2:
        stop.latest_arrival_time.seconds = arrival(leg) - 1
    elif change < 0.4:
        stop.earliest_departure_time.seconds = departure(onward) + 1
    elif change < 0.55:
        stop.min_dwell.seconds = dwell + 1
        stop.ClearField("max_dwell")
    elif change < 0.65 and dwell:
        stop.max_dwell.seconds = dwell - 1
        stop.ClearField("min_dwell")


def _withdraw(problem, leg):
    """Remove a listed subthread, or end a series before this member, unless a rule names it."""
    stem = leg.id.partition("#")[0]
    if any(rule.subthread_id.partition("#")[0] == stem for rule in problem.dwell_rules):
        return
    if leg in problem.subthreads and len(subthreads(problem)) > 1:
        problem.subthreads.remove(leg)
    for series in problem.series:
        if leg.id in [each.id for each in members(series)[1:]]:
            series.end_time.seconds = departure(leg) - 1
