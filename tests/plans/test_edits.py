"""What each edit does, on railways small enough to work out by eye."""

from copy import deepcopy
from datetime import timedelta

import pytest

from railthread import (
    AbortedError,
    ConflictError,
    Delay,
    Edit,
    FixedTrain,
    InvalidInputError,
    NoRouteError,
    Problem,
    Reason,
    Station,
    Stop,
    SubthreadSeries,
    Timetable,
    Weights,
)
from tests.planning.railways import line
from tests.plans.support import (
    Desk,
    book,
    cancel,
    changes,
    close,
    delay,
    period,
    reopen,
    reoptimise,
)
from tests.problems import at, dwell, minutes, subthread, train

T1, T2 = train("T1", "AC"), train("T2", "AC")


def open_line(*trains, **fields):
    """Single track from A to B to C, ten minutes each, with a departure every minute."""
    hours = {"start_time": at(0), "end_time": at(180), "running_time": minutes(10), "track": "1"}
    series = [
        SubthreadSeries(id=edge, from_station=edge[0], to_station=edge[1], **hours)
        for edge in ("AB", "BC", "CB", "BA")
    ]
    return Problem(series=series, trains=trains, headway=minutes(3), clearance=minutes(2), **fields)


def passenger(*legs):
    return FixedTrain(id="P", legs=[subthread("", *leg, track="1") for leg in legs])


def test_a_booking_takes_the_best_free_route_and_a_cancellation_frees_it(client):
    desk = Desk(client, line())
    revision = desk.change(book(T1), book(T2), author="north")
    assert (revision.number, revision.author) == (2, "north")
    assert changes(revision) == {"T1": "added", "T2": "added"}
    assert changes(desk.change(cancel("T1"))) == {"T1": "withdrawn!"}
    desk.change(book(train("T3", "AC", weights=Weights(running=2))))
    assert desk.routes == {"T2": "ab2 bc2", "T3": "ab1 bc1"}
    assert desk.plan.timetable.objective == 60 + 40


def test_a_refused_change_leaves_nothing_of_its_earlier_edits(client):
    desk = Desk(client, line(T1))
    before = desk.plan
    with pytest.raises(NoRouteError):
        desk.change(cancel("T1"), book(T2), close("AB", 30, 100), book(train("T3", "AC")))
    assert desk.plan == before
    desk.change(book(T2))
    assert desk.routes == {"T1": "ab1 bc1", "T2": "ab2 bc2"}


def test_validate_only_shows_the_revision_and_changes_nothing(client):
    desk = Desk(client, line(T1))
    for fields in {}, {"move_others": True}:
        trial = desk.change(close("AB", 0, 5), validate_only=True, request_id="r", **fields)
        assert (trial.number, changes(trial), desk.plan.revision) == (0, {"T1": "retimed!"}, 1)
    assert desk.change(close("AB", 0, 5), request_id="r").runs == trial.runs


def test_a_booking_without_a_route_gets_the_reason_and_an_offer_that_can_be_booked(client):
    desk = Desk(client, line(T1))
    with pytest.raises(NoRouteError, match="T1") as caught:
        desk.change(book(train("T2", "AC", wait=10)))
    error = caught.value
    assert (error.code, error.unscheduled.reason) == ("FAILED_PRECONDITION", Reason.REASON_CAPACITY)
    desk.change(book(error.nearest.train, *(leg.id for leg in error.nearest.run.legs)))
    assert desk.routes["T2"] == "ab2 bc2"


@pytest.mark.parametrize(("length", "legs_sent"), [(100, 100), (600, 0)])
def test_a_long_nearest_offer_is_cut_to_fit_the_status(client, length, legs_sent):
    legs = [subthread(f"s{n}", (f"{n}", f"{n + 1}"), 10 + n, 11 + n) for n in range(length)]
    desk = Desk(client, Problem(subthreads=legs))
    with pytest.raises(NoRouteError) as caught:
        desk.change(book(train("T", ("0", f"{length}"), wait=0)))
    nearest = caught.value.nearest
    assert len(nearest.run.legs) == legs_sent
    revision = desk.change(book(nearest.train, *(leg.id for leg in nearest.run.legs)))
    assert revision.runs[0].cost == nearest.run.cost


