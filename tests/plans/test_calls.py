"""Creating, reading, asking and watching a plan, with both clients."""

from itertools import islice

import grpc
import pytest

from railthread import (
    AbortedError,
    CallError,
    Client,
    ConflictError,
    InvalidInputError,
    NotFoundError,
    Plan,
    PlanCopy,
    Problem,
    Run,
    Status,
    Subthread,
    Timetable,
)
from railthread.v1.plan_service_pb2 import ListPlansRequest, WatchPlanRequest
from railthread.v1.plan_service_pb2_grpc import PlanServiceStub
from tests.client.relay import faulty_link
from tests.client.twins import both_clients
from tests.planning.railways import line
from tests.plans.support import Desk, book, cancel, reoptimise, shuttle, verified
from tests.problems import at, routes, stored, train

T1, T2 = train("T1", "AC"), train("T2", "AC")


@pytest.fixture
def stub(server):
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield PlanServiceStub(channel)


@both_clients
def test_the_life_of_a_plan(server, connect):
    with connect(server.address) as client:
        first = client.create_plan(line(), author="me")
        screen = client.follow_plan(first.id)
        assert next(screen).plan() == first
        offer = client.offer_routes(T1, plan_id=first.id)
        revision = client.change_plan(first.id, book(T1), expected_revision=offer.plan_revision)
        assert list(revision.runs) == offer.offers[:1]
        copy = next(screen)
        assert (copy.last_revision, copy.plan()) == (revision, client.get_plan(first.id))
        spare = client.find_spare_capacity(T2, plan_id=first.id)
        assert (len(spare.runs), spare.plan_revision) == (2, 2)
        assert client.get_plan(first.id, revision=1) == first
        assert next(client.list_plans()) == copy.summary
        assert [each.author for each in islice(client.watch_plan(first.id), 2)] == ["me", ""]

        client.delete_plan(first.id)
        for call in (
            lambda: next(screen),
            lambda: client.get_plan(first.id),
            lambda: client.delete_plan(first.id),
            lambda: client.change_plan(first.id, book(T2)),
            lambda: client.offer_routes(T2, plan_id=first.id),
            lambda: client.find_spare_capacity(T2, plan_id=first.id),
        ):
            with pytest.raises(NotFoundError, match="There is no plan"):
                call()


@both_clients
def test_a_watch_resumes_over_a_link_that_drops(server, client, connect):
    desk = Desk(client, shuttle(30))
    made = [desk.change(book(train(f"T{number}", "AC"))) for number in range(30)]
    outages = []
    with faulty_link(server.address, after_bytes=2_000, drops=2) as link, connect(link) as screen:
        watch = screen.watch_plan(desk.id, after_revision=1, on_disconnect=outages.append)
        assert list(islice(watch, 30)) == made
    assert outages


def test_a_plan_from_a_job_keeps_its_result_and_outlives_it(client):
    problem = stored("paper-overloaded.json")
    job = client.submit_job(problem, time_limit=1)
    result = list(client.watch_job(job.id))[-1].finished
    plan = client.create_plan(job_id=job.id, request_id=job.id)
    client.delete_job(job.id)
    assert client.create_plan(job_id=job.id, request_id=job.id) == plan
    del result.warnings[:]  # Only a solve gives these.
    assert (plan.problem, plan.timetable) == (problem, result)

    client.change_plan(plan.id, cancel(result.runs[0].train_id))
    timetable = verified(client, client.get_plan(plan.id)).timetable
    assert (timetable.status, timetable.HasField("lower_bound")) == (Status.STATUS_FEASIBLE, False)


def test_a_timetable_of_ids_is_written_out_and_a_wrong_one_refused(client):
    bare = Timetable(runs=[Run(train_id="T1", legs=[Subthread(id="ab1"), Subthread(id="bc1")])])
    plan = client.create_plan(line(T1), bare)
    assert plan.timetable.runs == client.solve(line(T1)).runs
    assert not client.create_plan(Problem()).timetable.runs
    for arguments, fields, place in (
        ([], {}, "problem"),
        ([line(T1)], {}, "timetable"),
        ([line(T1, T2), bare], {}, "timetable.unscheduled"),
        ([line(train("T1", "AZ")), bare], {}, "trains[0].destination"),
        ([line()], {"job_id": "j"}, "job_id"),
        ([line()], {"author": "a" * 257}, "author"),
    ):
        with pytest.raises(InvalidInputError) as caught:
            client.create_plan(*arguments, **fields)
        assert [fault.field for fault in caught.value.faults] == [place]


