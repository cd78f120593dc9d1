"""Builds the result of a solve whose search was killed or cancelled."""

from railthread.v1.event_pb2 import Event, Progress
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread.v1.timetable_pb2 import SearchLimit
from railthread_server.rules import mark_stopped, partial_timetable, tighten_bounds
from railthread_server.service import tasks
from railthread_server.service.tasks.messages import Checkpoint, SerialisedEvent
from railthread_server.service.tasks.reading import read_admitted
from railthread_server.service.tasks.verification import ResultVerifier, finished_event


@tasks.SALVAGE.implementation
def finish(
    request: bytes, checkpoint: Checkpoint, latest: Progress, limit: SearchLimit.ValueType
) -> SerialisedEvent:
    """Return the `finished` event: the best timetable so far, or else the groups so far."""
    parsed = read_admitted(SolveRequest, request)
    if checkpoint.best is not None:
        timetable = Event.FromString(checkpoint.best).improved  # It has been verified already.
        tighten_bounds(timetable, latest)
        mark_stopped(timetable, limit)
    else:
        groups = [Event.FromString(event).group_scheduled for event in checkpoint.groups]
        timetable = partial_timetable(
            parsed.problem, groups, limit, require_all_trains=parsed.options.require_all_trains
        )
        ResultVerifier(parsed.problem).check_timetable(timetable)
    return finished_event(parsed.problem, timetable)
