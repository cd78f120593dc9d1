"""One solve from start to end: the groups, then the joint stage."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from railthread.v1 import options_pb2, timetable_pb2
from railthread.v1.event_pb2 import Event, GroupScheduled
from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.time_limits import time_limit

from .budget import Budget, Statistics
from .groups import schedule_groups
from .improving import SearchLimit, improve
from .kernels.arrays import Ints
from .model.demand import form_groups
from .model.instance import Instance
from .parameters import NO_TUNING, Tuning
from .phases import refuse_if_too_large
from .reporter import Reporter
from .search.state import SearchState, initial_state
from .search.ties import break_ties
from .timetables import TimetableWriter


def solve(
    problem: Problem,
    options: Options,
    emit: Callable[[Event], None],
    *,
    warm_start: Timetable | None = None,
    settled_groups: Sequence[GroupScheduled] = (),
    spent_seconds: float = 0.0,
    tuning: Tuning = NO_TUNING,
    statistics: Statistics | None = None,
) -> Timetable:
    """Schedule a valid problem, passing each group, improvement and bound to `emit` on the way.

    `settled_groups` are the first groups as an earlier attempt streamed them; they stand, and are
    not emitted again. `spent_seconds` of the time limit are already gone. What each method did is
    counted in `statistics`. Raises ModelTooLarge if the phase model is asked for and cannot fit.
    """
    budget = Budget(time_limit(options) - spent_seconds, statistics=statistics)
    instance = Instance(problem, tuning=tuning)
    parameters = instance.parameters
    refuse_if_too_large(instance, options, budget)
    began = time.monotonic()
    state, alone = initial_state(
        instance, np.arange(len(problem.trains)), instance.closures, budget
    )
    tie_seconds = min(
        parameters.tie_pricings * (time.monotonic() - began),
        parameters.max_tie_share * time_limit(options),
    )
    writer = TimetableWriter(instance, alone, budget=budget.lenient())
    tried, limit = np.arange(len(problem.trains)), timetable_pb2.SEARCH_LIMIT_UNSPECIFIED

    if options.method != options_pb2.METHOD_JOINT:
        tried, limit = _group_stage(state, writer, options, emit, settled_groups, budget)
    if options.method != options_pb2.METHOD_GROUPS:
        if warm_start:
            earlier = instance.read_runs(warm_start.runs)
            state.offer_completed(state.fitting(earlier), budget)
        # The last timetable has to be written, verified and sent within the limit too.
        budget = budget.reserving(parameters.seconds_per_leg_written * len(alone.leg))
        limit = _joint_stage(state, writer, options, emit, budget.reserving(tie_seconds))
        break_ties(state, budget)

    if options.require_all_trains and len(state.incumbent) < len(problem.trains):
        result = writer.failure(state, tried)
    else:
        result = writer.timetable(state)
    if result.status not in (timetable_pb2.STATUS_OPTIMAL, timetable_pb2.STATUS_INFEASIBLE):
        result.limit_reached = limit
    return result


def _group_stage(
    state: SearchState,
    writer: TimetableWriter,
    options: Options,
    emit: Callable[[Event], None],
    settled: Sequence[GroupScheduled],
    budget: Budget,
) -> tuple[Ints, SearchLimit]:
    """Stream the groups and offer their plan. Return the trains tried, and the limit reached."""
    instance, final = state.instance, options.method == options_pb2.METHOD_GROUPS
    groups = form_groups(instance.problem)
    plan = instance.read_runs(run for group in settled for run in group.runs)
    done, optimal = len(settled), all(group.optimal for group in settled)
    stops_at_failure = final and options.require_all_trains
    failed = any(group.unscheduled for group in settled)

    solved = schedule_groups(
        instance,
        groups[done:],
        np.isin(np.arange(len(instance.trains)), state.trains),
        state.occupancy_with(plan),
        _group_budget(instance, options, budget),
        options,
    )
    while not (failed and stops_at_failure) and (group := next(solved, None)):
        if final:
            break_ties(group, budget)
        plan += group.incumbent
        first = instance.problem.trains[groups[done][0]]
        scheduled = GroupScheduled(
            origin=first.origin,
            destination=first.destination,
            runs=writer.runs(group.incumbent),
            unscheduled=writer.unscheduled(groups[done], plan),
            provisional=not final,
            position=done + 1,
            group_count=len(groups),
            optimal=group.solved,
        )
        emit(Event(group_scheduled=scheduled))
        done, optimal, failed = done + 1, optimal and group.solved, bool(scheduled.unscheduled)
        if done == 1:  # Nothing stood in the first group's way, so its bounds hold for the whole.
            state.record_dropped_bound(group.dropped_bound)
            if len(groups) == 1:
                state.offer(plan)
                state.inherit_bounds(group)
    state.offer(plan)
    tried = np.concatenate([state.trains[:0], *groups[:done]])
    return (
        tried,
        timetable_pb2.SEARCH_LIMIT_UNSPECIFIED if optimal else timetable_pb2.SEARCH_LIMIT_TIME,
    )


def _group_budget(instance: Instance, options: Options, budget: Budget) -> Budget:
    """Proving groups that the joint stage may move anyway must not hold up the first timetable."""
    parameters = instance.parameters
    if options.method == options_pb2.METHOD_GROUPS:
        return budget.part(parameters.final_groups_share)
    if options.formulation == options_pb2.FORMULATION_PHASES:
        return budget.part(parameters.provisional_phase_groups_share)
    per_train = parameters.provisional_effort_per_train * len(instance.trains)
    return budget.part(
        parameters.provisional_groups_share, parameters.provisional_effort + per_train
    )


def _joint_stage(
    state: SearchState,
    writer: TimetableWriter,
    options: Options,
    emit: Callable[[Event], None],
    budget: Budget,
) -> SearchLimit:
    """Improve the plan of all trains. Return the limit that ended the search, if one did."""
    reporter = Reporter(state, writer, options, emit, budget)
    all_can_run = len(state.trains) == len(state.instance.trains)

    def is_infeasible() -> bool:
        return options.require_all_trains and (state.dropped_bound > 0 or not all_can_run)

    reporter.report()
    return improve(state, options, budget, on_change=reporter.report, is_enough=is_infeasible)