@pytest.mark.parametrize(
    ("rival", "now"),
    [
        (book(T1, "AB#10", "BC#25"), None),
        (book(T1, "AB#12", "BC#40"), None),
        (book(train("T1", "BA"), "BA#21"), None),
        (book(T1, "AB#5", "BC#40"), None),  # It takes the only place at B.
        (Edit(put_fixed_train=passenger(("CB", 30, 35))), None),
        (close("BC", 30, 31), None),
        (book(train("T1", "AB", ready=100)), 11),
    ],
    ids=["shared", "headway", "clearance", "station", "fixed train", "closed", "left"],
)
def test_legs_that_are_no_longer_free_are_aborted(client, rival, now):
    problem = open_line()
    problem.network.stations.extend(Station(id=id, max_standing_trains=1) for id in "ABC")
    desk, mine = Desk(client, problem), book(T2, "AB#10", "BC#25")
    desk.change(mine, validate_only=True)
    desk.change(rival, now=now)
    with pytest.raises(AbortedError):
        desk.change(mine)


def test_move_others_makes_way_for_a_booking_but_takes_no_run_away(client):
    desk = Desk(client, line(train("T1", "AC", wait=30)))
    revision = desk.change(book(train("T2", "AC", wait=0)), move_others=True)
    assert changes(revision) == {"T1": "retimed", "T2": "added"}
    urgent = train("T3", "AC", wait=30, priority=1_000)
    with pytest.raises(NoRouteError) as caught:
        desk.change(book(urgent), move_others=True)
    assert caught.value.nearest.run.legs[0].id == "ab3"
    with pytest.raises(AbortedError, match="'T1' has no other route"):
        desk.change(book(urgent, "ab2", "bc2"), move_others=True)
    desk.change(cancel("T2"), book(urgent, "ab2", "bc2"), move_others=True)
    assert desk.routes == {"T1": "ab1 bc1", "T3": "ab2 bc2"}


def test_only_forced_trains_move_unless_others_may(client):
    desk = Desk(client, line())
    desk.change(book(train("T1", "AC", wait=30)), book(T2))
    assert changes(desk.change(close("AB", 0, 5), validate_only=True)) == {"T1": "dropped!"}
    revision = desk.change(close("AB", 0, 5), move_others=True)
    assert changes(revision) == {"T1": "retimed!", "T2": "retimed"}


def test_a_reoptimisation_fills_gaps_and_keeps_every_booking(client):
    desk = Desk(client, line(train("urgent", "AC", wait=0, priority=9)))
    desk.change(close("AB", 0, 5))
    assert not desk.change(reopen("AB")).changes
    desk.change(book(train("T1", "AC", wait=0)), book(T2, "ab3", "bc3"))
    assert not desk.change(reoptimise(), change_penalty=31).changes
    assert not desk.change(reoptimise("T1", "urgent")).changes
    assert changes(desk.change(reoptimise())) == {"T2": "retimed"}
    assert changes(desk.change(cancel("T1"), reoptimise()))["urgent"] == "added"


def test_reopening_cuts_a_period_out_of_the_closures(client):
    desk = Desk(client, line())
    desk.change(close("AB", 0, 100), close("BC", 0, 10))
    desk.change(reopen("BA", 30, 40), book(T1))
    assert desk.routes == {"T1": "ab2 bc2"}
    desk.change(reopen("AB"), now=50)
    left = [close("BC", 0, 10), close("AB", 0, 30), close("AB", 40, 50)]
    assert list(desk.plan.problem.possessions) == [edit.close_track for edit in left]
    with pytest.raises(ConflictError, match="No possession"):
        desk.change(reopen("AB"))


@pytest.mark.parametrize(
    ("now", "count", "route"),
    [
        (None, 1, "ab2 bc2"),
        (5, 10, "ab1 (late) bc1"),
        (5, 11, "ab1 (late) bc2"),
        (15, 30, "ab1 bc2"),
        (15, 31, "ab1 bc3"),
        (25, 5, "ab1 bc1 (late)"),
    ],
)
def test_a_delay_acts_where_the_train_is(client, now, count, route):
    desk = Desk(client, line(T1, dwell_rules=[dwell(longest=40)]))
    assert changes(desk.change(delay("T1", count), now=now)) == {"T1": "retimed!"}
    assert desk.routes == {"T1": route}


def test_delays_add_up(client):
    desk = Desk(client, line(T1))
    desk.change(delay("T1", 6), delay("T1", 6), now=5)
    assert (
        desk.plan.timetable.runs[0].legs[0].arrival_time == subthread("", "AB", 0, 22).arrival_time
    )
    desk.change(delay("T1", 1), now=25)
    assert desk.routes == {"T1": "ab1 (late) bc3"}


