"""The solver, with the verifier between it and the caller."""

import gc
import time
from collections.abc import Callable

from google.rpc import code_pb2

from railthread.v1.event_pb2 import Event
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread.v1.timetable_pb2 import STATUS_OPTIMAL, Timetable
from railthread_server.service.errors import CallFailure
from railthread_server.service.solves.steps import Begun, History, Step
from railthread_server.service.tasks.gate import Gate
from railthread_server.solver import ModelTooLarge, solve, time_limit, warm_up


def prepare() -> None:
    warm_up()
    gc.freeze()  # Numba's many objects stay for good; no collection need walk them again.


def search(
    request: bytes, history: History, stop_time: float, *, send: Callable[[Begun | Step], None]
) -> Step:
    """Solve a valid SolveRequest from where `history` left off, until Unix time `stop_time`."""
    began = time.monotonic()
    parsed = SolveRequest.FromString(request)
    seconds_left = min(
        time_limit(parsed.options) - history.spent_seconds, max(stop_time - time.time(), 0)
    )
    send(Begun(seconds_left))

    gate = Gate(parsed.problem)
    settled = [Event.FromString(event).group_scheduled for event in history.groups]
    for group in settled:
        gate.pass_group(group)
    best = None if history.best is None else Event.FromString(history.best).improved

    def emit(event: Event) -> None:
        if event.HasField("group_scheduled"):
            gate.pass_group(event.group_scheduled)
        elif event.HasField("improved"):
            if best is not None and _rank(event.improved) <= _rank(best):
                return  # An earlier attempt had already come further.
            gate.pass_timetable(event.improved)
        send(Step.of(event))

    try:
        timetable = solve(
            parsed.problem,
            parsed.options,
            emit,
            warm_start=best or (parsed.warm_start if parsed.HasField("warm_start") else None),
            settled_groups=settled,
            spent_seconds=time_limit(parsed.options) - seconds_left + time.monotonic() - began,
        )
    except ModelTooLarge as error:
        raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, str(error)) from None
    if best is not None and timetable.status != STATUS_OPTIMAL and _rank(timetable) < _rank(best):
        best.limit_reached = timetable.limit_reached
        timetable = best
    gate.pass_timetable(timetable)
    return Step.of(Event(finished=timetable))


def _rank(timetable: Timetable) -> tuple[int, float]:
    return timetable.served_priority, -timetable.objective
