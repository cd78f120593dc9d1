"""Checks that need no known optimum: how the answer to any call changes when its request does."""

import random
from collections.abc import Callable
from itertools import count, zip_longest
from typing import NamedTuple

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import METHOD_GROUPS, METHOD_GROUPS_THEN_JOINT, METHOD_JOINT
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread_server import planning
from tests import brute_force
from tests.brute_force import arrival, departure, subthreads
from tests.planning import oracle, questions
from tests.precision import at_most, near, tolerance
from tests.seeds import seeds
from tests.solver.checks import solved
from tests.strategies import any_formulation, varied_problem
from tests.ties import assert_sensible_replan_ties, assert_sensible_ties
from tests.transformations import copied, renamed, shifted, shuffled, stretched, written_out

YEAR = 365 * 86_400
LARGEST_PENALTY = 1_000_000


class Summary(NamedTuple):
    """What every right answer to a request has in common, however it breaks ties."""

    scores: list  # Of (counts, cost), the best first. Less is better.
    gains: tuple = ()  # Of (priority, cost): the best bottleneck of each edge, the greatest first.
    nearest_miss: int = 0  # In seconds.


class Call(NamedTuple):
    request: Callable  # From a seed.
    summary: Callable  # From a request.


def solve_call(method):
    def request(seed):
        problem = varied_problem(seed)
        options = {"method": method, "formulation": any_formulation(seed, problem)}
        return SolveRequest(problem=problem, options=options)

    return Call(request, first_group_summary if method == METHOD_GROUPS else solve_summary)


def solve_summary(request):
    options = {"method": request.options.method, "formulation": request.options.formulation}
    timetable = solved(request.problem, **options).timetable
    assert timetable.status == pb.STATUS_OPTIMAL
    assert_sensible_ties(request.problem, timetable)
    return Summary([(-timetable.served_priority, timetable.objective)])


def first_group_summary(request):
    """What is left for later groups depends on how the first breaks its ties."""
    options = {"method": METHOD_GROUPS, "formulation": request.options.formulation}
    result = solved(request.problem, **options)
    assert_sensible_ties(request.problem, result.timetable)
    group = result.groups[0]
    assert group.optimal
    priority = {train.id: train.priority or 1 for train in request.problem.trains}
    served = sum(priority[run.train_id] for run in group.runs)
    return Summary([(-served, sum(run.cost for run in group.runs))])


def unpinned_replan_request(seed):
    request = questions.replan_request(seed)
    del request.pinned_train_ids[:]  # A pin that no longer fits is refused.
    return request


def replan_summary(request):
    answer = planning.replan(request)
    timetable, trains = answer.timetable, {train.id: train for train in request.problem.trains}
    assert timetable.status == pb.STATUS_OPTIMAL
    assert_sensible_replan_ties(request, timetable, oracle.options_of(request))
    stranded = sum(bool(each.begun_legs) for each in timetable.unscheduled)
    # What is already spent plays no part in the choice of whom to strand.
    spent = sum(
        brute_force.cost(request.problem, trains[run.train_id], begun)
        for run in timetable.runs
        if (begun := [leg for leg in run.legs if departure(leg) < request.now.seconds])
    )
    cost = timetable.objective + answer.change_cost - spent
    return Summary([((stranded, -timetable.served_priority), cost)])


def offers_summary(request):
    answer = planning.offer_routes(request)
    assert answer.proved
    miss = max((each.amount for each in answer.nearest.relaxations), default=0)
    return Summary([(0, run.cost) for run in answer.offers], nearest_miss=miss)


def spare_capacity_summary(request):
    answer = planning.find_spare_capacity(request)
    assert not answer.limit_reached
    return Summary([(-len(answer.runs), 0)], gains_by_edge(answer.bottlenecks))


def bottlenecks_summary(request):
    answer = planning.find_bottlenecks(request)
    assert not answer.limit_reached
    score = -answer.baseline.served_priority, answer.baseline.objective
    return Summary([score], gains_by_edge(answer.bottlenecks))


def gains_by_edge(bottlenecks):
    """Not by hour, since a stretch or a shift moves subthreads into other hours."""
    best = {}
    for each in bottlenecks:
        edge = each.subthread.from_station, each.subthread.to_station
        best.setdefault(edge, (each.priority_gain, each.cost_saving))
    return tuple(best.values())


