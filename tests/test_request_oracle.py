"""The oracle for stops and ties, its random problems, and the verifier held to both."""

import random
from functools import cache
from itertools import islice

import pytest

from railthread.v1.planning_pb2 import ReplanRequest
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.rules import Verifier, find_faults
from tests import brute_force
from tests.planning.oracle import options_of
from tests.problems import at, minutes, subthread, train
from tests.strategies import varied_problem
from tests.ties import assert_sensible_replan_ties, assert_sensible_ties
from tests.transformations import copied


@cache
def problems():
    return [varied_problem(seed, crowded=False, request_share=1) for seed in range(150)]


def test_the_verifier_accepts_exactly_the_routes_and_plans_that_the_oracle_allows():
    dice = random.Random(0)
    for problem in problems():
        assert not find_faults(problem)
        verifier, choices = Verifier(problem), {}
        for request in problem.trains:
            allowed = [route.legs for route in brute_force.all_routes(problem, request)]
            for legs in islice(brute_force.chains(problem, request), 30):
                cost = brute_force.cost(problem, request, legs)
                faults = verifier.verify_runs([Run(train_id=request.id, legs=legs, cost=cost)])
                assert (not faults) == (legs in allowed), faults
                assert (not faults) == brute_force.is_allowed(problem, request, legs)
            if allowed:
                choices[request.id] = allowed
        for _ in range(5):
            plan = {name: dice.choice(each) for name, each in choices.items()}
            faults = verifier.verify_runs([Run(train_id=name, legs=plan[name]) for name in plan])
            assert (not faults) == brute_force.fit_together(problem, [*plan.values()]), faults


@pytest.mark.parametrize(
    "field",
    [
        "weights",
        "earliest_arrival_time",
        "stops.min_dwell",
        "stops.max_dwell",
        "stops.latest_arrival_time",
        "stops.earliest_departure_time",
        "stops.length_metres",
        "stops.mass_tonnes",
    ],
)
def test_every_field_of_a_request_decides_some_random_problem(field):
    of_stops, _, name = field.rpartition(".")

    def decides(problem):
        without = copied(problem)
        for request in without.trains:
            for message in request.stops if of_stops else [request]:
                message.ClearField(name)
        return without != problem and brute_force.best(without) != brute_force.best(problem)

    assert any(map(decides, problems()))


def timetable_of(problem, **leg_ids):
    legs = {leg.id: leg for leg in problem.subthreads}
    return Timetable(
        runs=[Run(train_id=name, legs=map(legs.get, ids.split())) for name, ids in leg_ids.items()],
        unscheduled=[{"train_id": each.id} for each in problem.trains if each.id not in leg_ids],
    )


@pytest.mark.parametrize(
    ("limit", "now", "runs"),
    [
        ({"latest_arrival_time": at(9)}, 0, False),
        ({"latest_arrival_time": at(9)}, 1, True),
        ({"min_dwell": minutes(11)}, 20, False),
        ({"min_dwell": minutes(11)}, 21, True),
        ({"earliest_departure_time": at(21)}, 20, False),
        ({"earliest_departure_time": at(21)}, 21, True),
    ],
)
def test_a_stops_limit_is_excused_once_its_leg_has_begun(limit, now, runs):
    legs = [subthread("a", "AB", 0, 10), subthread("b", "BA", 20, 30), subthread("c", "AC", 40, 50)]
    request = train("T", "AC", stops=[{"station": "B", **limit}])
    problem = Problem(subthreads=legs, trains=[request])
    replan = ReplanRequest(problem=problem, timetable=timetable_of(problem, T="a b c"), now=at(now))
    assert any(len(way) == 3 for way, _ in options_of(replan)["T"]) == runs


def free_line(*names):
    """Every route from A to C costs nothing."""
    legs = [
        subthread("early", "AB", 0, 10),
        subthread("late", "AB", 10, 20),
        subthread("onward", "BC", 20, 30),
        subthread("direct", "AC", 0, 30),
        subthread("last", "AC", 0, 31),
    ]
    return Problem(subthreads=legs, trains=[train(name, "AC") for name in names], weights={})


@pytest.mark.parametrize(
    ("worse", "sensible"),
    [
        ({"T": "last"}, {"T": "direct"}),
        ({"T": "late onward"}, {"T": "direct"}),
        ({"T": "early onward", "U": "direct"}, {"T": "late onward", "U": "direct"}),
    ],
    ids=["arrival", "legs", "standing"],
)
def test_the_tie_check_finds_a_route_that_a_train_should_prefer(worse, sensible):
    problem = free_line(*worse)
    assert_sensible_ties(problem, timetable_of(problem, **sensible))
    with pytest.raises(AssertionError, match="should prefer"):
        assert_sensible_ties(problem, timetable_of(problem, **worse))


@pytest.mark.parametrize(
    ("worse", "complaint"), [({"T": "direct"}, "should prefer"), ({"U": "direct"}, "is dropped")]
)
def test_the_tie_check_of_a_replan_keeps_a_train_where_it_was(worse, complaint):
    problem = free_line("T", "U")
    request = ReplanRequest(problem=problem, timetable=timetable_of(problem, T="last"), now=at(0))
    assert_sensible_replan_ties(request, request.timetable, options_of(request))
    with pytest.raises(AssertionError, match=complaint):
        assert_sensible_replan_ties(request, timetable_of(problem, **worse), options_of(request))