@pytest.mark.parametrize(
    ("station", "stops", "arrival"),
    [
        ({}, [], 11.5),
        ({"max_standing_trains": 0}, [], 12),
        ({"max_standing_length_metres": 499}, [], 12),
        ({"max_standing_length_metres": 500}, [], 11.5),
        ({"max_standing_trains": 0}, [Stop(station="B")], 11.5),
    ],
)
def test_a_late_train_that_cannot_stand_arrives_as_a_member_leaves(client, station, stops, arrival):
    stations = [Station(id="A"), Station(id="B", **station), Station(id="C")]
    freight = train("T1", "AC", length_metres=500, stops=stops)
    desk = Desk(client, open_line(freight, network={"stations": stations}))
    [run] = desk.change(delay("T1", 1.5), now=5).runs
    assert run.legs[0].arrival_time.ToDatetime(at(0).tzinfo) == at(arrival)
    assert desk.routes == {"T1": "AB#0 (late) BC#12"}


def test_a_late_train_waits_at_the_station_ahead_even_if_that_has_no_room(client):
    stations = [Station(id="A"), Station(id="B", max_standing_trains=0), Station(id="C")]
    desk = Desk(client, open_line(T1, network={"stations": stations}))
    desk.change(book(train("T2", "BC", ready=15)))
    assert changes(desk.change(delay("T1", 5), now=5)) == {"T1": "retimed!"}
    assert desk.routes == {"T1": "AB#0 (late) BC#18", "T2": "BC#15"}


def test_a_train_that_is_stranded_where_it_cannot_stand_has_three_ways_on(client):
    desk = Desk(client, open_line(T1, dwell_rules=[dwell(longest=0, station_id="B")]))
    desk.change(book(train("T2", "BC", ready=15)))
    trial = desk.change(delay("T1", 5), now=5, move_others=True, validate_only=True)
    assert changes(trial) == {"T1": "retimed!", "T2": "retimed"}
    assert changes(desk.change(delay("T1", 5), now=5)) == {"T1": "stranded!"}
    with_stop = Edit(amend_train=train("T1", "AC", stops=[Stop(station="B")]))
    for edit, onward in (reoptimise(), "BC#15"), (delay("T1", 3), "BC#18"), (with_stop, "BC#18"):
        runs = desk.change(edit, validate_only=True).runs
        assert [run.legs[1].id for run in runs if run.train_id == "T1"] == [onward]


@pytest.mark.parametrize("closure", [close("AC", 0, 5), close("AB", 0, 5, track="2")])
def test_a_track_that_nothing_runs_on_cannot_be_closed(client, closure):
    with pytest.raises(InvalidInputError) as caught:
        Desk(client, open_line()).change(closure)
    [fault] = caught.value.faults
    assert (fault.field, fault.code) == ("edits[0].close_track.track", "UNKNOWN_TRACK")


@pytest.mark.parametrize("move_others", [False, True])
def test_a_booking_that_is_cancelled_in_the_same_change_leaves_no_trace(client, move_others):
    desk = Desk(client, line())
    desk.change(book(T1, "ab3", "bc3"), cancel("T1"), book(T1), move_others=move_others)
    assert desk.routes == {"T1": "ab1 bc1"}


def test_late_legs_stay_with_their_trains_when_one_is_stranded(client):
    desk = Desk(client, line(train("T1", "AC", arrive_by=30)))
    desk.change(book(train("T2", "AB", ready=30)))
    desk.change(delay("T1", 70), now=5)
    desk.change(delay("T2", 1), now=35)
    desk.change(Edit(amend_train=T1), Edit(amend_train=train("T2", "AC", arrive_by=0)))
    desk.change(close("AB", 100, 101))
    assert desk.routes == {"T1": "ab1 (late) bc3"}
    assert desk.plan.timetable.unscheduled[0].begun_legs[0].id == "ab2 (late)"


def test_a_stranded_train_goes_on_once_it_can(client):
    desk = Desk(client, line(train("T1", "AC", arrive_by=30, travel=30)))
    late = desk.change(delay("T1", 30, extend_limits=True), now=15, validate_only=True)
    assert changes(late) == {"T1": "retimed!"}
    assert changes(desk.change(delay("T1", 30), now=15)) == {"T1": "stranded!"}
    desk.change(close("BC", 0, 100), Edit(amend_train=T1))
    assert desk.plan.timetable.unscheduled[0].stranded_at == "B"
    assert changes(desk.change(reopen("BC"))) == {"T1": "added"}
    desk.change(Edit(amend_train=train("T1", "AB")))
    assert desk.routes == {"T1": "ab1"}


def test_a_late_train_holds_a_single_track_against_the_oncoming_one(client):
    desk = Desk(client, open_line())
    desk.change(book(train("T1", "AB")), book(train("T2", "BA")), book(train("T3", "BC", ready=9)))
    desk.change(delay("T1", 7), now=5)
    assert desk.routes == {"T1": "AB#0 (late)", "T2": "BA#19", "T3": "BC#9"}
    desk.change(cancel("T2"), book(train("T4", "BA")))
    assert desk.routes["T4"] == "BA#19"