def test_a_request_id_gives_the_same_answer_again(client):
    plan = client.create_plan(line(), request_id="the same answer")
    for name, edit in ("a", book(T1)), ("b", reoptimise()):
        first = client.change_plan(plan.id, edit, request_id=name, now=at(-2))
        assert first == client.change_plan(
            plan.id, edit, request_id=name, now=at(-1), expected_revision=1
        )
    assert client.create_plan(line(), request_id="the same answer") == plan
    for call in (
        lambda: client.change_plan(plan.id, book(T2), request_id="a"),
        lambda: client.create_plan(Problem(), request_id="the same answer"),
    ):
        with pytest.raises(ConflictError) as caught:
            call()
        assert caught.value.code == "ALREADY_EXISTS"
    with pytest.raises(AbortedError, match="at revision 3, not 2"):
        client.change_plan(plan.id, book(T2), request_id="c", expected_revision=2)
    assert client.change_plan(plan.id, book(T2), request_id="c").number == 4


def test_questions_use_the_plans_present(client):
    desk = Desk(client, line())
    desk.change(now=1)
    for now, first in (None, "ab2"), (at(0), "ab2"), (at(31), "ab3"):
        assert client.offer_routes(T1, plan_id=desk.id, now=now).offers[0].legs[0].id == first
        assert client.find_spare_capacity(T1, plan_id=desk.id, now=now).runs[0].legs[0].id == first


def test_a_question_about_a_problem_without_trains_needs_no_timetable(client):
    assert client.offer_routes(T1, problem=line()).offers[0].legs[0].id == "ab1"
    assert len(client.find_spare_capacity(T1, problem=line()).runs) == 3
    for problem in None, line(T2):
        with pytest.raises(InvalidInputError, match=r"^timetable: "):
            client.offer_routes(T1, problem=problem)


def test_bad_requests_name_their_field(client):
    desk = Desk(client, line())
    for field, call in {
        "plan_id": lambda: client.offer_routes(T1, plan_id=desk.id, problem=line()),
        "edits": desk.change,
        "revision": lambda: client.get_plan(desk.id, revision=-1),
        "after_revision": lambda: next(client.watch_plan(desk.id, after_revision=-1)),
        "expected_revision": lambda: desk.change(book(T1), expected_revision=-1),
        "request_id": lambda: desk.change(book(T1), request_id="r" * 257),
        "change_penalty": lambda: desk.change(book(T1), change_penalty=-1),
        "options.method": lambda: desk.change(reoptimise(), method="groups"),
    }.items():
        with pytest.raises(InvalidInputError) as caught:
            call()
        assert [fault.field for fault in caught.value.faults] == [field]
    with pytest.raises(InvalidInputError, match="1,001 edits"):
        desk.change(*[reoptimise()] * 1_001)
    for call in (
        lambda: client.get_plan(desk.id, revision=2),
        lambda: next(client.watch_plan(desk.id, after_revision=2)),
    ):
        with pytest.raises(CallError, match="latest revision is 1") as caught:
            call()
        assert caught.value.code == "OUT_OF_RANGE"


def test_plans_are_listed_in_pages(client, stub):
    ids = [client.create_plan(line()).id for _ in range(3)]
    first = stub.ListPlans(ListPlansRequest(page_size=2))
    second = stub.ListPlans(ListPlansRequest(page_size=1, page_token=first.next_page_token))
    assert [plan.id for plan in (*first.plans, *second.plans)] == ids[::-1]


def test_a_closed_client_refuses_its_first_call(server):
    with Client(server.address) as closed:
        pass
    for call in closed.list_plans(), closed.list_jobs():
        with pytest.raises(ValueError, match="closed"):
            next(call)


def test_a_quiet_watch_gets_heartbeats(client, stub):
    watch = stub.WatchPlan(WatchPlanRequest(plan_id=Desk(client, line()).id))
    assert [each.HasField("revision") for each in islice(watch, 2)] == [True, False]
    watch.cancel()


def test_a_copy_takes_only_the_next_revision(client):
    desk = Desk(client, line())
    desk.change(book(T1))
    first, second = islice(client.watch_plan(desk.id), 2)
    copy = PlanCopy(Plan(id=desk.id))
    with pytest.raises(ValueError, match="does not follow"):
        copy.apply(second)
    copy.apply(first)
    copy.apply(second)
    assert routes(copy.timetable()) == {"T1": ["ab1", "bc1"]}
