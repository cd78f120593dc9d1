"""Both formulations against known optima and brute force."""

import random
from itertools import pairwise

import pytest

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import (
    FORMULATION_PHASES,
    METHOD_GROUPS,
    METHOD_GROUPS_THEN_JOINT,
    METHOD_JOINT,
)
from tests import brute_force
from tests.precision import at_most, near, tolerance
from tests.problems import known_optima, large_data, read, stored
from tests.seeds import seeds
from tests.solver.checks import (
    assert_bounds_hold,
    assert_optimal,
    assert_refused_as_unsupported,
    best_beside,
    copy_of,
    solved,
)
from tests.strategies import any_formulation, is_beyond_phases, varied_problem
from tests.ties import assert_sensible_ties


@pytest.mark.parametrize("name", known_optima())
def test_a_tiny_case_reaches_its_known_optimum(name, formulation):
    problem, best = stored(name), known_optima()[name]
    if formulation == FORMULATION_PHASES and is_beyond_phases(problem):
        assert_refused_as_unsupported(solved, problem, formulation=formulation)
        return
    result = solved(problem, formulation=formulation)
    assert_optimal(result.timetable, best)
    assert_bounds_hold(result, best)
    assert_sensible_ties(problem, result.timetable)


@seeds("optimum")
def test_the_joint_stage_proves_the_optimum_of_brute_force(seed):
    problem = varied_problem(seed)
    formulation = any_formulation(seed, problem)
    best, precision = brute_force.best(problem), tolerance(problem)
    for method in METHOD_JOINT, METHOD_GROUPS_THEN_JOINT:
        result = solved(problem, formulation=formulation, method=method)
        assert_optimal(result.timetable, best, precision)
        assert_bounds_hold(result, best, precision)
        assert_sensible_ties(problem, result.timetable)
        for earlier, later in pairwise(result.of_kind("improved")):
            assert later.served_priority >= earlier.served_priority
            if later.served_priority == earlier.served_priority:
                assert at_most(later.objective, earlier.objective, precision)


@seeds("groups")
def test_each_group_is_optimal_on_what_earlier_groups_left(seed):
    problem = varied_problem(seed)
    result = solved(problem, formulation=any_formulation(seed, problem), method=METHOD_GROUPS)
    assert_bounds_hold(result, brute_force.best(problem), tolerance(problem))
    assert_sensible_ties(problem, result.timetable)

    journeys = [(train.origin, train.destination) for train in problem.trains]
    in_order = sorted(dict.fromkeys(journeys), key=journeys.count)
    assert [(group.origin, group.destination) for group in result.groups] == in_order
    runs = {}
    for group, journey in zip(result.groups, in_order, strict=True):
        trains = [t for t in problem.trains if (t.origin, t.destination) == journey]
        taken = [*brute_force.journeys(problem, runs.values()).values()]
        served, cost = best_beside(problem, trains, taken)
        runs |= {run.train_id: run for run in group.runs}
        assert sum(train.priority or 1 for train in trains if train.id in runs) == served
        assert sum(run.cost for run in group.runs) == near(cost, tolerance(problem))
        assert group.optimal
        assert not group.provisional
    assert {run.train_id: run for run in result.timetable.runs} == runs


@seeds("all trains")
def test_requiring_all_trains_gives_the_optimum_or_a_true_refusal(seed):
    problem = varied_problem(seed)
    method = random.Random(seed).choice([METHOD_JOINT, METHOD_GROUPS_THEN_JOINT])
    placed = brute_force.best_plan(problem)
    fitting = [train for train in problem.trains if train.id in placed]
    able = [train for train in problem.trains if brute_force.all_routes(problem, train)]
    for trains in {len(each): each for each in (fitting, able, problem.trains)}.values():
        ids = {"", *(train.id for train in trains)}
        rules = [rule for rule in problem.dwell_rules if rule.train_id in ids]
        part = copy_of(problem, trains=trains, dwell_rules=rules)
        required = {"formulation": any_formulation(seed, part), "require_all_trains": True}
        joint = solved(part, method=method, **required).timetable
        groups = solved(part, method=METHOD_GROUPS, **required).timetable
        if len(brute_force.best_plan(part)) == len(trains):
            assert_optimal(joint, brute_force.best(part), tolerance(part))
            assert_sensible_ties(part, joint)
            assert_sensible_ties(part, groups)
            assert groups.status != pb.STATUS_INFEASIBLE
            assert len(groups.runs) == (groups.status != pb.STATUS_NO_SOLUTION_FOUND) * len(trains)
        else:
            assert joint.status == pb.STATUS_INFEASIBLE
            assert groups.status in (pb.STATUS_INFEASIBLE, pb.STATUS_NO_SOLUTION_FOUND)
            assert not joint.runs
            assert not groups.runs


@pytest.mark.parametrize(
    ("weights", "objective"),
    [((1, 1, 1), 18_105), ((1, 0, 0), 12_356), ((1, 1, 0), 14_723), ((0, 1, 0), 2_076)],
    ids=str,
)
def test_the_papers_problem_is_proved_under_each_weighting(weights, objective):
    problem = stored("paper.json")
    problem.weights.running, problem.weights.dwell, problem.weights.origin_wait = weights
    result = solved(problem)
    assert [group.position for group in result.groups] == list(range(1, 12))
    assert_optimal(result.timetable, (62, objective))
    assert_bounds_hold(result, (62, objective))


def test_the_papers_network_takes_94_trains_of_twice_as_many():
    result = solved(stored("paper-overloaded.json"))
    assert_optimal(result.timetable, (94, 29_555))
    assert_bounds_hold(result, (94, 29_555))


def test_a_day_of_german_long_distance_slots_reaches_its_best_known_timetable():
    result = solved(read(large_data("problems/germany.json.gz")))
    assert len(result.groups) == 125
    assert_optimal(result.timetable, (376, 98_951))
    assert_bounds_hold(result, (376, 98_951))
