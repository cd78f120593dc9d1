"""Replanning, held to brute force."""

import random

import pytest

from railthread.v1 import timetable_pb2
from railthread.v1.planning_pb2 import ReplanRequest
from railthread_server.planning import replan
from railthread_server.rules import InvalidInput
from tests.planning import oracle
from tests.planning.questions import any_moment, replan_request
from tests.precision import at_most, near, tolerance
from tests.problems import routes
from tests.seeds import seeds
from tests.strategies import any_formulation, varied_problem
from tests.ties import assert_sensible_replan_ties


def score_of(options, timetable):
    """The oracle's score for a timetable. Fails if a train has legs that it does not allow."""
    legs = {run.train_id: tuple(run.legs) for run in timetable.runs}
    legs |= {each.train_id: tuple(each.begun_legs) for each in timetable.unscheduled}
    scores = {
        train_id: next(score for option, score in each if option == legs[train_id])
        for train_id, each in options.items()
    }
    return scores, tuple(sum(column) for column in zip(*scores.values(), strict=True))


def assert_as_good(request, score, best):
    precision = tolerance(request.problem, penalty=request.change_penalty)
    assert (*score[:2], float(score[2])) == (*best[:2], near(best[2], precision))


def has_broken_pin(request):
    unpinned = oracle.replan_options(request.problem, request.timetable, request.now.seconds)
    return any(
        tuple(run.legs) not in [legs for legs, _ in unpinned[run.train_id]]
        for run in request.timetable.runs
        if run.train_id in request.pinned_train_ids
    )


@seeds("replan")
def test_replan_is_the_best_and_makes_no_needless_move(seed):
    request = replan_request(seed)
    if has_broken_pin(request):
        with pytest.raises(InvalidInput, match="pinned run no longer fits"):
            replan(request)
        return
    answer = replan(request)

    options, fit = oracle.options_of(request), oracle.fit_from(request.problem, request.now.seconds)
    scores, score = score_of(options, answer.timetable)
    assert_as_good(request, score, oracle.best_choice(options.values(), fit))
    timetable = answer.timetable
    assert_sensible_replan_ties(request, timetable, options)
    assert timetable.status == timetable_pb2.STATUS_OPTIMAL
    assert timetable.served_priority == timetable.served_priority_bound == -score[1]
    assert answer.change_cost == near(request.change_penalty * score[3])
    precision = tolerance(request.problem, penalty=request.change_penalty)
    assert answer.lower_bound == near(timetable.objective + answer.change_cost, precision)

    before, after = routes(request.timetable), routes(timetable)
    differing = [t.id for t in request.problem.trains if before.get(t.id) != after.get(t.id)]
    assert [change.train_id for change in answer.changes] == differing
    only_these_move = [
        [option for option in each if option[1][3] <= scores[train_id][3]]
        for train_id, each in options.items()
    ]
    assert oracle.best_choice(only_these_move, fit)[3] == score[3]


def test_one_second_of_dwell_breaks_a_tie_over_three_weeks():
    runs = routes(replan(replan_request(30000558)).timetable)
    assert runs["T6"] == ["r4#1", "r1#4", "r5#2"]


@seeds("replan without time")
def test_bounds_hold_when_there_is_no_time_to_search(seed):
    request = replan_request(seed)
    del request.pinned_train_ids[:]
    request.options.time_limit.SetInParent()
    answer = replan(request)

    options, fit = oracle.options_of(request), oracle.fit_from(request.problem, request.now.seconds)
    scores, score = score_of(options, answer.timetable)
    assert_sensible_replan_ties(request, answer.timetable, options)
    stranding_no_other = [
        [option for option in each if option[1][0] <= scores[train_id][0]]
        for train_id, each in options.items()
    ]
    best = oracle.best_choice(stranding_no_other, fit)
    assert answer.timetable.served_priority_bound >= -best[1]
    if best[:2] == score[:2]:
        total = answer.timetable.objective + answer.change_cost
        precision = tolerance(request.problem, penalty=request.change_penalty)
        assert at_most(answer.lower_bound, total - (score[2] - best[2]), precision)
    if answer.timetable.status == timetable_pb2.STATUS_OPTIMAL:
        assert_as_good(request, score, oracle.best_choice(options.values(), fit))
    else:
        assert answer.timetable.limit_reached == timetable_pb2.SEARCH_LIMIT_TIME


@seeds("replan without change")
def test_an_unchanged_problem_changes_nothing(seed):
    dice, problem = random.Random(seed), varied_problem(seed)
    timetable, options = oracle.solved(problem), {"formulation": any_formulation(seed, problem)}
    long_before, long_after = 0, 2**32
    for now in long_before, any_moment(problem, dice), any_moment(problem, dice), long_after:
        request = ReplanRequest(problem=problem, timetable=timetable, options=options)
        request.now.seconds = now
        answer = replan(request)
        assert not answer.changes
        assert answer.timetable.runs == timetable.runs
        assert answer.timetable.status == timetable_pb2.STATUS_OPTIMAL
        assert answer.timetable.lower_bound == near(timetable.objective, tolerance(problem))
