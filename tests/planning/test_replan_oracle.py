"""Replanning, held to brute force on small problems in which trains compete."""

import math
import os
import random

import pytest

from railthread.v1 import options_pb2, timetable_pb2
from railthread.v1.planning_pb2 import ReplanRequest
from railthread_server.planning import replan
from railthread_server.rules import InvalidInput, find_faults
from tests.planning import oracle
from tests.problems import routes
from tests.strategies import small_problem

SEEDS = range(int(os.environ.get("RAILTHREAD_TEST_SEEDS", "80")))


def disruption(seed):
    dice, problem = random.Random(seed), small_problem(seed)
    for train in problem.trains if seed % 5 == 4 else ():
        train.priority = dice.choice([1, 2, 1_000, 1_000_000])
    # Groups make timetables that are not the best, so that some moves pay.
    method = dice.choice([options_pb2.METHOD_GROUPS, options_pb2.METHOD_JOINT])
    timetable = oracle.solved(problem, method=method)
    changed = oracle.disrupted(problem, timetable, seed)
    request = ReplanRequest(
        problem=problem if find_faults(changed) else changed,
        timetable=timetable,
        change_penalty=dice.choice([0, 0, 2.5, 5, 7.3, math.pi, 1000]),
        pinned_train_ids=[run.train_id for run in timetable.runs if dice.random() < 0.12],
    )
    request.now.seconds = oracle.seconds(dice.choice([-30, 10, 15, 20, 25, 30, 32, 40]))
    return request


def options_of(request):
    return oracle.replan_options(
        request.problem,
        request.timetable,
        request.now.seconds,
        request.pinned_train_ids,
        request.change_penalty,
    )


def score_of(options, timetable):
    """The oracle's score for a timetable. Fails if a train has legs that it does not allow."""
    legs = {run.train_id: tuple(run.legs) for run in timetable.runs}
    legs |= {each.train_id: tuple(each.begun_legs) for each in timetable.unscheduled}
    scores = {
        train_id: next(score for option, score in each if option == legs[train_id])
        for train_id, each in options.items()
    }
    return scores, tuple(sum(column) for column in zip(*scores.values(), strict=True))


def has_broken_pin(request):
    unpinned = oracle.replan_options(request.problem, request.timetable, request.now.seconds)
    return any(
        tuple(run.legs) not in [legs for legs, _ in unpinned[run.train_id]]
        for run in request.timetable.runs
        if run.train_id in request.pinned_train_ids
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_replan_is_the_best_and_makes_no_needless_move(seed):
    request = disruption(seed)
    if seed % 8 == 0:
        request.options.formulation = options_pb2.FORMULATION_PHASES
    if has_broken_pin(request):
        with pytest.raises(InvalidInput, match="pinned run no longer fits"):
            replan(request)
        return
    answer = replan(request)

    options, fit = options_of(request), oracle.fit_from(request.problem, request.now.seconds)
    scores, score = score_of(options, answer.timetable)
    assert score[:3] == pytest.approx(oracle.best_choice(options.values(), fit)[:3])
    timetable = answer.timetable
    assert timetable.status == timetable_pb2.STATUS_OPTIMAL
    assert timetable.served_priority == timetable.served_priority_bound == -score[1]
    assert answer.change_cost == pytest.approx(request.change_penalty * score[3])
    assert answer.lower_bound == pytest.approx(timetable.objective + answer.change_cost)

    before, after = routes(request.timetable), routes(timetable)
    differing = [t.id for t in request.problem.trains if before.get(t.id) != after.get(t.id)]
    assert [change.train_id for change in answer.changes] == differing
    only_these_move = [
        [option for option in each if option[1][3] <= scores[train_id][3]]
        for train_id, each in options.items()
    ]
    assert oracle.best_choice(only_these_move, fit)[3] == score[3]


@pytest.mark.parametrize("seed", SEEDS[:40])
def test_bounds_hold_when_there_is_no_time_to_search(seed):
    request = disruption(seed)
    del request.pinned_train_ids[:]
    request.options.time_limit.SetInParent()
    answer = replan(request)

    options, fit = options_of(request), oracle.fit_from(request.problem, request.now.seconds)
    scores, score = score_of(options, answer.timetable)
    stranding_no_other = [
        [option for option in each if option[1][0] <= scores[train_id][0]]
        for train_id, each in options.items()
    ]
    best = oracle.best_choice(stranding_no_other, fit)
    assert answer.timetable.served_priority_bound >= -best[1]
    if best[:2] == score[:2]:
        total = answer.timetable.objective + answer.change_cost
        assert answer.lower_bound <= total - (score[2] - best[2]) + 1e-6
    if answer.timetable.status == timetable_pb2.STATUS_OPTIMAL:
        assert score[:3] == pytest.approx(oracle.best_choice(options.values(), fit)[:3])
    else:
        assert answer.timetable.limit_reached == timetable_pb2.SEARCH_LIMIT_TIME


@pytest.mark.parametrize("seed", SEEDS[:60])
def test_an_unchanged_problem_changes_nothing(seed):
    problem = small_problem(seed)
    timetable = oracle.solved(problem)
    for minute in -30, 15, 30, 500:
        request = ReplanRequest(problem=problem, timetable=timetable)
        request.now.seconds = oracle.seconds(minute)
        answer = replan(request)
        assert not answer.changes
        assert answer.timetable.runs == timetable.runs
        assert answer.timetable.status == timetable_pb2.STATUS_OPTIMAL
        assert answer.timetable.lower_bound == pytest.approx(timetable.objective)
