"""One solve from start to end: the groups, then the joint stage."""

from collections.abc import Callable, Sequence

import numpy as np

from railthread.v1 import options_pb2, timetable_pb2
from railthread.v1.event_pb2 import Event, GroupScheduled
from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Timetable

from . import joint
from .clock import Clock, OutOfTime
from .groups import Optimiser, form_groups, schedule_groups
from .instance import Instance
from .kernels.arrays import Ints
from .phases import refuse_if_too_large
from .pricing import Pricer
from .reporter import GoodEnough, Reporter
from .routes import Routes
from .subproblem import Subproblem, relaxed_value
from .timetables import TimetableWriter

DEFAULT_TIME_LIMIT = 60.0
_SECONDS_A_NEW_LEG = 1.5e-5  # To write and verify one that no earlier timetable had.


def time_limit(options: Options) -> float:
    """In seconds."""
    if not options.HasField("time_limit"):
        return DEFAULT_TIME_LIMIT
    return options.time_limit.seconds + options.time_limit.nanos / 1e9


def optimiser(options: Options) -> Optimiser:
    """The search that the chosen formulation stands for."""
    if options.formulation == options_pb2.FORMULATION_PHASES:
        from .phases.search import optimise  # CP-SAT is slow to load, and seldom needed.

        return optimise
    return joint.optimise


def solve(
    problem: Problem,
    options: Options,
    emit: Callable[[Event], None],
    *,
    warm_start: Timetable | None = None,
    settled_groups: Sequence[GroupScheduled] = (),
    spent_seconds: float = 0.0,
) -> Timetable:
    """Schedule a valid problem, passing each group, improvement and bound to `emit` on the way.

    `settled_groups` are the first groups as an earlier attempt streamed them; they stand, and are
    not emitted again. `spent_seconds` of the time limit are already gone.
    """
    clock = Clock(time_limit(options) - spent_seconds)
    instance = Instance(problem)
    refuse_if_too_large(instance, options, clock)
    whole, solo = runnable_trains(instance, np.arange(len(problem.trains)), instance.capacity)
    writer = TimetableWriter(instance, solo)
    tried, cut_short = np.arange(len(problem.trains)), False

    if options.method != options_pb2.METHOD_JOINT:
        tried, cut_short = _group_stage(whole, solo, writer, options, emit, settled_groups, clock)
    limit = timetable_pb2.SEARCH_LIMIT_TIME if cut_short else timetable_pb2.SEARCH_LIMIT_UNSPECIFIED
    if options.method != options_pb2.METHOD_GROUPS:
        if warm_start:
            earlier = instance.read_runs(warm_start.runs)
            whole.offer_completed(earlier[earlier.fitting(whole.free)])
        limit = _joint_stage(whole, writer, options, emit, clock)

    if options.require_all_trains and len(whole.plan) < len(problem.trains):
        result = writer.failure(whole, tried)
    else:
        result = writer.timetable(whole)
    if result.status not in (timetable_pb2.STATUS_OPTIMAL, timetable_pb2.STATUS_INFEASIBLE):
        result.limit_reached = limit
    return result


def runnable_trains(instance: Instance, trains: Ints, free: Ints) -> tuple[Subproblem, Routes]:
    """The subproblem of those trains that may have a route, and each one's best route."""
    offers = Pricer(instance, trains, free, Clock()).price()
    runnable = np.isin(trains, offers.routes.train) | ~offers.exact
    subproblem = Subproblem(instance, trains[runnable], free)
    least, priority = offers.bound[runnable], subproblem.priority
    # The best price at which to bound the cost depends on how much a plan drops, so try a range.
    rates = np.sort(np.maximum(least, 0) / priority)[::-1]
    for price in (
        rates[np.unique(np.geomspace(1, len(rates), 32).astype(int)) - 1] if len(rates) else ()
    ):
        subproblem.certify(
            price, relaxed_value(np.minimum(least, price * priority), np.zeros(0), free[:0])
        )
    return subproblem, offers.routes


def _group_stage(
    whole: Subproblem,
    solo: Routes,
    writer: TimetableWriter,
    options: Options,
    emit: Callable[[Event], None],
    settled: Sequence[GroupScheduled],
    clock: Clock,
) -> tuple[Ints, bool]:
    """Stream the groups and offer their plan. Return the trains tried, and if time ran short."""
    instance, final = whole.instance, options.method == options_pb2.METHOD_GROUPS
    groups = form_groups(instance.problem)
    plan = instance.read_runs(run for group in settled for run in group.runs)
    done, optimal = len(settled), all(group.optimal for group in settled)
    stops_at_failure = final and options.require_all_trains
    failed = any(group.unscheduled for group in settled)

    solved = schedule_groups(
        instance,
        groups[done:],
        np.isin(np.arange(len(instance.trains)), whole.trains),
        plan.leave(whole.free),
        _group_clock(clock, options, len(instance.trains)),
        optimiser(options),
        use_flows=options.formulation != options_pb2.FORMULATION_PHASES,
    )
    while not (failed and stops_at_failure) and (group := next(solved, None)):
        plan += group.plan
        first = instance.problem.trains[groups[done][0]]
        scheduled = GroupScheduled(
            origin=first.origin,
            destination=first.destination,
            runs=writer.runs(group.plan),
            unscheduled=writer.unscheduled(groups[done], plan),
            provisional=not final,
            position=done + 1,
            group_count=len(groups),
            optimal=group.solved,
        )
        emit(Event(group_scheduled=scheduled))
        done, optimal, failed = done + 1, optimal and group.solved, bool(scheduled.unscheduled)
        if done == 1:  # Nothing stood in the first group's way, so its bounds hold for the whole.
            whole.bound_dropped(group.least_dropped)
            if len(groups) == 1:
                whole.offer(plan)
                whole.bound_cost(group.least_cost + instance.resolution / 5)
    whole.offer(plan)
    return np.concatenate([solo.train[:0], *groups[:done]]), not optimal


def _group_clock(clock: Clock, options: Options, trains: int) -> Clock:
    """Proving groups that the joint stage may move anyway must not hold up the first timetable."""
    if options.method == options_pb2.METHOD_GROUPS:
        return clock.part(0.9)
    if options.formulation == options_pb2.FORMULATION_PHASES:
        return clock.part(0.25)
    return Clock(clock.remaining() / 2, most_effort=0.5 + trains / 10_000)


def _joint_stage(
    whole: Subproblem,
    writer: TimetableWriter,
    options: Options,
    emit: Callable[[Event], None],
    clock: Clock,
) -> timetable_pb2.SearchLimit.ValueType:
    """Improve the whole plan. Return the limit that ended the search, if one did."""
    whole.on_change = reporter = Reporter(whole, writer, options, emit)
    try:
        reporter()
        if not options.require_all_trains or len(whole.trains) == len(whole.instance.trains):
            # The last timetable has to be written, verified and sent within the limit too.
            reserve = reporter.seconds_a_timetable + _SECONDS_A_NEW_LEG * len(whole.plan.resource)
            optimiser(options)(whole, Clock(clock.remaining() - reserve))
    except OutOfTime:
        return timetable_pb2.SEARCH_LIMIT_TIME
    except GoodEnough:
        return timetable_pb2.SEARCH_LIMIT_GAP
    return timetable_pb2.SEARCH_LIMIT_UNSPECIFIED
