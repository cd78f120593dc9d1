"""Servers that are stopped or killed, as real `railthread serve` processes."""

import signal

import grpc
import psutil
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from railthread import Client, JobState, SearchLimit, UnavailableError
from railthread.v1.planning_pb2 import FindPossessionWindowRequest
from railthread.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from tests.service.support import (
    FOR_EVER,
    PATIENCE,
    assert_whole_stream,
    congested,
    is_gone,
    of_kind,
    one_train,
    rank,
    read_until,
    serve_command,
    solvers,
    wait_for,
)


def test_a_job_outlives_kill_9_and_its_watcher_sees_each_event_once(tmp_path):
    data = ("--data-dir", tmp_path / "data")
    with serve_command(tmp_path, *data) as first, Client(first.address) as client:
        job = client.submit_job(congested(), time_limit=3)
        waiting = client.submit_job(one_train(), request_id="waiting")
        watch = client.watch_job(job.id)
        events = read_until("group_scheduled", watch)
        workers = psutil.Process(first.pid).children()
        solvers(first.pid)[0].suspend()  # Not even a worker that cannot act may be left behind.
        first.process.kill()
        first.process.wait()
        wait_for(lambda: all(map(is_gone, workers)))

        with serve_command(tmp_path, *data, "--listen", first.address) as second:
            events += watch
            assert job.id in [line["job_id"] for line in second.log("job resumed")]
            assert_whole_stream(events)
            assert list(client.watch_job(job.id)) == events
            ranks = [*map(rank, of_kind("improved", events)), rank(events[-1].finished)]
            assert ranks == sorted(ranks)
            assert not client.verify(congested(), events[-1].finished).faults
            assert client.get_job(job.id).state == JobState.JOB_STATE_FINISHED

            assert client.submit_job(one_train(), request_id="waiting").id == waiting.id
            assert list(client.watch_job(waiting.id))[-1].finished.runs

            endless = client.submit_job(congested(), time_limit=FOR_EVER)
            best = read_until("improved", client.watch_job(endless.id))[-1].improved

    # Killed again, a job has its best timetable before any solver is back.
    with serve_command(tmp_path, *data) as third:
        assert rank(third.client.cancel_job(endless.id).timetable) >= rank(best)
        assert_whole_stream(list(third.client.watch_job(endless.id)))


def test_sigterm_ends_streams_with_their_best_and_leaves_jobs_to_the_next_server(tmp_path):
    flags = ("--data-dir", tmp_path / "data", "--shutdown-grace-seconds", PATIENCE)
    with (
        serve_command(tmp_path, *flags, "--heartbeat-seconds", 0.1) as server,
        grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        health = HealthStub(channel).Watch(HealthCheckRequest())
        assert next(health).status == HealthCheckResponse.SERVING
        stream = server.client.stream(congested(), time_limit=FOR_EVER)
        events = read_until("improved", stream)
        job = server.client.submit_job(one_train())
        queued = server.client.stream(one_train())
        next(queued)
        question = SchedulerServiceStub(channel).FindPossessionWindow(FindPossessionWindowRequest())
        assert next(question).HasField("progress")  # A heartbeat from the queue.
        workers = psutil.Process(server.pid).children()

        server.process.send_signal(signal.SIGTERM)
        assert [answer.status for answer in health] == [HealthCheckResponse.NOT_SERVING]
        events += stream
        with pytest.raises(UnavailableError, match="shutting down"):
            list(queued)
        with pytest.raises(grpc.RpcError, match="shutting down"):
            list(question)
        assert server.process.wait(PATIENCE) == 0
    assert all(map(is_gone, workers))
    assert_whole_stream(events)
    assert events[-1].finished.limit_reached == SearchLimit.SEARCH_LIMIT_INTERRUPTED
    assert events[-1].finished.runs == of_kind("improved", events)[-1].runs
    assert {line["level"] for line in server.log()} == {"info"}

    with serve_command(tmp_path, *flags) as server:
        assert list(server.client.watch_job(job.id))[-1].finished.runs


def test_without_a_data_folder_a_stop_cancels_jobs_and_tells_their_watchers(tmp_path):
    with serve_command(tmp_path, "--shutdown-grace-seconds", PATIENCE) as server:
        watch = server.client.watch_job(server.client.submit_job(congested()).id, reconnect_for=0)
        next(watch)
        server.process.send_signal(signal.SIGINT)
        assert list(watch)[-1].finished.limit_reached == SearchLimit.SEARCH_LIMIT_INTERRUPTED
        assert server.process.wait(PATIENCE) == 0
