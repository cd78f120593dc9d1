"""The result of a solve whose search was stopped from outside."""

from railthread.v1.event_pb2 import Event
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread.v1.timetable_pb2 import STATUS_NO_SOLUTION_FOUND, STATUS_OPTIMAL, SearchLimit
from railthread_server.rules import partial_timetable
from railthread_server.service.solves.steps import History, Step
from railthread_server.service.tasks.gate import Gate


def finish(request: bytes, history: History, limit: SearchLimit.ValueType) -> Step:
    if history.best is not None:
        timetable = Event.FromString(history.best).improved  # It has passed the gate.
        if timetable.status != STATUS_OPTIMAL:
            timetable.limit_reached = limit
        return Step.of(Event(finished=timetable))

    parsed = SolveRequest.FromString(request)
    groups = [Event.FromString(event).group_scheduled for event in history.groups]
    timetable = partial_timetable(parsed.problem, groups, limit)
    if timetable.unscheduled and (parsed.options.require_all_trains or not groups):
        timetable = partial_timetable(parsed.problem, [], limit)
        timetable.status = STATUS_NO_SOLUTION_FOUND
        for train in timetable.unscheduled:
            train.explanation = "The search ended before it had an acceptable timetable."
    Gate(parsed.problem).pass_timetable(timetable)
    return Step.of(Event(finished=timetable))
