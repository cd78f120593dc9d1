"""A large problem is verified in a second process, with the same guarantees as a small one."""

import psutil
import pytest
from google.rpc import code_pb2

from railthread import Event, FixedTrain, JobState, Method, Problem, Timetable
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread_server.cores import usable_cores
from railthread_server.service.errors import CallFailure
from railthread_server.service.tasks import relay
from railthread_server.service.tasks.messages import SerialisedEvent
from tests.service.support import (
    FOR_EVER,
    assert_whole_stream,
    congested,
    is_gone,
    read_until,
    solvers,
    wait_for,
)
from tests.service.test_verification import PROBLEM, group

needs_two_cores = pytest.mark.skipif(usable_cores() == 1, reason="One core has no companion.")


def large(problem):
    padded = Problem()
    padded.CopyFrom(problem)
    padded.fixed_trains.extend(FixedTrain(id=f"{number:0200}") for number in range(6_000))
    return padded


def put_all(problem, sent, *events):
    request = SolveRequest(problem=problem).SerializeToString()
    with relay.open_relay(request, problem, sent.append) as opened:
        for event in events:
            opened.put(event)
        opened.verify([])


def event_of(*run):
    return SerialisedEvent.of(Event(group_scheduled=group(*run)))


FIRST, FITS = event_of("AC", "ab", "bc"), event_of("AD", "ab-behind", "bd-at-once")
PROGRESS = SerialisedEvent.of(Event(progress={}))
either_size = pytest.mark.parametrize("problem", [PROBLEM, large(PROBLEM)], ids=["small", "large"])


@either_size
def test_valid_events_are_sent_in_order_and_no_process_is_left(problem):
    before, sent = set(psutil.Process().children()), []
    put_all(problem, sent, FIRST, FITS, PROGRESS)
    assert sent == [FIRST, FITS, PROGRESS]
    assert set(psutil.Process().children()) <= before


@either_size
@pytest.mark.parametrize(
    ("invalid", "complaint"),
    [
        (event_of("BA", "ba-head-on"), "invalid group.*head-on"),
        (SerialisedEvent.of(Event(improved=Timetable())), "invalid timetable"),
    ],
    ids=["group", "timetable"],
)
def test_nothing_is_sent_from_an_invalid_event_on(problem, invalid, complaint):
    sent = []
    with pytest.raises(CallFailure, match=complaint) as caught:
        put_all(problem, sent, FIRST, invalid, FITS, PROGRESS)
    assert caught.value.code == code_pb2.INTERNAL
    assert sent in ([], [FIRST])


@needs_two_cores
def test_a_job_whose_companion_is_killed_finishes_with_each_group_once(small_server, small_client):
    (solver,) = solvers(small_server.pid)
    job = small_client.submit_job(large(congested()), method=Method.METHOD_GROUPS)
    (companion,) = wait_for(solver.children)
    companion.kill()
    assert_whole_stream(list(small_client.watch_job(job.id)))
    assert small_client.get_job(job.id).state == JobState.JOB_STATE_FINISHED
    assert is_gone(solver)


@needs_two_cores
def test_the_companion_ends_with_a_solve_that_is_given_up(small_server, small_client):
    (solver,) = solvers(small_server.pid)
    stream = small_client.stream(large(congested()), time_limit=FOR_EVER)
    read_until("group_scheduled", stream)
    (companion,) = solver.children()
    stream.close()
    assert wait_for(lambda: is_gone(companion))
