"""The brute-force oracle, the random problems, and the verifier held to both."""

import random
from itertools import product
from operator import attrgetter

import pytest
from hypothesis import given, settings

from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.rules import Verifier, find_faults, find_warnings
from tests import brute_force
from tests.problems import at, known_optima, stored
from tests.strategies import small_problem, small_problems
from tests.ties import preference

seeded = settings(max_examples=120, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize("name", known_optima())
def test_oracle_and_verifier_give_the_stored_optimum(name):
    problem, (served, objective) = stored(name), known_optima()[name]
    expected = served, pytest.approx(objective)
    plan = brute_force.best_plan(problem)
    timetable = Timetable(
        runs=[Run(train_id=train, legs=route.legs) for train, route in plan.items()],
        unscheduled=[{"train_id": train.id} for train in problem.trains if train.id not in plan],
    )
    verdict = Verifier(problem).verify(timetable)
    assert brute_force.best(problem) == expected
    assert (verdict.served_priority, verdict.objective) == expected
    assert not verdict.faults


@pytest.mark.parametrize(
    ("name", "times"),
    {
        "meet-at-a-halt": (21, 31, 31, 41),
        "overtake-at-a-halt": (11, 21, 21, 31),
        "three-trains-two-tracks": (31, 41, 41, 51),
        "stop-on-the-running-line": (34, 44, 74, 84),
        "stop-in-a-siding": (0, 10, 40, 50),
        "braking": (23, 35, 35, 46),
        "arrivals-at-a-crossing": (21, 31, 31, 41),
        "flat-junction": (3, 13, 13, 23),
        "reversal": (0, 10, 30, 40),
        "absolute-block": (8, 18),
        "buffer": (9, 19, 24, 34),
    }.items(),
)
def test_the_oracle_gives_each_running_rule_its_worked_answer(name, times):
    problem = stored(f"rules/{name}.json")
    routes = brute_force.all_routes(problem, problem.trains[0])
    legs = min(routes, key=lambda route: (route.cost, preference(route.legs))).legs
    found = [time.seconds for leg in legs for time in (leg.departure_time, leg.arrival_time)]
    assert found == [at(6 * 60 + minute).timestamp() for minute in times]


def test_oracle_skips_nothing_that_plain_enumeration_finds():
    compared = 0
    for problem in (small_problem(seed, running_share=0.5) for seed in range(200)):
        del problem.trains[3:]
        choices = [[None, *brute_force.all_routes(problem, train)] for train in problem.trains]
        if len(plans := list(product(*choices))) > 300:
            continue
        scores = []
        for plan in plans:
            chosen = [pair for pair in zip(problem.trains, plan, strict=True) if pair[1]]
            if brute_force.fit_together(problem, [route.legs for _, route in chosen]):
                served = sum(train.priority or 1 for train, _ in chosen)
                scores.append((served, -sum(route.cost for _, route in chosen)))
        served, gain = max(scores)
        assert brute_force.best(problem) == (served, pytest.approx(-gain))
        compared += 1
    assert compared > 75


@seeded
@given(small_problems())
def test_verifier_accepts_exactly_the_routes_that_the_oracle_allows(problem):
    assert not find_faults(problem)
    verifier = Verifier(problem)
    for train in problem.trains:
        for legs in brute_force.chains(problem, train):
            run = Run(train_id=train.id, legs=legs, cost=brute_force.cost(problem, train, legs))
            faults = verifier.verify_runs([run])
            assert bool(faults) != brute_force.is_allowed(problem, train, legs), faults


@seeded
@given(small_problems())
def test_verifier_accepts_exactly_the_plans_that_the_oracle_allows(problem):
    verifier = Verifier(problem)
    choices = [(t.id, rs) for t in problem.trains if (rs := brute_force.all_routes(problem, t))]
    draw = random.Random(0)
    for _ in range(40):
        chosen = draw.sample(choices, min(len(choices), draw.randint(2, 3)))
        runs = [Run(train_id=train, legs=draw.choice(routes).legs) for train, routes in chosen]
        faults = verifier.verify_runs(runs)
        assert bool(faults) != brute_force.fit_together(problem, [run.legs for run in runs]), faults


@seeded
@given(small_problems())
def test_warnings_appear_exactly_where_trying_every_pair_finds_cause(problem):
    codes = {warning.code for warning in find_warnings(problem)}
    arrivals = list(product(problem.trains, brute_force.subthreads(problem)))
    bounds = [brute_force.dwell_bounds(problem, train, leg) for train, leg in arrivals]
    assert ("DWELL_BOUNDS_CROSS" in codes) == any(least > longest for least, longest in bounds)
    conflict_free = brute_force.fit_together(problem, [[leg] for leg in problem.subthreads])
    assert ("SUBTHREAD_CONFLICT" in codes) != conflict_free


def test_trains_compete_in_most_random_problems():
    def compete(problem):
        choices = [brute_force.all_routes(problem, train) for train in problem.trains]
        alone = [routes[0].cost for routes in choices if routes]
        plan = brute_force.best_plan(problem).values()
        return len(plan) < len(alone) or sum(route.cost for route in plan) > sum(alone) + 1e-9

    assert sum(compete(small_problem(seed)) for seed in range(100)) >= 70


@pytest.mark.parametrize(
    "rule",
    [
        "dwell_rules",
        "weights",
        "max_legs",
        "horizon_end_time",
        "possessions",
        "network",  # the limits on standing trains
        "subthreads.track",
        "trains.max_origin_wait",
        "trains.max_travel_time",
        "trains.latest_arrival_time",
        "trains.priority",
        "trains.route",
        "trains.via_stations",
        "trains.length_metres",
        "trains.mass_tonnes",
        "series",
        "series.train_classes",
        "subthreads.train_classes",
        "fixed_trains",
        "headway",
        "clearance",
        "network.tracks.headway",
        "network.tracks.clearance",
        "network.stations.max_standing_length_metres",
        "dwell_rules.min_stop",
        "buffer",
        "series.start_allowance",
        "series.stop_allowance",
        "network.tracks.absolute_block",
        "network.stations.track_groups",
        "network.stations.reoccupation_time",
        "network.stations.crossing_moves",
        "network.stations.turns",
    ],
)
def test_every_rule_decides_some_random_problem(rule):
    collection, _, name = rule.rpartition(".")

    def decides(seed):
        without = small_problem(seed, running_share=0.5)
        for message in attrgetter(collection)(without) if collection else [without]:
            message.ClearField(name)
        problem = small_problem(seed, running_share=0.5)
        return without != problem and brute_force.best(without) != brute_force.best(problem)

    assert any(decides(seed) for seed in range(100))
