"""Offers, spare capacity, bottlenecks and possession windows, held to brute force."""

import math
from collections import defaultdict
from itertools import groupby
from operator import le

import pytest

from railthread.v1 import planning_pb2 as pb
from railthread.v1 import timetable_pb2
from railthread.v1.problem_pb2 import Problem, Weights
from railthread_server import planning
from tests import brute_force, problems
from tests.brute_force import Journey, arrival, departure, earliest, limit, subthreads
from tests.planning import oracle, questions
from tests.precision import is_exact, near, tolerance
from tests.problems import routes, subthread
from tests.seeds import seeds
from tests.transformations import copied

# The times that give way for the nearest offer, in the order of `misses`.
TIME_LIMITS = (
    timetable_pb2.LIMIT_READY_TIME,
    timetable_pb2.LIMIT_MAX_ORIGIN_WAIT,
    timetable_pb2.LIMIT_MAX_TRAVEL_TIME,
    timetable_pb2.LIMIT_LATEST_ARRIVAL_TIME,
    timetable_pb2.LIMIT_EARLIEST_ARRIVAL_TIME,
    timetable_pb2.LIMIT_STOP_LATEST_ARRIVAL_TIME,
    timetable_pb2.LIMIT_STOP_EARLIEST_DEPARTURE_TIME,
)


def misses(train, legs):
    leaves, arrives, ready = departure(legs[0]), arrival(legs[-1]), train.ready_time.seconds
    stops = Journey(train, legs).stops.items()
    late = [arrival(legs[i]) - limit(stop, "latest_arrival_time") for i, stop in stops]
    early = [
        earliest(stop, "earliest_departure_time") - departure(legs[i + 1]) for i, stop in stops
    ]
    beyond = (
        ready - leaves,
        leaves - ready - limit(train, "max_origin_wait"),
        arrives - leaves - limit(train, "max_travel_time"),
        arrives - limit(train, "latest_arrival_time"),
        earliest(train, "earliest_arrival_time") - arrives,
        max(late, default=0),
        max(early, default=0),
    )
    return tuple(max(seconds, 0) for seconds in beyond)


@seeds("offers")
def test_offers_are_exactly_the_best_free_routes(seed):
    request = questions.offer_request(seed)
    problem, timetable, train = request.problem, request.timetable, request.train
    now = request.now.seconds if request.HasField("now") else -math.inf
    answer = planning.offer_routes(request)

    free = oracle.free_routes(problem, timetable, train, now)
    best, precision = free[: request.count], tolerance(problem, train)
    offered = [tuple(leg.id for leg in run.legs) for run in answer.offers]
    assert answer.proved
    assert len(set(offered)) == len(offered)
    assert set(offered) <= {tuple(route.ids) for route in free}
    assert [run.cost for run in answer.offers] == [near(route.cost, precision) for route in best]
    if is_exact(problem, train):
        assert [len(ids) for ids in offered] == [len(route.ids) for route in best]
    assert answer.HasField("unscheduled") == (not free)
    if free:
        return

    alone = oracle.free_routes(problem, timetable_pb2.Timetable(), train, now)
    assert (answer.unscheduled.reason == timetable_pb2.REASON_CAPACITY) == bool(alone)
    assert bool(answer.unscheduled.blocking_train_ids) == bool(alone)
    unhurried = copied(train)
    unhurried.ready_time.seconds = min(map(departure, subthreads(problem)))
    for name in (
        "max_origin_wait",
        "max_travel_time",
        "latest_arrival_time",
        "earliest_arrival_time",
    ):
        unhurried.ClearField(name)
    for stop in unhurried.stops:
        stop.ClearField("latest_arrival_time")
        stop.ClearField("earliest_departure_time")
    others = oracle.free_routes(problem, timetable, unhurried, now)
    assert answer.HasField("nearest") == bool(others)
    if others:
        nearest = answer.nearest
        missed, rivals = misses(train, nearest.run.legs), {misses(train, r.legs) for r in others}
        assert max(missed) == min(map(max, rivals))
        assert {rival for rival in rivals if all(map(le, rival, missed))} == {missed}
        assert [(each.limit, each.amount) for each in nearest.relaxations] == [
            pair for pair in zip(TIME_LIMITS, missed, strict=True) if pair[1]
        ]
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


@seeds("spare capacity")
def test_spare_capacity_and_its_bottlenecks_are_exact(seed):
    request = questions.spare_capacity_request(seed)
    problem, timetable, train = request.problem, request.timetable, request.train
    answer = planning.find_spare_capacity(request)

    most = oracle.most_extra_trains(problem, timetable, train)
    assert len(answer.runs) == answer.count_bound == most
    assert answer.HasField("unscheduled") == (not most)
    assert not answer.limit_reached
    extra = [Journey(train, run.legs) for run in answer.runs]
    running = brute_force.journeys(problem, timetable.runs).values()
    assert brute_force.fit_together(problem, [*running, *extra])
    helpful = [
        leg
        for leg in subthreads(problem)
        if oracle.most_extra_trains(oracle.with_double(problem, leg), timetable, train) > most
    ]
    assert sorted(place_of(each.subthread) for each in answer.bottlenecks) == sorted(
        {place_of(leg) for leg in helpful}
    )
    for each in answer.bottlenecks:
        assert each.subthread in helpful
        assert (each.priority_gain, each.proved) == (1, True)
        assert each.hour_start_time.seconds == place_of(each.subthread)[2]


