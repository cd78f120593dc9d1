"""Many callers, slow callers and a full queue."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest

from railthread import (
    Client,
    DeadlineExceededError,
    JobState,
    Options,
    ResourceExhaustedError,
    Status,
)
from railthread.v1.scheduler_service_pb2 import SolveStreamRequest
from railthread.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from railthread_server import embedded_server
from tests.problems import stored
from tests.service.support import (
    FOR_EVER,
    PATIENCE,
    assert_whole_stream,
    congested,
    metric,
    one_train,
    paper,
    read_until,
    wait_for,
)


def test_the_queue_keeps_deadlines_refuses_with_advice_and_holds_up_nothing_else(
    small_server, small_client
):
    with closing(small_client.stream(congested(), time_limit=FOR_EVER)) as stream:
        read_until("group_scheduled", stream)
        for call in (small_client.solve, small_client.find_bottlenecks):
            with pytest.raises(DeadlineExceededError):
                call(one_train(), timeout=0.3)
        # Their places in the queue are given back.
        wait_for(lambda: metric(small_server, "railthread_queued_solves") == 0)

        queued = [small_client.submit_job(one_train(), request_id=f"full-{n}") for n in (1, 2)]
        assert metric(small_server, "railthread_queued_solves") == 2
        for call in (small_client.solve, small_client.submit_job, small_client.find_bottlenecks):
            with pytest.raises(ResourceExhaustedError, match="queue of 2 is full") as caught:
                call(one_train())
            assert caught.value.retry_after.total_seconds() >= 1

        assert small_client.submit_job(one_train(), request_id="full-1").id == queued[0].id
        assert not small_client.validate(paper(), timeout=PATIENCE).faults
        assert small_client.health(timeout=PATIENCE)

        cancelled = small_client.cancel_job(queued[1].id)
        assert cancelled.state == JobState.JOB_STATE_CANCELLED
        assert cancelled.timetable.status == Status.STATUS_NO_SOLUTION_FOUND
        assert not cancelled.HasField("start_time")
    assert list(small_client.watch_job(queued[0].id))[-1].finished.runs


def test_a_reader_that_does_not_read_holds_up_nobody(small_server, small_client):
    options = {
        "grpc.enable_http_proxy": 0,
        "grpc.http2.bdp_probe": 0,  # Or gRPC would widen its window and take in the whole stream.
        "grpc.http2.lookahead_bytes": 1_024,
    }
    streams_ended = metric(small_server, "railthread_calls_total", method="SolveStream")
    with grpc.insecure_channel(small_server.address, list(options.items())) as channel:
        request = SolveStreamRequest(
            problem=congested(), options=Options(time_limit={"seconds": 1})
        )
        stream = SchedulerServiceStub(channel).SolveStream(request)
        first = next(stream)
        assert small_client.solve(one_train(), timeout=PATIENCE).runs
        assert metric(small_server, "railthread_calls_total", method="SolveStream") == streams_ended
        assert_whole_stream([response.event for response in (first, *stream)])


def test_metrics_count_calls_and_results(small_server, small_client):
    def counts():
        return [
            metric(small_server, "railthread_calls_total", method="Solve", code="OK"),
            metric(small_server, "railthread_solve_seconds_count", status="STATUS_OPTIMAL"),
            metric(small_server, "railthread_queue_seconds_count"),
            metric(small_server, "railthread_solve_gap_bucket", le="0.0"),
            metric(small_server, "railthread_unscheduled_trains_sum"),
        ]

    before = counts()
    small_client.solve(stored("paper-overloaded.json"))
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [1, 1, 1, 1, 30]


def test_fifty_clients_that_cancel_and_disconnect_lose_no_job(tmp_path):
    problems = [stored(f"tiny/case-{number:02}.json") for number in range(50)]

    streams = {}  # Kept, so that they are still open when their connections close.

    def act(number):
        """Submit a job, misbehave in one of four ways, and return the job's id."""
        with Client(server.address) as client:
            job = client.submit_job(problems[number], request_id=f"client-{number}")
            match number % 4:
                case 0:
                    client.cancel_job(job.id)
                case 1:
                    next(streams.setdefault(number, client.watch_job(job.id)))
                case 2:
                    next(streams.setdefault(number, client.stream(problems[number])))
                case 3:
                    assert_whole_stream(list(client.watch_job(job.id)))
        return job.id

    with embedded_server(data_dir=tmp_path, metrics_listen="127.0.0.1:0") as server:
        with ThreadPoolExecutor(50) as crowd:
            job_ids = list(crowd.map(act, range(50)))
        with Client(server.address) as client:
            for number, job_id in enumerate(job_ids):
                events = list(client.watch_job(job_id))
                job = client.get_job(job_id)
                assert job.timetable == events[-1].finished
                assert not client.verify(problems[number], job.timetable).faults
                if number % 4:
                    assert_whole_stream(events)
                    assert job.state == JobState.JOB_STATE_FINISHED
                    assert job.timetable.status == Status.STATUS_OPTIMAL
            assert sorted(job.id for job in client.list_jobs()) == sorted(set(job_ids))
        assert len(set(job_ids)) == 50
        wait_for(lambda: metric(server, "railthread_running_solves") == 0)
