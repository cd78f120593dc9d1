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
from railthread_server.service.tasks.relay import Relay, open_relay
from railthread_server.service.tasks.verification import finished_event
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

    spent_before = time_limit(parsed.options) - seconds_left
    statistics = Statistics()
    with open_relay(request, parsed.problem, send) as relay:
        if checkpoint.groups:
            relay.verify(checkpoint.groups)
        spent_seconds = spent_before + time.monotonic() - began
        timetable = _solve(parsed, checkpoint, relay, spent_seconds, statistics)
        finished = finished_event(parsed.problem, timetable)
        relay.verify([finished.data])
    send(SearchStatistics(statistics.by_method()))
    return finished


def _solve(
    request: SolveRequest,
    checkpoint: Checkpoint,
    relay: Relay,
    spent_seconds: float,
    statistics: Statistics,
) -> Timetable:
    best = None if checkpoint.best is None else Event.FromString(checkpoint.best).improved

    def emit(event: Event) -> None:
        # An earlier attempt may have sent a timetable that is at least as good.
        if best is None or not event.HasField("improved") or _rank(event.improved) > _rank(best):
            relay.put(SerialisedEvent.of(event))

    try:
        timetable = solve(
            request.problem,
            request.options,
            emit,
            warm_start=best or (request.warm_start if request.HasField("warm_start") else None),
            settled_groups=[Event.FromString(each).group_scheduled for each in checkpoint.groups],
            spent_seconds=spent_seconds,
            tuning=json.loads(os.environ.get(TUNING_VARIABLE) or "{}"),
            statistics=statistics,
        )
    except ModelTooLarge as error:
        raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, str(error)) from None
    if best is not None and timetable.status != STATUS_OPTIMAL and _rank(timetable) < _rank(best):
        best.limit_reached = timetable.limit_reached
        return best
    return timetable


def _rank(timetable: Timetable) -> tuple[int, float]:
    return timetable.served_priority, -timetable.objective