@seeds("bottlenecks")
def test_a_problems_bottlenecks_gain_what_they_say(seed):
    request = questions.bottlenecks_request(seed)
    problem, answer = request.problem, planning.find_bottlenecks(request)

    served, cost = brute_force.best(problem)
    gains, best_of_place = {}, defaultdict(lambda: (0, 0))
    for leg in subthreads(problem):
        more, cheaper = brute_force.best(oracle.with_double(problem, leg))
        gains[leg.id] = more - served, cost - cheaper if more == served else 0
        best_of_place[place_of(leg)] = max(best_of_place[place_of(leg)], gains[leg.id])

    def about(gain):  # A saving is the difference of two optima.
        return gain[0], near(gain[1], 2 * tolerance(problem))

    stated = [(each.priority_gain, each.cost_saving) for each in answer.bottlenecks]
    assert stated == [about(gains[each.subthread.id]) for each in answer.bottlenecks]
    assert stated == sorted((gain for gain in stated if gain > (0, 0)), reverse=True)
    by_place = dict(zip((place_of(b.subthread) for b in answer.bottlenecks), stated, strict=True))
    assert len(by_place) == len(stated)
    for place, gain in best_of_place.items():
        assert by_place.get(place, (0, 0)) == about(gain)
    assert all(each.proved for each in answer.bottlenecks)
    assert not answer.limit_reached
    assert answer.baseline.served_priority == served
    assert answer.baseline.objective == near(cost, tolerance(problem))


def closed_by(problem, possession):
    """The lengthened legs that it closes, and that were open without it."""
    return frozenset(
        brute_force.key(leg)
        for leg in brute_force.possible_legs(problem)
        if brute_force.closes(possession, leg) and brute_force.is_open(problem, leg)
    )


def window_at(request, start):
    window = copied(request.possession)
    window.start_time.seconds, window.end_time.seconds = start, start + request.duration.seconds
    return window


def stretches_of(request):
    """In order of time, each set of subthreads that the works can close, and starts that do so."""
    period, length = request.possession, request.duration.seconds
    first, last = period.start_time.seconds, period.end_time.seconds - length
    # What is closed changes only where the works begin or cease to touch a subthread.
    legs = brute_force.possible_legs(request.problem)
    edges = [time for leg in legs for time in (departure(leg) - length, arrival(leg))]
    starts = {edge + step for edge in (first, last, *edges) for step in (-1, 0, 1)}
    in_period = sorted(start for start in starts if first <= start <= last)
    grouped = groupby(in_period, lambda s: closed_by(request.problem, window_at(request, s)))
    return [(closed, [*together]) for closed, together in grouped]


@seeds("possession windows")
def test_possession_windows_are_exactly_the_best(seed):
    request = questions.possession_request(seed)
    problem, penalty = request.problem, request.change_penalty
    reports = []
    choice = planning.find_possession_window(request, reports.append)

    def score(window):
        closed = copied(problem)
        closed.possessions.append(window)
        options = oracle.replan_options(closed, request.timetable, -math.inf, (), penalty)
        return oracle.best_choice(options.values(), oracle.fit_from(closed, -math.inf))[1:3]

    precision, stretches = tolerance(problem, penalty=penalty), stretches_of(request)

    def about(score):
        return score[0], near(score[1], precision)

    scores = {times[0]: score(window_at(request, times[0])) for _, times in stretches}
    candidates = {
        times[0]: times[-1]
        for index, (closed, times) in enumerate(stretches)
        if not any(other < closed for other, _ in stretches[max(index - 1, 0) : index + 2])
    }
    stated = [
        (-each.timetable.served_priority, each.timetable.objective + each.change_cost)
        for each in choice.windows
    ]
    assert stated[0] == about(min(scores.values()))
    assert stated == [*map(about, sorted(scores[start] for start in candidates)[: request.count])]
    assert choice.status == timetable_pb2.STATUS_OPTIMAL
    assert choice.candidate_count == choice.settled_count == len(candidates)
    assert reports[-1].candidate_count == len(candidates)
    baseline = choice.baseline
    for each, figures in zip(choice.windows, stated, strict=True):
        start = each.possession.start_time.seconds
        assert each.possession == window_at(request, start)
        assert (figures, each.latest_start_time.seconds) == (
            about(scores[start]),
            candidates[start],
        )
        assert each.lost_priority == baseline.served_priority + figures[0]
        assert each.extra_cost == near(figures[1] - baseline.objective, precision)
        before, after = routes(baseline), routes(each.timetable)
        differing = [t.id for t in problem.trains if before.get(t.id) != after.get(t.id)]
        assert [change.train_id for change in each.changes] == differing
