import inspect
import math
from datetime import timedelta

import pytest

import railthread
from railthread import InvalidInputError, Problem, Status, UnavailableError
from railthread._connection import _CHANNEL_OPTIONS
from tests.client.relay import closed_port, faulty_link
from tests.client.twins import both_clients
from tests.problems import routes, stored, subthread, train

SMALL = Problem(
    subthreads=[subthread("s1", "AB", 0, 10), subthread("s2", "BC", 15, 30)],
    trains=[train("T1", "AC"), train("T2", "CA")],
)


def test_the_twins_have_the_same_calls():
    def calls(client_type):
        public = inspect.getmembers(client_type, inspect.isfunction)
        return {name: inspect.signature(f).parameters for name, f in public if name[0] != "_"}

    assert calls(railthread.AsyncClient) == calls(railthread.Client)


@both_clients
def test_a_solved_timetable_passes_verification(connect, server):
    with connect(server.address) as client:
        assert not client.validate(SMALL).faults
        timetable = client.solve(SMALL, time_limit=30)
        assert routes(timetable) == {"T1": ["s1", "s2"]}
        assert client.verify(SMALL, timetable).objective == 30
        del timetable.runs[0].legs[0]
        assert client.verify(SMALL, timetable).faults


@both_clients
def test_what_had_begun_by_now_need_not_fit_the_problem(connect, server):
    changed = Problem(subthreads=SMALL.subthreads[1:], trains=SMALL.trains[:1])
    changed.network.stations.extend(railthread.Station(id=name) for name in "ABC")
    with connect(server.address) as client:
        timetable = client.solve(Problem(subthreads=SMALL.subthreads, trains=changed.trains))
        now = SMALL.subthreads[0].arrival_time
        assert client.verify(changed, timetable).faults
        assert not client.verify(changed, timetable, now=now).faults
        with pytest.raises(InvalidInputError, match=r"^now: .*years 1900 to 2999"):
            client.verify(changed, timetable, now=type(now)(seconds=1000 * now.seconds))


@both_clients
def test_options_reach_the_server(connect, server):
    with connect(server.address) as client:
        timetable = client.solve(SMALL, require_all_trains=True, method="joint")
    assert timetable.status == Status.STATUS_INFEASIBLE


@both_clients
def test_a_stream_yields_every_event_in_order(connect, server):
    with connect(server.address) as client:
        events = list(client.stream(SMALL, method="groups"))
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert sum(event.HasField("group_scheduled") for event in events) == 2
    assert events[-1].finished.objective == 30


@both_clients
@pytest.mark.parametrize("call", ["solve", "stream", "submit_job"])
def test_every_fault_arrives_though_a_status_holds_few(connect, server, call):
    problem = Problem(subthreads=SMALL.subthreads, trains=[train(str(n), "AZ") for n in range(300)])
    with connect(server.address) as client, pytest.raises(InvalidInputError) as raised:
        list(getattr(client, call)(problem, gap_limit=-1))
    assert [(fault.field, fault.code) for fault in raised.value.faults] == [
        ("options.gap_limit", "NEGATIVE_VALUE"),
        *((f"trains[{n}].destination", "UNKNOWN_STATION") for n in range(300)),
    ]


@both_clients
def test_a_fault_has_the_path_that_validate_gives_it(connect, server):
    problem = Problem(time_zone="Mars/Olympus")
    with connect(server.address) as client:
        with pytest.raises(InvalidInputError, match=r"^time_zone: .*Mars/Olympus") as raised:
            client.solve(problem)
        assert raised.value.faults == list(client.validate(problem).faults)


@both_clients
def test_messages_above_4_mib_go_both_ways(connect, server):
    stations = [railthread.Station(id=f"S{n}", name="x" * 200) for n in range(25_000)]
    problem = Problem(network={"stations": stations})
    assert problem.ByteSize() > 4 << 20
    with connect(server.address) as client:
        assert client.get_job_problem(client.submit_job(problem).id) == problem


@both_clients
def test_a_server_that_is_not_there_is_named(connect):
    with closed_port() as address, connect(address) as client:
        for call in (lambda: client.solve(SMALL), lambda: list(client.watch_job("any"))):
            with pytest.raises(UnavailableError, match=f"{address}. Nothing listens there"):
                call()


@both_clients
def test_a_silent_link_ends_at_the_timeout(connect, server):
    with (
        faulty_link(server.address, after_bytes=0) as address,
        connect(address) as client,
        pytest.raises(railthread.DeadlineExceededError),
    ):
        client.validate(stored("tiny/case-00.json"), timeout=0.2)


@both_clients
@pytest.mark.parametrize("timeout", [math.inf, timedelta.max])
def test_an_endless_timeout_has_not_passed(connect, server, timeout):
    with connect(server.address) as client:
        assert client.solve(SMALL, timeout=timeout).status == Status.STATUS_OPTIMAL


def test_pings_find_a_silent_link_as_soon_as_the_settings_say(server, monkeypatch):
    for name, value in _CHANNEL_OPTIONS.items():
        if name.endswith(("keepalive_time_ms", "timeout_ms")):
            monkeypatch.setitem(_CHANNEL_OPTIONS, name, value // 50)
    with (
        faulty_link(server.address, after_bytes=1_000) as address,
        railthread.Client(address) as client,
        pytest.raises(UnavailableError, match="ping timeout"),
    ):
        # Left to itself, gRPC would wait a minute for a ping's answer.
        client.validate(Problem(trains=[{}] * 100), timeout=45)
