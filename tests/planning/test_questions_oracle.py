"""Offers, spare capacity, bottlenecks and possession windows, held to brute force."""

import math
import os
import random
from itertools import groupby
from operator import le

import pytest

from railthread.v1 import planning_pb2 as pb
from railthread.v1 import timetable_pb2
from railthread.v1.problem_pb2 import Possession, Problem, Weights
from railthread_server import planning
from tests import brute_force, problems
from tests.brute_force import arrival, departure
from tests.planning import oracle
from tests.problems import at, routes, subthread
from tests.strategies import small_problem

SEEDS = range(int(os.environ.get("RAILTHREAD_TEST_SEEDS", "80")))


def railway(seed):
    """A problem, a timetable that leaves some room, and one of its trains under a new id."""
    dice, problem = random.Random(seed), small_problem(seed)
    train = oracle.copy_of(dice.choice(problem.trains))
    train.id = "extra"
    lighter = oracle.copy_of(problem)
    del lighter.trains[dice.choice([0, 1, 1, 2, 7]) :]
    timetable = oracle.solved(lighter)
    absent = problem.trains[len(lighter.trains) :]
    timetable.unscheduled.extend(timetable_pb2.UnscheduledTrain(train_id=t.id) for t in absent)
    return problem, timetable, train


def misses(train, legs):
    leaves, arrives, ready = departure(legs[0]), arrival(legs[-1]), train.ready_time.seconds
    beyond = (
        ready - leaves,
        leaves - ready - brute_force.limit(train, "max_origin_wait"),
        arrives - leaves - brute_force.limit(train, "max_travel_time"),
        arrives - brute_force.limit(train, "latest_arrival_time"),
    )
    return tuple(max(seconds, 0) for seconds in beyond)


@pytest.mark.parametrize("seed", range(2 * len(SEEDS)))
def test_offers_are_exactly_the_best_free_routes(seed):
    problem, timetable, train = railway(seed)
    wanted, now = 1 + seed % 7, -math.inf
    request = pb.OfferRoutesRequest(problem=problem, timetable=timetable, train=train, count=wanted)
    if seed % 5 == 0:
        now = request.now.seconds = oracle.seconds(10)
    answer = planning.offer_routes(request)

    free = oracle.free_routes(problem, timetable, train, now)
    free.sort(key=lambda route: (round(route.cost, 6), len(route.legs)))
    offered = [tuple(leg.id for leg in run.legs) for run in answer.offers]
    assert answer.proved
    assert len(set(offered)) == len(offered)
    assert set(offered) <= {tuple(route.ids) for route in free}
    assert [run.cost for run in answer.offers] == pytest.approx([r.cost for r in free[:wanted]])
    assert [len(ids) for ids in offered] == [len(route.ids) for route in free[:wanted]]
    assert answer.HasField("unscheduled") == (not free)
    if free:
        return

    alone = oracle.free_routes(problem, timetable_pb2.Timetable(), train, now)
    assert (answer.unscheduled.reason == timetable_pb2.REASON_CAPACITY) == bool(alone)
    assert bool(answer.unscheduled.blocking_train_ids) == bool(alone)
    unhurried = oracle.copy_of(train)
    unhurried.ready_time = at(-1000)
    for name in "max_origin_wait", "max_travel_time", "latest_arrival_time":
        unhurried.ClearField(name)
    others = oracle.free_routes(problem, timetable, unhurried, now)
    assert answer.HasField("nearest") == bool(others)
    if others:
        nearest = answer.nearest
        missed, rivals = misses(train, nearest.run.legs), {misses(train, r.legs) for r in others}
        assert max(missed) == min(map(max, rivals))
        assert {rival for rival in rivals if all(map(le, rival, missed))} == {missed}
        assert [each.amount for each in nearest.relaxations] == [*filter(None, missed)]
        allowed = oracle.free_routes(problem, timetable, nearest.train, now)
        assert tuple(nearest.run.legs) in [route.legs for route in allowed]


@pytest.mark.parametrize("weights", [None, Weights(origin_wait=1)])
def test_the_nearest_offer_does_not_leave_early_for_nothing(weights):
    legs = [subthread("early", "AB", 0, 10), subthread("ready", "AB", 30, 40)]
    problem = Problem(subthreads=[*legs, subthread("late", "BC", 110, 120)], weights=weights)
    request = pb.OfferRoutesRequest(
        problem=problem, timetable={}, train=problems.train("T", "AC", ready=30, arrive_by=60)
    )
    nearest = planning.offer_routes(request).nearest
    assert [leg.id for leg in nearest.run.legs] == ["ready", "late"]
    assert [(each.limit, each.amount) for each in nearest.relaxations] == [
        (timetable_pb2.LIMIT_LATEST_ARRIVAL_TIME, 3600)
    ]


def place_of(leg):
    return leg.from_station, leg.to_station, departure(leg) // 3600 * 3600


