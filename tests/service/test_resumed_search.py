"""A search that takes over from a lost one, called as a worker calls it."""

import math

from railthread import Event, Timetable
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread_server.service.solves.steps import History
from railthread_server.service.tasks.solving import search
from tests.problems import stored
from tests.service.support import of_kind, rank


def test_with_no_time_left_it_repeats_no_group_and_never_falls_behind():
    request = SolveRequest(problem=stored("paper-overloaded.json")).SerializeToString()
    history, first, second = History(), [], []
    search(request, History(), math.inf, send=first.append)
    for step in first[1:]:
        history.add(step)
    best = Event.FromString(history.best).improved
    history.spent_seconds = 60

    result = Timetable.FromString(
        search(request, history, math.inf, send=second.append).timetable()
    )
    begun, *steps = second
    events = [Event.FromString(step.event) for step in steps]
    assert begun.seconds == 0
    assert of_kind("group_scheduled", events) == []
    assert all(rank(improved) > rank(best) for improved in of_kind("improved", events))
    assert rank(result) >= rank(best) > (0, 0)
