"""The task that runs the solver, and verifies each of its results before sending it."""

import gc
import json
import os
import time
from collections.abc import Callable

from google.rpc import code_pb2

from railthread.v1.event_pb2 import Event
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread.v1.timetable_pb2 import STATUS_OPTIMAL, Timetable
from railthread_server.service import tasks
from railthread_server.service.errors import CallFailure
from railthread_server.service.tasks.messages import (
    Checkpoint,
    SearchMessage,
    SearchStarted,
    SearchStatistics,
    SerialisedEvent,
)
from railthread_server.service.tasks.reading import read_admitted
from railthread_server.service.tasks.verification import ResultVerifier, finished_event
from railthread_server.solver import ModelTooLarge, Statistics, solve, warm_up
from railthread_server.time_limits import time_limit

TUNING_VARIABLE = "RAILTHREAD_TUNING"  # For benchmarks: values of the solver's parameters, as JSON.


@tasks.PREPARE_SOLVER.implementation
def prepare() -> None:
    warm_up()
    gc.freeze()  # Numba's many objects are never freed, so garbage collections can skip them.


@tasks.SEARCH.implementation
def search(
    send: Callable[[SearchMessage], None],
    request: bytes,
    checkpoint: Checkpoint,
    stop_time: float,
) -> SerialisedEvent:
    """Solve a valid SolveRequest, resuming from `checkpoint`, until Unix time `stop_time` at most.

    Sends SearchStarted and then the solver's events. Returns the `finished` event.
    """
    began = time.monotonic()
    parsed = read_admitted(SolveRequest, request)
    seconds_left = min(
        time_limit(parsed.options) - checkpoint.spent_seconds, max(stop_time - time.time(), 0)
    )
    send(SearchStarted(seconds_left))

    verifier = ResultVerifier(parsed.problem)
    settled = [Event.FromString(event).group_scheduled for event in checkpoint.groups]
    for group in settled:
        verifier.check_group(group)
    best = None if checkpoint.best is None else Event.FromString(checkpoint.best).improved

    def emit(event: Event) -> None:
        if event.HasField("group_scheduled"):
            verifier.check_group(event.group_scheduled)
        elif event.HasField("improved"):
            if best is not None and _rank(event.improved) <= _rank(best):
                return  # An earlier attempt has already sent one at least as good.
            verifier.check_timetable(event.improved)
        send(SerialisedEvent.of(event))

    statistics = Statistics()
    try:
        timetable = solve(
            parsed.problem,
            parsed.options,
            emit,
            warm_start=best or (parsed.warm_start if parsed.HasField("warm_start") else None),
            settled_groups=settled,
            spent_seconds=time_limit(parsed.options) - seconds_left + time.monotonic() - began,
            tuning=json.loads(os.environ.get(TUNING_VARIABLE) or "{}"),
            statistics=statistics,
        )
    except ModelTooLarge as error:
        raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, str(error)) from None
    send(SearchStatistics(statistics.by_method()))
    if best is not None and timetable.status != STATUS_OPTIMAL and _rank(timetable) < _rank(best):
        best.limit_reached = timetable.limit_reached
        timetable = best
    verifier.check_timetable(timetable)
    return finished_event(parsed.problem, timetable)


def _rank(timetable: Timetable) -> tuple[int, float]:
    return timetable.served_priority, -timetable.objective
