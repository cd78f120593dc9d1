"""Why a train is not scheduled: every reason, and brute force on each stated fact."""

import math
from collections import Counter

import pytest

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import METHOD_GROUPS, Options
from railthread.v1.problem_pb2 import Network, Possession, Problem, Station
from railthread_server.solver import solve
from tests import brute_force
from tests.brute_force import Journey, journeys
from tests.problems import at, dwell, subthread, train
from tests.solver.checks import copy_of, solved
from tests.strategies import small_problem, varied_problem

CLOSURE = Possession(station_a="B", station_b="C", start_time=at(0), end_time=at(60))
NO_STANDING = Network(
    stations=[Station(id="A"), Station(id="B", max_standing_trains=0), Station(id="C")]
)


def line(*trains, **fields):
    """One way from A to C: leave at 10, stand at B from 20 to 30, arrive at 40."""
    legs = [
        subthread("first", "AB", 10, 20, max_length_metres=600),
        subthread("second", "BC", 30, 40, max_mass_tonnes=2000),
    ]
    return Problem(subthreads=legs, trains=trains or [train("T", "AC")], **fields)


CASES = {
    "direction": (line(train("T", "CA")), "NO_CONNECTION", {}, "from C to A"),
    "wait": (line(train("T", "AC", wait=4)), "DEPARTURE_WINDOW", {"MAX_ORIGIN_WAIT": 360}, "6 min"),
    "ready": (line(train("T", "AC", ready=10.5)), "DEPARTURE_WINDOW", {"READY_TIME": 30}, "30 s"),
    "least dwell": (line(dwell_rules=[dwell(12)]), "DWELL_LIMIT", {"MIN_DWELL": 120}, "2 min"),
    "longest dwell": (line(dwell_rules=[dwell(0, 7)]), "DWELL_LIMIT", {"MAX_DWELL": 180}, "3 min"),
    "travel": (
        line(train("T", "AC", travel=25)),
        "TRAVEL_LIMIT",
        {"MAX_TRAVEL_TIME": 300},
        "5 min",
    ),
    "arrival": (
        line(train("T", "AC", arrive_by=39)),
        "ARRIVAL_LIMIT",
        {"LATEST_ARRIVAL_TIME": 60},
        "1 min later, leaving",
    ),
    "horizon": (
        line(horizon_end_time=at(36)),
        "ARRIVAL_LIMIT",
        {"LATEST_ARRIVAL_TIME": 240},
        "4 min later (past the horizon_end_time of 5 Jan 00:36)",
    ),
    "legs": (line(max_legs=1), "LEG_LIMIT", {"MAX_LEGS": 1}, "by 1"),
    "possession": (line(possessions=[CLOSURE]), "POSSESSION", {}, "B – C"),
    "length": (
        line(train("T", "AC", length_metres=740)),
        "PHYSICAL_LIMIT",
        {"LENGTH": 140},
        "140 m",
    ),
    "mass": (line(train("T", "AC", mass_tonnes=2000.5)), "PHYSICAL_LIMIT", {"MASS": 0.5}, "0.5 t"),
    "standing": (line(network=NO_STANDING), "PHYSICAL_LIMIT", {"MAX_STANDING_TRAINS": 1}, "stand"),
    "several": (
        line(train("T", "AC", travel=29), max_legs=1),
        "SEVERAL_LIMITS",
        {"MAX_TRAVEL_TIME": 60, "MAX_LEGS": 1},
        "1 min",
    ),
    "capacity": (line(train("T", "AC"), train("Rival", "BC", priority=2)), "CAPACITY", {}, "Rival"),
}


@pytest.mark.parametrize(("problem", "reason", "amounts", "words"), CASES.values(), ids=CASES)
def test_each_obstacle_has_its_code_amount_and_words(formulation, problem, reason, amounts, words):
    [why] = solved(problem, formulation=formulation).timetable.unscheduled
    assert pb.Reason.Name(why.reason) == f"REASON_{reason}"
    assert {pb.Limit.Name(each.limit)[6:]: each.amount for each in why.relaxations} == amounts
    assert words in why.explanation
    assert list(why.blocking_possessions) == list(problem.possessions)


def test_a_train_held_back_for_anothers_failure_is_not_blamed(formulation):
    problem = line(train("able", "AC"), train("unable", "CA"))
    timetable = solved(problem, formulation=formulation, require_all_trains=True).timetable
    reasons = [each.reason for each in timetable.unscheduled]
    assert reasons == [pb.REASON_SEARCH_ENDED, pb.REASON_NO_CONNECTION]


