"""Checks a request for a possession window, runs the search, and writes the best windows."""

import math
import time
from collections.abc import Callable, Iterator

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.fault_pb2 import Fault
from railthread.v1.planning_pb2 import (
    FindPossessionWindowRequest,
    PossessionWindow,
    ReplanResponse,
    WindowChoice,
    WindowProgress,
)
from railthread_server.rules import InvalidInput, find_faults, inside
from railthread_server.rules.faults import fault, show_duration
from railthread_server.rules.fields import check_duration, check_number, check_period
from railthread_server.rules.network import KnownNetwork
from railthread_server.solver import (
    Budget,
    SearchState,
)

from ..replanning.history import History, read_history
from ..replanning.replan import SEARCH_SHARE, Replanning
from ..requests import check_change_penalty, check_inferred_track, check_options, missing, refuse
from ..time_limits import reserve_for_writing, start_budget
from .window_search import Candidate, WindowSearch
from .windows import candidate_windows

_DEFAULT_COUNT, _MOST_WINDOWS = 3, 20
_BASELINE_SHARE = 1 / 3  # Of the time.
_REPORT_INTERVAL_SECONDS = 0.1  # Progress is sent no more often than a screen can show it.


def find_possession_window(
    request: FindPossessionWindowRequest,
    emit: Callable[[WindowProgress], None],
    most_seconds: float = math.inf,
) -> WindowChoice:
    options, wanted = request.options, request.count or _DEFAULT_COUNT
    began, budget = time.monotonic(), start_budget(options, most_seconds)
    replanning = Replanning(request.problem, _admit(request), request.change_penalty)
    budget = reserve_for_writing(budget, 2 * wanted, began)
    windows = list(
        candidate_windows(replanning.instance, request.possession, request.duration.seconds)
    )
    emit(WindowProgress(candidate_count=len(windows)))
    replanning, base, baseline = _baseline(request, replanning, budget.part(_BASELINE_SHARE))

    search = WindowSearch(replanning, base, windows, wanted)
    next_report = 0.0
    for _ in search.turns(options, budget.part(SEARCH_SHARE)):
        if time.monotonic() >= next_report:
            best = _describe(search.leaders[0], base)
            settled = sum(map(search.is_settled, search.candidates))
            emit(WindowProgress(candidate_count=len(windows), settled_count=settled, best=best))
            next_report = time.monotonic() + _REPORT_INTERVAL_SECONDS

    choice = WindowChoice(
        status=pb.STATUS_OPTIMAL if search.best_is_proved else pb.STATUS_FEASIBLE,
        limit_reached=search.limit,
        candidate_count=len(windows),
        settled_count=sum(map(search.is_settled, search.candidates)),
        baseline=baseline.timetable,
    )
    ranked = []
    for left, candidate in zip(range(len(search.leaders), 0, -1), search.leaders, strict=True):
        assert candidate.state
        answer = replanning.with_possession(candidate.window.possession).answer(
            candidate.state, candidate.limit, options, budget.part(1 / left)
        )
        window = _describe(candidate, base)
        window.timetable.CopyFrom(answer.timetable)
        window.changes.extend(answer.changes)
        window.change_cost = answer.change_cost
        start = window.possession.start_time.seconds
        ranked.append(((search.rank(candidate), len(window.changes), start), window))
    choice.windows.extend(window for _, window in sorted(ranked, key=lambda pair: pair[0]))
    return choice


def _baseline(
    request: FindPossessionWindowRequest, replanning: Replanning, budget: Budget
) -> tuple[Replanning, SearchState, ReplanResponse]:
    """The best timetable without the possession, and the replanning that moves are counted in."""
    base, answer = replanning.solve(request.options, budget)
    if request.HasField("timetable"):
        return replanning, base, answer
    history = read_history(request.problem, answer.timetable)
    replanning = Replanning(request.problem, history, 0, replanning.instance.catalogue)
    in_force = SearchState(
        replanning.instance, base.trains, base.occupancy, replanning.instance.planned
    )
    in_force.inherit_bounds(base)
    return replanning, in_force, answer


def _describe(candidate: Candidate, base: SearchState) -> PossessionWindow:
    dropped, cost = candidate.score
    window = PossessionWindow(
        possession=candidate.window.possession,
        lost_priority=dropped - base.dropped,
        extra_cost=base.instance.scale.in_minutes(cost, base.cost),
    )
    window.latest_start_time.seconds = candidate.window.latest_start
    return window


def _admit(request: FindPossessionWindowRequest) -> History:
    problem_faults = inside("problem", find_faults(request.problem))
    own = [
        *_check_works(request, "" if problem_faults else request.problem.time_zone),
        *check_number("count", request.count, most=_MOST_WINDOWS),
        *check_change_penalty(request.change_penalty),
        *check_options(request.options),
    ]
    if request.change_penalty > 0 and not request.HasField("timetable"):
        description = "Without a timetable in force there is no change to penalise."
        own.append(fault("change_penalty", "PENALTY_WITHOUT_TIMETABLE", description))
    if problem_faults:
        raise InvalidInput(own + problem_faults)
    try:
        history = read_history(request.problem, request.timetable)
    except InvalidInput as error:
        raise InvalidInput(own + error.faults) from None
    refuse(own)
    return history


def _check_works(request: FindPossessionWindowRequest, time_zone: str) -> Iterator[Fault]:
    works, seconds = request.possession, request.duration.seconds
    if request.HasField("possession"):
        yield from _check_track(request)
        code = "END_NOT_AFTER_START"
        faults = list(check_period("possession", works, "start_time", "end_time", code, time_zone))
    else:
        faults = [missing("possession")]
    yield from faults
    period = works.end_time.seconds - works.start_time.seconds
    if duration_faults := list(check_duration("duration", request.duration)):
        yield from duration_faults
    elif not seconds:
        yield fault("duration", "MISSING_VALUE", "A duration above zero is required.")
    elif not faults and seconds > period:
        description = (
            f"{show_duration(seconds)} is longer than the period, {show_duration(period)}."
        )
        yield fault("duration", "OUT_OF_RANGE", description)


def _check_track(request: FindPossessionWindowRequest) -> Iterator[Fault]:
    problem, works = request.problem, request.possession
    network, ends = KnownNetwork(problem), (works.station_a, works.station_b)
    faults = [
        *network.check_ends("possession", station_a=ends[0], station_b=ends[1]),
        *network.check_track("possession", *ends, works.track),
    ]
    yield from faults
    if not faults:
        yield from check_inferred_track("possession.track", problem, works)
