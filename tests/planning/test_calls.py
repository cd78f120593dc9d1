"""The planning calls over a real connection, from both clients."""

from collections import Counter
from datetime import datetime

import grpc
import pytest

import railthread
from railthread import Possession, Status
from railthread_server import embedded_server
from tests.client.twins import both_clients
from tests.planning.railways import line
from tests.problems import at, large_data, minutes, routes, train
from tests.service.support import FOR_EVER, PATIENCE, congested

EXTRA = train("extra", "AC")
WORKS = Possession(station_a="B", station_b="C", start_time=at(15), end_time=at(90))


def ended(client, problem, **options):
    job = client.submit_job(problem, **options)
    list(client.watch_job(job.id))
    return client.get_job(job.id)


@pytest.fixture(scope="module")
def problem():
    return line(train("T", "AC"))


@pytest.fixture(scope="module")
def job(client, problem):
    return ended(client, problem)


@both_clients
def test_each_question_is_answered(connect, server, problem, job):
    closed = line(train("T", "AC"), possessions=[WORKS])
    closed.possessions[0].end_time = at(35)
    crowded = line(train("T", "AC"), train("U", "BC", ready=20))
    reports = []
    with connect(server.address) as client:
        replanned = client.replan(closed, job.timetable, now=at(5.001), time_limit=100)
        by_job = client.offer_routes(EXTRA, job_id=job.id)
        by_value = client.offer_routes(EXTRA, problem=problem, timetable=job.timetable)
        spare = client.find_spare_capacity(EXTRA, job_id=job.id)
        (bottleneck, *_) = client.find_bottlenecks(crowded).bottlenecks
        choice = client.find_possession_window(problem, WORKS, 45 * 60, on_progress=reports.append)
    assert routes(replanned.timetable) == {"T": ["ab1", "bc2"]}
    assert by_job == by_value
    assert [run.cost for run in by_job.offers] == [60, 90, 90]
    assert (len(spare.runs), spare.count_bound) == (2, 2)
    assert (bottleneck.subthread.id, bottleneck.cost_saving) == ("bc1", 30)
    assert (choice.status, choice.windows[0].extra_cost) == (Status.STATUS_OPTIMAL, 0)
    assert choice.windows[0].possession.start_time.ToDatetime() == at(30).replace(tzinfo=None)


@both_clients
def test_faults_come_with_their_paths(connect, server, problem, job):
    with connect(server.address) as client:
        with pytest.raises(railthread.InvalidInputError) as offer:
            client.offer_routes(train("T", "AZ"), job_id=job.id, problem=problem)
        with pytest.raises(railthread.InvalidInputError) as window:
            client.find_possession_window(problem, WORKS, minutes(500), count=-1)
    assert {fault.field for fault in offer.value.faults} == {
        "train.id",
        "train.destination",
        "job_id",
    }
    assert {fault.field for fault in window.value.faults} == {"duration", "count"}


def test_a_present_without_a_time_zone_is_refused(client, problem, job):
    with pytest.raises(railthread.InvalidInputError, match="no time zone"):
        client.replan(problem, job.timetable, now=datetime(2026, 1, 5))


def test_the_servers_limits_hold(client, problem, job):
    with pytest.raises(railthread.InvalidInputError) as caught:
        client.find_spare_capacity(train("x" * 300, "AC"), job_id=job.id, time_limit=1e6)
    assert [fault.code for fault in caught.value.faults] == ["BEYOND_LIMIT"] * 2


def test_bytes_that_are_no_request_are_refused(server):
    with grpc.insecure_channel(server.address) as channel, pytest.raises(grpc.RpcError) as caught:
        channel.unary_unary("/railthread.v1.SchedulerService/OfferRoutes")(b"\xff")
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_job_that_is_deleted_is_not_answered_from_memory(client, problem):
    job = ended(client, problem)
    assert client.offer_routes(EXTRA, job_id=job.id).offers
    client.delete_job(job.id)
    for job_id in job.id, "never":
        with pytest.raises(railthread.NotFoundError):
            client.offer_routes(EXTRA, job_id=job_id)


def test_more_jobs_than_a_worker_keeps_each_get_their_own_answer(client):
    jobs = [ended(client, line(*(train(id, "AC") for id in "TUV"[:n]))) for n in range(4)]
    for _ in range(2):
        counts = [client.find_spare_capacity(EXTRA, job_id=job.id).count_bound for job in jobs]
        assert counts == [3, 2, 1, 0]


def test_a_job_without_a_timetable_is_refused(client):
    job = ended(client, line(train("T", "CA")), require_all_trains=True)
    with pytest.raises(railthread.ConflictError, match="without a timetable"):
        client.offer_routes(EXTRA, job_id=job.id)


def test_a_job_that_is_still_running_is_refused(client):
    job = client.submit_job(congested(), time_limit=FOR_EVER)
    try:
        with pytest.raises(railthread.ConflictError, match="has not ended"):
            client.offer_routes(EXTRA, job_id=job.id)
    finally:
        client.cancel_job(job.id)


def test_a_long_window_search_has_a_heartbeat_and_leaving_it_frees_the_worker(problem):
    reports = []

    def leave_at_a_repeat(progress):
        if progress.candidate_count and progress in reports:
            raise InterruptedError
        reports.append(progress)

    mesh = congested()
    leg = mesh.subthreads[0]
    works = Possession(
        station_a=leg.from_station, station_b=leg.to_station, start_time=at(0), end_time=at(600)
    )
    with (
        embedded_server(workers=1, heartbeat_seconds=0.05, log_level="error") as server,
        railthread.Client(server.address) as client,
    ):
        with pytest.raises(InterruptedError):
            client.find_possession_window(
                mesh, works, minutes(60), time_limit=FOR_EVER, on_progress=leave_at_a_repeat
            )
        assert client.solve(problem, timeout=PATIENCE).runs


def test_germanys_busiest_edge_is_closed_at_midday(client):
    problem = railthread.load_problem(large_data("problems/germany.json.gz"))
    timetable = client.solve(problem)
    legs = (leg for run in timetable.runs for leg in run.legs)
    ((a, b), _), *_ = Counter(
        tuple(sorted((s.from_station, s.to_station))) for s in legs
    ).most_common()
    start, end = (datetime.fromisoformat(f"2018-12-14T{hour}:00+01:00") for hour in (10, 14))
    problem.possessions.add(station_a=a, station_b=b, start_time=start, end_time=end)

    answer = client.replan(problem, timetable, now=start, change_penalty=30)
    assert not client.verify(problem, answer.timetable).faults
    assert any(change.forced for change in answer.changes)
    assert not client.replan(problem, answer.timetable, now=start, change_penalty=30).changes