@pytest.mark.parametrize("seed", SEEDS)
def test_spare_capacity_and_its_bottlenecks_are_exact(seed):
    problem, timetable, train = railway(seed)
    answer = planning.find_spare_capacity(
        pb.FindSpareCapacityRequest(
            problem=problem, timetable=timetable, train=train, bottleneck_count=100
        )
    )

    most = oracle.most_extra_trains(problem, timetable, train)
    assert len(answer.runs) == answer.count_bound == most
    assert answer.HasField("unscheduled") == (not most)
    assert not answer.limit_reached
    everything = [tuple(run.legs) for run in (*timetable.runs, *answer.runs)]
    assert brute_force.fit_together(problem, everything)
    helpful = [
        leg
        for leg in problem.subthreads
        if oracle.most_extra_trains(oracle.with_double(problem, leg), timetable, train) > most
    ]
    assert sorted(place_of(each.subthread) for each in answer.bottlenecks) == sorted(
        {place_of(leg) for leg in helpful}
    )
    for each in answer.bottlenecks:
        assert each.subthread in helpful
        assert (each.priority_gain, each.proved) == (1, True)
        assert each.hour_start_time.seconds == place_of(each.subthread)[2]


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_a_problems_bottlenecks_gain_what_they_say(seed):
    problem = small_problem(seed)
    answer = planning.find_bottlenecks(pb.FindBottlenecksRequest(problem=problem, count=100))

    served, cost = brute_force.best(problem)
    gains = {}
    for leg in problem.subthreads:
        more, cheaper = brute_force.best(oracle.with_double(problem, leg))
        gains[leg.id] = more - served, round(cost - cheaper, 6) if more == served else 0
    best_of_place = {
        place: max(gains[leg.id] for leg in legs)
        for place, legs in groupby(sorted(problem.subthreads, key=place_of), key=place_of)
    }
    stated = [(each.priority_gain, round(each.cost_saving, 6)) for each in answer.bottlenecks]
    assert stated == [gains[each.subthread.id] for each in answer.bottlenecks]
    assert stated == sorted(
        (gain for gain in best_of_place.values() if gain > (0, 0)), reverse=True
    )
    assert all(each.proved for each in answer.bottlenecks)
    assert answer.baseline.served_priority == served


def closed_by(problem, possession):
    return frozenset(
        leg.id
        for leg in problem.subthreads
        if brute_force.closes(possession, leg)
        and not any(brute_force.closes(other, leg) for other in problem.possessions)
    )


def shifted(works, start, length):
    window = oracle.copy_of(works)
    window.start_time.seconds, window.end_time.seconds = start, start + length
    return window


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_possession_windows_are_exactly_the_best(seed):
    dice, problem = random.Random(seed), small_problem(seed)
    timetable = oracle.solved(problem)
    leg = dice.choice([leg for run in timetable.runs for leg in run.legs] or problem.subthreads)
    works = Possession(
        station_a=leg.to_station,
        station_b=leg.from_station,
        track=dice.choice(["", leg.track]),
        start_time=at(dice.choice([0, 10, 12])),
        end_time=at(dice.choice([40, 50, 55])),
    )
    length, wanted = 60 * dice.choice([5, 10, 14, 20]), dice.choice([1, 2, 3])
    request = pb.FindPossessionWindowRequest(problem=problem, possession=works, count=wanted)
    request.duration.seconds = length
    if seed % 2:
        request.timetable.CopyFrom(timetable)
        request.change_penalty = dice.choice([0, 4, 100])
    reports = []
    choice = planning.find_possession_window(request, reports.append)

    def score(window):
        closed = oracle.copy_of(problem)
        closed.possessions.append(window)
        options = oracle.replan_options(closed, timetable, -math.inf, (), request.change_penalty)
        return oracle.best_choice(options.values(), oracle.fit_from(closed, -math.inf))[1:3]

    # All times are whole half minutes, so no other start closes another set of subthreads.
    first, last = works.start_time.seconds, works.end_time.seconds - length
    starts = [
        s + d for s in range(first, last + 1, 30) for d in (-1, 0, 1) if first <= s + d <= last
    ]
    stretches = [
        (closed, [*together])
        for closed, together in groupby(
            starts, lambda s: closed_by(problem, shifted(works, s, length))
        )
    ]
    scores = {times[0]: score(shifted(works, times[0], length)) for _, times in stretches}
    candidates = {
        times[0]: times[-1]
        for index, (closed, times) in enumerate(stretches)
        if not any(other < closed for other, _ in stretches[max(index - 1, 0) : index + 2])
    }
    stated = [
        (-each.timetable.served_priority, round(each.timetable.objective + each.change_cost, 6))
        for each in choice.windows
    ]
    assert stated[0] == min(scores.values())
    assert stated == sorted(scores[start] for start in candidates)[:wanted]
    assert choice.status == timetable_pb2.STATUS_OPTIMAL
    assert choice.candidate_count == choice.settled_count == len(candidates)
    assert reports[-1].candidate_count == len(candidates)
    baseline = choice.baseline
    for each, figures in zip(choice.windows, stated, strict=True):
        start = each.possession.start_time.seconds
        assert each.possession == shifted(works, start, length)
        assert (figures, each.latest_start_time.seconds) == (scores[start], candidates[start])
        assert each.lost_priority == baseline.served_priority + figures[0]
        assert each.extra_cost == pytest.approx(figures[1] - baseline.objective, abs=1e-5)
        before, after = routes(baseline), routes(each.timetable)
        differing = [t.id for t in problem.trains if before.get(t.id) != after.get(t.id)]
        assert [change.train_id for change in each.changes] == differing
