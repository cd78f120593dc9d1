import uuid
from contextlib import ExitStack

import pytest

from railthread import ConflictError, JobState, NotFoundError, Problem, UnavailableError
from railthread_server import embedded_server
from tests.client.relay import faulty_link
from tests.client.twins import both_clients
from tests.problems import stored


@pytest.fixture(scope="module")
def finished(client):
    """The id of a job that has ended, and its events."""
    job = client.submit_job(stored("paper.json"), method="groups")
    return job.id, list(client.watch_job(job.id))


@both_clients
def test_a_job_from_submission_to_deletion(connect, server):
    problem, request_id = stored("tiny/case-07.json"), str(uuid.uuid4())
    with connect(server.address) as client:
        job = client.submit_job(problem, request_id=request_id)
        assert client.submit_job(problem, request_id=request_id).id == job.id
        with pytest.raises(ConflictError):
            client.submit_job(Problem(), request_id=request_id)

        *_, last = client.watch_job(job.id)
        assert client.get_job(job.id).timetable == last.finished
        assert client.cancel_job(job.id).state == JobState.JOB_STATE_FINISHED
        assert job.id in [found.id for found in client.list_jobs()]
        assert job.id not in [
            found.id for found in client.list_jobs(state=JobState.JOB_STATE_FAILED)
        ]

        client.delete_job(job.id)
        with pytest.raises(NotFoundError):
            list(client.watch_job(job.id))


@pytest.fixture(scope="module")
def more_than_a_page(client):
    ids = [client.submit_job(Problem()).id for _ in range(53)]
    for job_id in ids:
        client.cancel_job(job_id)
    return ids


@both_clients
def test_listing_goes_through_the_pages(connect, server, more_than_a_page):
    with connect(server.address) as client:
        listed = [job.id for job in client.list_jobs() if job.id in more_than_a_page]
    assert listed == more_than_a_page[::-1]


@both_clients
def test_a_watch_starts_after_the_given_event(connect, server, finished):
    job_id, events = finished
    with connect(server.address) as client:
        assert list(client.watch_job(job_id, after_sequence=5)) == events[5:]


@both_clients
def test_a_watcher_sees_each_event_once_over_a_link_that_drops(connect, server, finished):
    job_id, events = finished
    outages = []
    with faulty_link(server.address, after_bytes=9_000, drops=3) as link, connect(link) as client:
        assert list(client.watch_job(job_id, on_disconnect=outages.append)) == events
    assert outages


@both_clients
def test_a_watcher_waits_for_a_restart_but_not_for_ever(connect, tmp_path):
    with ExitStack() as first, ExitStack() as rest:
        address = first.enter_context(embedded_server(data_dir=tmp_path, warm_workers=0)).address
        client = rest.enter_context(connect(address))
        job = client.cancel_job(client.submit_job(stored("tiny/case-07.json")).id)
        events = list(client.watch_job(job.id))
        first.close()

        with pytest.raises(UnavailableError):
            list(client.watch_job(job.id, reconnect_for=0.2))

        def restart(error):
            rest.enter_context(embedded_server(data_dir=tmp_path, listen=address, warm_workers=0))

        assert list(client.watch_job(job.id, on_disconnect=restart)) == events
