"""Limits, warm starts, resumed solves, empty problems and repeatability."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import (
    FORMULATION_PHASES,
    FORMULATION_ROUTES,
    METHOD_GROUPS,
    METHOD_GROUPS_THEN_JOINT,
    METHOD_JOINT,
)
from railthread.v1.problem_pb2 import Problem, Weights
from tests import brute_force
from tests.problems import routes, stored, subthread, train
from tests.solver.checks import (
    assert_bounds_hold,
    assert_optimal,
    copy_of,
    every_method,
    score,
    solved,
    starved_group,
)
from tests.strategies import small_problem

NO_TIME = 1e-6


@every_method
@pytest.mark.parametrize("subthreads", [[], [subthread("s", "AB", 0, 10)]], ids=["bare", "served"])
def test_no_trains_is_an_optimum_of_nothing(formulation, method, subthreads):
    result = solved(Problem(subthreads=subthreads), formulation=formulation, method=method)
    assert_optimal(result.timetable, (0, 0))
    assert not result.groups


@every_method
def test_no_subthreads_leaves_every_train_without_a_connection(formulation, method):
    problem = Problem(trains=[train("T", "AB")])
    problem.network.tracks.add(station_a="A", station_b="B", name="1")
    timetable = solved(problem, formulation=formulation, method=method).timetable
    assert_optimal(timetable, (0, 0))
    assert [each.reason for each in timetable.unscheduled] == [pb.REASON_NO_CONNECTION]


@every_method
@pytest.mark.parametrize("running", [0, 1, 2**0.5])
def test_among_equal_routes_the_one_with_fewer_legs_is_taken(formulation, method, running):
    edges = [("AB", 0, 10), ("BC", 10, 20), ("CD", 20, 30), ("BD", 10, 30), ("AD", 0, 30)]
    problem = Problem(
        subthreads=[subthread(edge, edge, *times) for edge, *times in edges],
        trains=[train("one", "AD"), train("other", "AD")],
        weights=Weights(running=running, dwell=1),
    )
    timetable = solved(problem, formulation=formulation, method=method).timetable
    assert sorted(routes(timetable).values()) == [["AB", "BD"], ["AD"]]


@every_method
def test_without_time_every_group_is_still_tried(formulation, method):
    problem = stored("paper-overloaded.json")
    result = solved(problem, NO_TIME, formulation=formulation, method=method)
    journeys = {(each.origin, each.destination) for each in problem.trains}
    assert len(result.groups) == (0 if method == METHOD_JOINT else len(journeys))
    assert result.timetable.status == pb.STATUS_FEASIBLE
    assert {each.reason for each in result.timetable.unscheduled} == {pb.REASON_CAPACITY}
    assert_bounds_hold(result, (94, 29_555))
    if method != METHOD_GROUPS or not all(group.optimal for group in result.groups):
        assert result.timetable.limit_reached == pb.SEARCH_LIMIT_TIME


@pytest.mark.parametrize("seconds", [0.05, 0.3])
def test_bounds_hold_wherever_the_time_limit_falls(formulation, seconds):
    result = solved(stored("paper-overloaded.json"), seconds, formulation=formulation)
    assert_bounds_hold(result, (94, 29_555))
    timetable = result.timetable
    assert timetable.status == pb.STATUS_OPTIMAL or timetable.limit_reached == pb.SEARCH_LIMIT_TIME


def test_time_already_spent_counts_against_the_limit(formulation):
    result = solved(starved_group(), 60, spent_seconds=61, formulation=formulation)
    assert result.timetable.limit_reached == pb.SEARCH_LIMIT_TIME


def test_all_trains_required_and_no_time_is_no_proof_of_infeasibility(formulation):
    result = solved(starved_group(), NO_TIME, formulation=formulation, require_all_trains=True)
    assert result.timetable.status == pb.STATUS_NO_SOLUTION_FOUND
    assert not result.of_kind("improved")


def test_the_papers_algorithm_stops_at_a_failed_group_if_all_trains_are_required(formulation):
    problem = starved_group()
    problem.trains.append(train("last", "BC"))
    result = solved(problem, formulation=formulation, method=METHOD_GROUPS, require_all_trains=True)
    assert [group.position for group in result.groups] == [1, 2]
    assert result.timetable.status == pb.STATUS_NO_SOLUTION_FOUND


def test_a_gap_limit_ends_the_search_early_but_never_costs_priority(formulation):
    stopped_early = 0
    for problem in map(small_problem, range(25)):
        best = brute_force.best(problem)
        result = solved(problem, formulation=formulation, method=METHOD_JOINT, gap_limit=0.3)
        timetable = result.timetable
        assert_bounds_hold(result, best)
        assert timetable.served_priority == timetable.served_priority_bound
        assert timetable.objective - timetable.lower_bound <= 0.3 * timetable.objective + 1e-9
        if timetable.status != pb.STATUS_OPTIMAL:
            assert timetable.limit_reached == pb.SEARCH_LIMIT_GAP
            stopped_early += 1
    assert stopped_early


@pytest.mark.parametrize("method", [METHOD_GROUPS_THEN_JOINT, METHOD_JOINT])
def test_a_warm_start_is_kept_where_there_is_no_time_to_find_it(formulation, method):
    problem = starved_group()
    options = {"formulation": formulation, "method": method}
    assert len(solved(problem, NO_TIME, **options).timetable.runs) == 1
    earlier = solved(problem).timetable
    assert solved(problem, NO_TIME, warm_start=earlier, **options).timetable.runs == earlier.runs


@pytest.mark.parametrize("seed", range(8))
def test_a_warm_start_from_another_problem_does_no_harm(formulation, seed):
    problem = small_problem(seed)
    nearly = copy_of(problem, dwell_rules=[], possessions=[])
    for other in nearly, small_problem(seed + 100):
        earlier = solved(other).timetable
        result = solved(problem, warm_start=earlier, formulation=formulation, method=METHOD_JOINT)
        assert_optimal(result.timetable, brute_force.best(problem))


@pytest.mark.parametrize("method", [METHOD_GROUPS_THEN_JOINT, METHOD_GROUPS])
@pytest.mark.parametrize("seed", range(4))
def test_a_solve_goes_on_after_any_group_without_repeating_one(formulation, method, seed):
    problem, options = small_problem(seed), {"formulation": formulation, "method": method}
    whole = solved(problem, **options)
    for done in range(1, len(whole.groups) + 1):
        resumed = solved(problem, settled_groups=whole.groups[:done], **options)
        assert resumed.groups == whole.groups[done:]
        assert score(resumed.timetable) == score(whole.timetable)
        assert_bounds_hold(resumed, brute_force.best(problem))


def test_a_settled_group_stands_even_if_it_was_not_the_best(formulation):
    problem = starved_group()
    without_early = copy_of(problem, subthreads=problem.subthreads[1:])
    settled = solved(without_early, method=METHOD_GROUPS).groups[:1]
    result = solved(problem, settled_groups=settled, formulation=formulation, method=METHOD_GROUPS)
    assert routes(result.timetable) == {"local": ["late"], "through": ["early", "onward"]}


def digest():
    """The timetables of problems that have many optima."""
    both = FORMULATION_ROUTES, FORMULATION_PHASES
    problems = [(small_problem(seed), each) for seed in range(6) for each in both]
    problems.append((stored("paper-overloaded.json"), FORMULATION_ROUTES))
    return [routes(solved(problem, formulation=each).timetable) for problem, each in problems]


def test_another_process_gives_the_same_timetables():
    other = subprocess.run(
        [sys.executable, "-c", "from tests.solver.test_solve_options import *; print(digest())"],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "PYTHONHASHSEED": "12345"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert other.stdout.strip() == str(digest())