def test_fixed_trains_come_run_late_and_go(client):
    desk = Desk(client, open_line(train("T1", "AB", ready=10)))
    desk.change(Edit(put_fixed_train=passenger(("CB", 0, 5), ("BA", 5, 12))))
    assert desk.routes == {"T1": "AB#14"}
    desk.change(Edit(delay_fixed_train=Delay(train_id="P", duration=minutes(4))), now=2)
    assert list(desk.plan.problem.fixed_trains) == [passenger(("CB", 0, 9), ("BA", 9, 16))]
    assert desk.routes == {"T1": "AB#18"}
    desk.change(Edit(remove_fixed_train_id="P"), book(train("T2", "AB", ready=10)))
    assert desk.routes == {"T1": "AB#18", "T2": "AB#10"}


def test_a_train_is_booked_with_a_stop_and_held_there(client):
    stop = Stop(station="B", min_dwell=minutes(10), max_dwell=minutes(10))
    desk = Desk(client, open_line())
    desk.change(book(train("T1", "AA", stops=[stop])))
    assert desk.routes == {"T1": "AB#0 BA#20"}
    desk.change(delay("T1", 15), now=15)
    assert desk.routes == {"T1": "AB#0 BA#35"}


def test_a_cancelled_train_takes_its_dwell_rules_along(client):
    desk = Desk(client, line(T1, dwell_rules=[dwell(least=20, train_id="T1")]))
    assert desk.routes == {"T1": "ab1 bc2"}
    desk.change(cancel("T1"), book(T1))
    assert (desk.routes, desk.plan.problem.dwell_rules) == ({"T1": "ab1 bc1"}, [])


def test_what_has_begun_stays_and_the_present_never_goes_back(client):
    desk = Desk(client, line(T1))
    desk.change(now=31)
    revision = desk.change(close("AB", 0, 10), book(T2), now=0)
    assert (revision.now.ToDatetime(at(0).tzinfo), changes(revision)) == (at(31), {"T2": "added"})
    assert desk.routes == {"T1": "ab1 bc1", "T2": "ab3 bc3"}
    for edit in cancel("T1"), delay("T1", 5), Edit(amend_train=train("T1", "BC")):
        with pytest.raises(ConflictError, match="T1") as caught:
            desk.change(edit)
        assert caught.value.code == "FAILED_PRECONDITION"


def test_fractions_of_a_second_are_rounded_to_the_safe_side(client):
    instant = 0.5 / 60
    desk = Desk(client, line())
    desk.change(book(train("T1", "AC", ready=instant)), close("AB", 45 - instant, 100))
    assert desk.routes == {"T1": "ab2 bc2"}
    desk.change(reopen("AB", 50 + instant), now=instant)
    [closure] = desk.plan.problem.possessions
    assert closure == close("AB", 45 - 2 * instant, 50 + 2 * instant).close_track
    assert desk.plan.now.ToDatetime(at(0).tzinfo) == at(0) + timedelta(seconds=1)


def test_a_station_that_a_train_needs_cannot_vanish_with_a_fixed_train(client):
    desk = Desk(client, line(train("T1", "AD"), fixed_trains=[passenger(("CD", 0, 5))]))
    with pytest.raises(ConflictError, match="Station 'D'"):
        desk.change(Edit(remove_fixed_train_id="P"))


def _wrong_leg():
    edit = deepcopy(book(T2, "ab2", "bc2"))
    edit.book.legs[0].to_station = "C"
    return edit