def test_a_class_is_offered_only_if_the_closures_named_are_all_that_is_in_its_way():
    legs = [
        subthread("early", "AB", 0, 10, train_classes=["fast"]),
        subthread("late", "AB", 20, 30, train_classes=["slow"]),
    ]
    closures = [
        Possession(station_a="A", station_b="B", start_time=at(start), end_time=at(start + 10))
        for start in (0, 20)
    ]
    problem = Problem(subthreads=legs, trains=[train("T", "AB")], possessions=closures)
    [why] = solved(problem).timetable.unscheduled
    assert (why.usable_train_classes, why.blocking_possessions) == (["fast"], closures[:1])


def test_clock_times_are_those_of_the_problems_zone():
    [why] = solved(line(train("T", "AC", wait=4), time_zone="Asia/Tokyo")).timetable.unscheduled
    assert "between 5 Jan 09:00 and 5 Jan 09:04" in why.explanation


def runs_with(
    problem, request, amounts, lifted=(), absent=(), any_class=False, turns=(), tracks=()
):
    """Whether the train has a route once limits give way, and possessions and fixed trains go.

    The stations in `turns` lose their turns. At those in `tracks`, groups of no tracks get one.
    """
    closures = [each for each in problem.possessions if each not in lifted]
    fixed = [each for each in problem.fixed_trains if each.id not in absent]
    eased = copy_of(
        problem, trains=[request], possessions=closures, dwell_rules=[], fixed_trains=fixed
    )
    for each in [*eased.subthreads, *eased.series] if any_class else ():
        del each.train_classes[:]
    [own], amounts = eased.trains, Counter(amounts)

    def extend(message, name, *limits):
        if message.HasField(name):
            getattr(message, name).seconds += int(sum(amounts[limit] for limit in limits))

    own.ready_time.seconds -= int(amounts[pb.LIMIT_READY_TIME])
    extend(own, "max_origin_wait", pb.LIMIT_MAX_ORIGIN_WAIT, pb.LIMIT_READY_TIME)
    extend(own, "max_travel_time", pb.LIMIT_MAX_TRAVEL_TIME)
    extend(own, "latest_arrival_time", pb.LIMIT_LATEST_ARRIVAL_TIME)

    def bring_forward(message, name, limit):
        if message.HasField(name):
            getattr(message, name).seconds -= int(amounts[limit])

    bring_forward(own, "earliest_arrival_time", pb.LIMIT_EARLIEST_ARRIVAL_TIME)
    for stop in own.stops:
        extend(stop, "latest_arrival_time", pb.LIMIT_STOP_LATEST_ARRIVAL_TIME)
        bring_forward(stop, "earliest_departure_time", pb.LIMIT_STOP_EARLIEST_DEPARTURE_TIME)
        extend(stop, "max_dwell", pb.LIMIT_MAX_DWELL)
        stop.min_dwell.seconds = max(stop.min_dwell.seconds - int(amounts[pb.LIMIT_MIN_DWELL]), 0)
    extend(eased, "horizon_end_time", pb.LIMIT_LATEST_ARRIVAL_TIME)
    for each in [*eased.subthreads, *eased.series]:
        each.max_length_metres += amounts[pb.LIMIT_LENGTH] * bool(each.max_length_metres)
        each.max_mass_tonnes += amounts[pb.LIMIT_MASS] * bool(each.max_mass_tonnes)
    eased.max_legs += int(amounts[pb.LIMIT_MAX_LEGS]) if eased.max_legs else 0
    for station in eased.network.stations:
        if station.id in turns:
            del station.turns[:]
        if station.id in tracks:
            for group in station.track_groups:
                group.count = group.count or 1
        if station.HasField("max_standing_trains"):
            station.max_standing_trains += int(amounts[pb.LIMIT_MAX_STANDING_TRAINS])
        if station.max_standing_length_metres:
            station.max_standing_length_metres += amounts[pb.LIMIT_MAX_STANDING_LENGTH]
            station.max_standing_length_metres += amounts[pb.LIMIT_LENGTH]
    for leg in brute_force.subthreads(problem):
        least, longest = brute_force.dwell_bounds(problem, request, leg)
        rule = eased.dwell_rules.add(subthread_id=leg.id)
        rule.min_dwell.seconds = max(least - int(amounts[pb.LIMIT_MIN_DWELL]), 0)
        stop = brute_force.least_stop(problem, request, leg)
        rule.min_stop.seconds = max(stop - int(amounts[pb.LIMIT_MIN_STOP]), 0)
        if longest < math.inf:
            rule.max_dwell.seconds = longest + int(amounts[pb.LIMIT_MAX_DWELL])
    return bool(brute_force.all_routes(eased, own))