def windows_summary(request):
    choice = planning.find_possession_window(request, lambda progress: None)
    assert (choice.status, choice.limit_reached) == (pb.STATUS_OPTIMAL, 0)
    return Summary(
        [
            (-each.timetable.served_priority, each.timetable.objective + each.change_cost)
            for each in choice.windows
        ]
    )


CALLS = [
    solve_call(METHOD_GROUPS_THEN_JOINT),
    solve_call(METHOD_JOINT),
    solve_call(METHOD_GROUPS),
    Call(unpinned_replan_request, replan_summary),
    Call(questions.offer_request, offers_summary),
    Call(questions.spare_capacity_request, spare_capacity_summary),
    Call(questions.bottlenecks_request, bottlenecks_summary),
    Call(questions.possession_request, windows_summary),
]


def case_of(seed):
    """A request, the function that answers it, and dice for changing it. The calls take turns."""
    call = CALLS[seed % len(CALLS)]
    return call.request(seed), call.summary, random.Random(f"change {seed}")


def precision_of(request):
    extra = [request.train] if hasattr(request, "train") else []
    return tolerance(request.problem, *extra, penalty=getattr(request, "change_penalty", 0))


def assert_same_answer(summary, request, changed, factor=1):
    """The changed request has the same answer, with costs and times `factor` times as large."""
    before, after = summary(request), summary(changed)
    precision = factor * precision_of(request) + precision_of(changed)
    assert after.scores == [(rank, near(factor * cost, precision)) for rank, cost in before.scores]
    for old, new in zip_longest(before.gains, after.gains, fillvalue=(0, 0)):
        assert new == (old[0], near(factor * old[1], 2 * precision))
    assert after.nearest_miss == factor * before.nearest_miss


@seeds("stretching")
def test_stretching_all_times_multiplies_every_cost(seed):
    request, summary, dice = case_of(seed)
    factor = dice.choice([2, 3, 7, 24, 60])
    if factor * getattr(request, "change_penalty", 0) > LARGEST_PENALTY:
        request.change_penalty = LARGEST_PENALTY // factor
    assert_same_answer(summary, request, stretched(request, factor), factor)


@seeds("relabelling")
def test_shifting_shuffling_and_renaming_change_nothing(seed):
    request, summary, dice = case_of(seed)
    seconds = dice.choice([1, -1801, 86_399, -100 * YEAR - 7, 900 * YEAR + 13])
    # Groups of one size go in the order of their first trains.
    keep = ["trains"] if summary is first_group_summary else []
    changed = renamed(shuffled(shifted(request, seconds), dice, keep), dice)
    assert_same_answer(summary, request, changed)


@seeds("series written out")
def test_a_series_equals_its_members_written_out(seed):
    call, dice = CALLS[seed % len(CALLS)], random.Random(seed)
    requests = (call.request(dice.getrandbits(32)) for _ in count())
    request = next(  # A listed subthread has no allowances.
        each
        for each in requests
        if each.problem.series and not any(map(any, brute_force.allowances(each.problem).values()))
    )
    assert_same_answer(call.summary, request, written_out(request))


@seeds("one more subthread")
def test_one_more_subthread_never_hurts(seed):
    request, summary, dice = case_of(seed)
    if summary is windows_summary:
        request.count = 1  # The new subthread may split or merge the runners-up.
    richer = copied(request)
    model = dice.choice(subthreads(request.problem))
    leg = richer.problem.subthreads.add(
        id="one more", from_station=model.from_station, to_station=model.to_station
    )
    leg.track, running = model.track, arrival(model) - departure(model)
    leg.departure_time.seconds = departure(model) + dice.choice([0, 1, -running, running])
    leg.arrival_time.seconds = departure(leg) + dice.choice([1, running, running, 100 * running])

    before, after = summary(request).scores, summary(richer).scores
    precision = precision_of(request) + precision_of(richer)
    assert len(after) >= len(before)
    for (old_rank, old_cost), (rank, cost) in zip(before, after, strict=False):
        assert rank < old_rank or (rank == old_rank and at_most(cost, old_cost, precision))