@pytest.mark.parametrize("move_others", [False, True])
@pytest.mark.parametrize(
    ("edit", "field", "code"),
    [
        (Edit(), "", "MISSING_VALUE"),
        (Edit(book={}), ".book.train", "MISSING_VALUE"),
        (book(T1), ".book.train.id", "DUPLICATE_ID"),
        (book(train("T" * 257, "AC")), ".book.train.id", "BEYOND_LIMIT"),
        (book(train("T2", "AZ")), ".book.train.destination", "UNKNOWN_STATION"),
        (book(T2, "ab2", "nope"), ".book.legs[1].id", "UNKNOWN_SUBTHREAD"),
        (book(T2, "ab2"), ".book.legs[0]", "WRONG_DESTINATION"),
        (book(T2, "ab3", "bc2"), ".book.legs[1]", "LEGS_OVERLAP"),
        (_wrong_leg(), ".book.legs[0].to_station", "LEG_MISMATCH"),
        (cancel("T9"), ".cancel_train_id", "UNKNOWN_TRAIN"),
        (delay("T9", 1), ".delay_train.train_id", "UNKNOWN_TRAIN"),
        (delay("T1", 0), ".delay_train.duration", "ZERO_DURATION"),
        (delay("T1", -1), ".delay_train.duration", "NEGATIVE_VALUE"),
        (delay("T1", 10**6), ".delay_train.duration", "OUT_OF_RANGE"),
        (Edit(amend_train=train("T1", "AZ")), ".amend_train.destination", "UNKNOWN_STATION"),
        (Edit(remove_fixed_train_id="T1"), ".remove_fixed_train_id", "UNKNOWN_TRAIN"),
        (
            Edit(put_fixed_train=passenger(("AB", 5, 5))),
            ".put_fixed_train.legs[0].arrival_time",
            "ARRIVAL_NOT_AFTER_DEPARTURE",
        ),
        (close("AB", 5), ".close_track.end_time", "MISSING_VALUE"),
        (reopen("AZ"), ".reopen_track.station_b", "UNKNOWN_STATION"),
        (reopen("AB", 5, 4), ".reopen_track.end_time", "END_NOT_AFTER_START"),
        (reoptimise("T1", "T9"), ".reoptimise.train_ids[1]", "UNKNOWN_TRAIN"),
    ],
)
def test_a_bad_edit_is_named_by_its_place(client, edit, field, code, move_others):
    desk = Desk(client, line(T1))
    with pytest.raises(InvalidInputError) as caught:
        desk.change(close("AB", 200, 201), edit, move_others=move_others)
    assert [(each.field, each.code) for each in caught.value.faults] == [(f"edits[1]{field}", code)]


def with_allowances(problem):
    for series in problem.series:
        series.start_allowance, series.stop_allowance = minutes(2), minutes(1)
    return problem


def arrivals(run):
    return [(leg.arrival_time.seconds - at(0).timestamp()) / 60 for leg in run.legs]


def test_legs_given_by_id_get_the_allowances_of_the_trains_own_stop(client):
    problem = with_allowances(open_line(train("T", "AC", stops=[Stop(station="B")])))
    runs = [{"train_id": "T", "legs": [{"id": "AB#0"}, {"id": "BC#13"}]}]
    plan = client.create_plan(problem, Timetable(runs=runs))
    assert arrivals(plan.timetable.runs[0]) == [13, 26]
    second = train("U", "AC", stops=[Stop(station="B")])
    assert arrivals(client.change_plan(plan.id, book(second, "AB#5", "BC#18")).runs[0]) == [18, 31]


def test_a_train_that_was_to_pass_keeps_its_begun_arrival_and_starts_from_rest(client):
    desk = Desk(client, with_allowances(open_line(T1)))
    assert arrivals(desk.plan.timetable.runs[0]) == [12, 23]
    desk.change(close("BC", 12, 20), now=5)
    assert desk.routes == {"T1": "AB#0 BC#20"}
    assert arrivals(desk.plan.timetable.runs[0]) == [12, 33]


def test_legs_whose_station_track_has_been_taken_are_no_longer_free(client):
    stations = [Station(id="A"), Station(id="B", track_groups=[{"count": 1}]), Station(id="C")]
    desk = Desk(client, open_line(network={"stations": stations}))
    desk.change(book(train("T1", "AB"), "AB#0"))
    with pytest.raises(AbortedError, match="no free track"):
        desk.change(book(train("T2", "CB"), "CB#0"))


def test_reasons_name_the_right_closures_after_others_have_gone(client):
    desk, hurried = Desk(client, open_line()), train("T", "AB", wait=0)
    early, late = (
        FixedTrain(id=id, legs=[subthread("", "BA", start, start + 5, track="1")])
        for id, start in (("early", 0), ("late", 100))
    )
    desk.change(Edit(put_fixed_train=late), Edit(put_fixed_train=early), close("BC", 0, 10))
    desk.change(Edit(remove_fixed_train_id="late"), close("AB", 100, 110), close("AB", 50, 60))
    desk.change(reopen("BC"), reopen("AB", 100, 110))
    why = client.offer_routes(hurried, plan_id=desk.id).unscheduled
    assert why.blocking_fixed_train_ids == ["early"]
    why = client.offer_routes(train("T", "AB", ready=50, wait=0), plan_id=desk.id).unscheduled
    assert why.blocking_possessions == [period("AB", 50, 60)]
    [run] = client.offer_routes(train("T", "AB", ready=100), plan_id=desk.id, count=1).offers
    assert run.legs[0].id == "AB#100"