def assert_enough_and_least(problem, request, why):
    amounts = {each.limit: each.amount for each in why.relaxations}
    gone = {"lifted": list(why.blocking_possessions), "absent": why.blocking_fixed_train_ids}
    assert not runs_with(problem, request, {})
    if why.reason == pb.REASON_FIXED_TRAINS:
        assert runs_with(problem, request, {}, absent=gone.pop("absent"))
        if "No change of its limits would help" in why.explanation:
            anything = dict.fromkeys(pb.Limit.values(), 10**8)
            assert not runs_with(problem, request, anything, problem.possessions, any_class=True)
            return
    else:
        for name, words in ("turns", "turn freely at"), ("tracks", "a track for it at"):
            gone[name] = why.blocking_station_ids if words in why.explanation else ()
        assert bool(why.blocking_station_ids) == bool(gone["turns"] or gone["tracks"])
    gone["any_class"] = " class" in why.explanation
    assert runs_with(problem, request, amounts, **gone)
    for name in filter(gone.get, gone):
        assert not runs_with(problem, request, amounts, **{**gone, name: ()})
    for limit, amount in amounts.items():
        sizes = pb.LIMIT_LENGTH, pb.LIMIT_MASS, pb.LIMIT_MAX_STANDING_LENGTH
        less = {**amounts, limit: amount - (0.25 if limit in sizes else 1)}
        assert not runs_with(problem, request, less, **gone)
    for name in why.usable_train_classes:
        other = copy_of(problem, trains=[request]).trains[0]
        other.train_class = name
        assert runs_with(problem, other, amounts, **{**gone, "any_class": False})


def assert_crowded_out(problem, request, why, runs):
    legs = journeys(problem, runs)
    routes = brute_force.all_routes(problem, request)

    def fits(route, ids):
        return brute_force.fit_together(
            problem, [Journey(request, route.legs), *(legs[id] for id in ids)]
        )

    assert not any(fits(route, legs) for route in routes)
    blockers = set(why.blocking_train_ids)
    assert any(
        fits(route, legs.keys() - blockers) and not fits(route, blockers)
        for route in routes
        if route.cost == pytest.approx(routes[0].cost)
    )


@pytest.mark.parametrize("profile", ["sparse", "dense"])
def test_every_stated_fact_holds_on_random_problems(profile):
    seen = set()
    with_requests = (varied_problem(seed, request_share=1) for seed in range(200))
    # Random via stations hardly ever lie on a branch.
    branch = [subthread(edge, edge, n, n + 1) for n, edge in enumerate(["AB", "BC", "CB", "BD"])]
    with_branch = Problem(subthreads=branch, trains=[train("T", "AD", via_stations=["C"])])
    running = (small_problem(seed, running_share=1) for seed in [*range(200, 400), 631, 1346])
    for problem in [*map(small_problem, range(200)), *with_requests, *running, with_branch]:
        requests = {request.id: request for request in problem.trains}
        options = Options(method=METHOD_GROUPS)
        timetable = solve(problem, options, lambda event: None, tuning={"profile": profile})
        for why in timetable.unscheduled:
            request = requests[why.train_id]
            seen.add(why.reason)
            if why.reason == pb.REASON_CAPACITY:
                assert_crowded_out(problem, request, why, timetable.runs)
            elif why.reason == pb.REASON_NO_CONNECTION:
                anything = dict.fromkeys(pb.Limit.values(), 10**8)
                fixed = [each.id for each in problem.fixed_trains]
                stations = [each.id for each in problem.network.stations]
                gone = problem.possessions, fixed, True, stations, stations
                assert not runs_with(problem, request, anything, *gone)
            elif "with a stop, not a via station" in why.explanation:
                assert request.via_stations
                assert not runs_with(problem, request, {})
            else:
                assert_enough_and_least(problem, request, why)
    assert seen == set(pb.Reason.values()) - {pb.REASON_UNSPECIFIED, pb.REASON_SEARCH_ENDED}
