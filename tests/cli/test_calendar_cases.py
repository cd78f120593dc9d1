"""Days, nights and clock changes: no path is offered through a train that exists, in silence."""

import shutil
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import pytest
from google.protobuf import json_format

from railthread import Revision, load_timetable
from tests.cli.running import run
from tests.formats.tables import faults, places, read, read_warned
from tests.problems import DATA

CALENDAR, IMPORTS = DATA / "cases/calendar", DATA / "cases/imports"
OUTSIDE = "only looks free"
DOWN = "--from", "Alder", "--to", "Cedar"


def local(time, zone="UTC"):
    return f"{datetime.fromtimestamp(time.seconds, ZoneInfo(zone)):%d %H:%M}"


def departures(runs, zone="UTC"):
    return {each.train_id: local(each.legs[0].departure_time, zone) for each in runs}


def codes(warnings):
    return [warning.code for warning in warnings]


@pytest.fixture
def command(server):
    def command(*arguments, exit_code=0):
        result = run(*arguments, RAILTHREAD_SERVER=server.address)
        assert result.exit_code == exit_code, result.output
        return result

    return command


@pytest.fixture
def solve(command, tmp_path):
    def solve(folder):
        command("solve", folder, "--output", tmp_path / "timetable.json")
        return load_timetable(tmp_path / "timetable.json")

    return solve


@pytest.fixture
def live(command, solve, tmp_path):
    """Makes a plan of a case, and returns its id and a way to change it."""

    def change(plan_id, verb, *arguments):
        result = command("plans", verb, plan_id, *arguments, "--json")
        return json_format.Parse(result.stdout, Revision())

    def live(folder):
        solve(folder)
        plan_id = command("plans", "create", folder, tmp_path / "timetable.json").stdout.strip()
        return plan_id, partial(change, plan_id)

    return live


@pytest.fixture
def changed(tmp_path):
    def changed(case, **tables):
        folder = shutil.copytree(CALENDAR / case, tmp_path / "case", dirs_exist_ok=True)
        for name, text in tables.items():
            (folder / f"{name}.csv").write_text(text)
        return folder

    return changed


@pytest.mark.parametrize(
    ("case", "zone", "expected"),
    [
        ("three-nights", "UTC", {"Wed": "04 04:22", "Thu": "05 04:22"}),
        ("spring-across", "Europe/Berlin", {"F1": "29 04:07"}),
        ("hourly", "UTC", {"F1": "02 08:21"}),
        ("daily-freight", "UTC", {"F1@2026-03-03": "03 06:21", "F1@2026-03-04": "04 06:21"}),
    ],
)
def test_freight_waits_for_the_run_that_is_in_its_way(solve, case, zone, expected):
    timetable = solve(CALENDAR / case)
    assert departures(timetable.runs, zone) == expected
    assert "OUTSIDE_TIMETABLE" not in codes(timetable.warnings)


def test_all_answers_past_the_last_day_are_warned_of(command, solve, live, tmp_path):
    folder = CALENDAR / "past-last-day"
    [warning] = [each for each in solve(folder).warnings if each.code == "OUTSIDE_TIMETABLE"]
    assert warning.description.startswith("'Tue' runs on 2026-03-04")
    plan_id, _ = live(folder)
    for day, is_outside in ("03", False), ("04", True):
        train = *DOWN, "--ready-time", f"2026-03-{day}T06:00", "--max-origin-wait", 15
        for question in (
            ("offer", folder, tmp_path / "timetable.json"),
            ("plans", "capacity", plan_id, "--bottleneck-count", 0),
            ("plans", "book", plan_id, "--validate-only"),
        ):
            assert (OUTSIDE in command(*question, *train).stderr) is is_outside, question


def test_a_date_that_is_left_over_is_warned_of():
    [warning] = read_warned(CALENDAR / "date-left-over")[1]
    assert (warning.field, warning.code) == ("trains.csv", "OUTSIDE_TIMETABLE")


def test_a_day_on_which_no_train_runs_is_covered_and_the_night_before_the_date_is_not(changed):
    fixed = "train,station,time,days\nN,Cedar,23:50,Sun-Mon\nN,Birch,0:10,\n"
    assert read(changed("daily-freight", fixed_trains=fixed))
    early = changed(
        "daily-freight",
        fixed_trains=fixed,
        trains="id,from,to,ready\nF,Alder,Cedar,2026-03-01 9:00\n",
    )
    assert codes(read_warned(early)[1]) == ["OUTSIDE_TIMETABLE"]


def test_a_plan_can_be_booked_on_every_day_of_its_timetable(live, changed):
    _, change = live(CALENDAR / "week-plan")
    revision = change("book", *DOWN, "--ready-time", "2026-03-05T09:00")
    assert (departures(revision.runs), codes(revision.warnings)) == ({"extra": "05 09:00"}, [])
    _, change = live(changed("week-plan", trains="id,from,to,ready\nF1,Alder,Cedar,9:00+3\n"))
    revision = change("book", *DOWN, "--ready-time", "2026-03-03T09:00")
    assert departures(revision.runs) == {"extra": "03 09:00"}


def test_a_run_may_take_over_a_day(solve):
    [only] = solve(CALENDAR / "long-run").runs
    assert local(only.legs[-1].arrival_time) == "03 08:00"


@pytest.mark.parametrize("end", ["12:00", "23:00"])
def test_a_reason_names_the_end_of_the_period(solve, changed, end):
    settings = f"date,2026-03-02\nheadway,3\nperiod_end,{end}\n"
    trains = "id,from,to,ready\nF1,Alder,Cedar,9:00\n"
    [why] = solve(changed("long-run", settings=settings, trains=trains)).unscheduled
    assert f"The period ends at 2 Mar {end}" in why.explanation


def test_a_daily_train_in_the_skipped_hour_runs_on_every_day():
    trains = read(CALENDAR / "spring-inside").fixed_trains
    starts = [local(train.legs[0].departure_time, "Europe/Berlin") for train in trains]
    assert starts == ["28 02:10", "29 03:10", "30 02:10"]


@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
def test_a_leg_keeps_its_running_time_across_a_clock_change(changed, day):
    folder = changed("spring-across", trains="id,from,to,ready\nF,Alder,Cedar,9:00\n")
    trains = read(folder, date=day, repeat_until=day[:-2] + "30").fixed_trains
    legs = [train.legs[1] for train in trains]
    assert {leg.arrival_time.seconds - leg.departure_time.seconds for leg in legs} == {67 * 60}


def test_a_table_for_the_one_day_of_a_clock_change_is_warned_of(changed):
    settings = "date,2026-03-29\ntime zone,Europe/Berlin\nheadway,3\n"
    folder = changed("spring-across", settings=settings, trains="id,from,to,ready\n")
    assert codes(read_warned(folder)[1]) == ["CLOCK_CHANGE"]


def test_a_train_listed_after_midnight_is_asked_about_and_the_advice_works(solve, changed):
    warnings = read_warned(CALENDAR / "after-midnight")[1]
    assert ("fixed_trains.csv, row 3, column R45", "MAY_BE_NEXT_DAY") in places(warnings)
    text = (CALENDAR / "after-midnight/fixed_trains.csv").read_text().replace(",0:20", ",0:20+1")
    timetable = solve(changed("after-midnight", fixed_trains=text))
    assert departures(timetable.runs)["F2"] == "07 00:41"


def test_the_british_so_is_not_taken_for_sunday():
    assert places(faults(CALENDAR / "saturdays-only")) == [
        ("fixed_trains.csv, row 2, column days", "AMBIGUOUS_DAYS")
    ]


def test_times_that_may_be_hours_are_warned_of():
    assert codes(read_warned(CALENDAR / "hour-only")[1]) == ["MAY_BE_HOURS"]


def test_works_in_the_evening_get_no_warning():
    assert read_warned(CALENDAR / "evening-works")[1] == []


def test_a_repeated_request_takes_its_stops_and_dwell_rules_along(changed):
    problem = read(
        changed(
            "daily-freight",
            trains="id,from,to,ready,deadline,days,every,until\nF,Alder,Cedar,23:00,1:00,Tue,90,0:30\n",
            stops="train,station,earliest departure\nF,Birch,23:30\n",
            dwell_rules="train,max dwell\nF,5\n",
        )
    )
    times = {
        t.id: [
            *map(local, (t.ready_time, t.stops[0].earliest_departure_time, t.latest_arrival_time))
        ]
        for t in problem.trains
    }
    assert times == {
        "F@230000@2026-03-03": ["03 23:00", "03 23:30", "04 01:00"],
        "F@243000@2026-03-03": ["04 00:30", "04 01:00", "04 02:30"],
    }
    assert [rule.train_id for rule in problem.dwell_rules] == list(times)


@pytest.mark.parametrize(
    ("cells", "column", "code"),
    [
        ("60,", "until", "MISSING_VALUE"),
        (",22:00", "every", "MISSING_VALUE"),
        ("0,22:00", "every", "INVALID_DURATION"),
        ("60,22", "until", "INVALID_TIME"),
    ],
)
def test_a_faulty_repeat_is_shown_at_its_cell(changed, cells, column, code):
    fixed = f"train,station,time,every,until\nP,Cedar,6:00,{cells}\nP,Birch,6:10,,\n"
    assert places(faults(changed("hourly", fixed_trains=fixed))) == [
        (f"fixed_trains.csv, row 2, column {column}", code)
    ]


def test_a_cancelled_fixed_train_keeps_the_leg_that_it_has_begun(live):
    _, change = live(CALENDAR / "cancel-running")
    [kept] = change("cancel", "P1", "--now", "6:02").fixed_trains
    assert [leg.to_station for leg in kept.legs] == ["Birch"]
    revision = change("book", "--from", "Birch", "--to", "Cedar", "--ready-time", "6:03")
    assert departures(revision.runs) == {"extra": "02 06:11"}


def test_a_time_without_a_date_is_the_one_nearest_the_present(live):
    _, change = live(CALENDAR / "now-after-midnight")
    change("delay", "P0", 1, "--now", "20:05")
    revision = change("delay", "F1", 15, "--now", "0:10")
    assert (local(revision.now), departures(revision.runs)) == ("03 00:10", {"F1": "02 23:53"})


def test_a_time_that_is_put_on_the_day_before_is_pointed_out(command, live):
    plan_id, _ = live(CALENDAR / "week-plan")
    for day, is_noted in ("02", False), ("03", True):
        flags = *DOWN, "--ready-time", "20:00", "--now", f"2026-03-{day}T07:00", "--json"
        result = command("plans", "book", plan_id, *flags, "--validate-only")
        assert ("taken to be on 2026-03-02" in result.stderr) is is_noted
        booked = departures(json_format.Parse(result.stdout, Revision()).runs)
        assert booked == {"extra": "03 07:00" if is_noted else "02 20:00"}


@pytest.mark.parametrize(
    ("name", "now", "removed"),
    [
        ("P1", "03T05:50", "P1@2026-03-03"),
        ("P1", "02T05:50", "P1"),
        ("P1@2026-03-02", "01T09:00", "P1"),
    ],
)
def test_the_name_of_a_daily_train_means_its_current_run(live, name, now, removed):
    _, change = live(CALENDAR / "daily-train")
    assert change("cancel", name, "--now", f"2026-03-{now}").removed_fixed_train_ids == [removed]


@pytest.fixture
def imported(command, tmp_path):
    def imported(source, *flags, day="2026-03-02"):
        kind = {".csv": "timetable", ".cif": "cif", "": "gtfs"}[(IMPORTS / source).suffix]
        flags += ("--as-fixed-trains",) * (kind == "gtfs")
        command(f"import-{kind}", IMPORTS / source, "--date", day, *flags, "-o", tmp_path / "line")
        return read_warned(tmp_path / "line")[0]

    return imported


def track_counts(problem):
    return {each.id: sum(g.count for g in each.track_groups) for each in problem.network.stations}


def test_a_station_in_capitals_is_the_same_station(imported):
    assert set(track_counts(imported("station-case.csv"))) == {"Alder", "Birch", "Cedar"}


def test_a_trip_that_left_three_days_ago_is_there(imported):
    trains = {
        each.id: each for each in imported("gtfs-three-nights", day="2026-03-04").fixed_trains
    }
    leg = trains["threenights@2026-03-01"].legs[-1]
    assert (leg.from_station, local(leg.departure_time, "Europe/Berlin")) == ("Birch", "04 06:10")


def test_a_bus_on_a_rail_route_is_left_out(imported):
    problem = imported("gtfs-bus")
    assert [each.id for each in problem.fixed_trains] == ["train", "train@2026-03-03"]
    assert len(problem.network.tracks) == 2


def test_a_schedule_for_one_day_is_in_the_second_pass_of_the_repeated_hour(imported):
    trains = imported("repeated-hour.cif", day="2026-10-25").fixed_trains
    starts = {each.id: local(each.legs[0].departure_time) for each in trains}
    assert (starts["P00001"], starts["N00002"]) == ("25 00:05", "25 01:05")


def test_alternative_schedules_are_counted_once(imported):
    problem = imported("alternative-paths.cif", "--request", "freight")
    assert (len(problem.trains), len(problem.fixed_trains)) == (1, 0)
    assert track_counts(problem)["BIRCH"] == 1


def test_a_heavy_train_keeps_its_own_running_time(imported, solve, tmp_path):
    imported("heavy-train.cif", "--request", "freight")
    minutes = {run.train_id: run.running_time.seconds / 60 for run in solve(tmp_path / "line").runs}
    assert minutes == {"Z00001": 20, "Z00002": 20, "Z00003": 32}


def test_a_short_section_of_a_busy_double_line_is_double(imported):
    problem = imported("short-section.csv")
    standing = {each.id: each.max_standing_trains for each in problem.network.stations}
    assert (len(problem.network.tracks), standing["Birch"], standing["Beech"]) == (6, 0, 0)


def test_freight_waits_until_a_station_has_a_track_for_it(imported, solve, tmp_path):
    imported("loop-taken.csv")
    (tmp_path / "line/trains.csv").write_text("id,from,to,ready\nF1,Alder,Cedar,6:05\n")
    assert departures(solve(tmp_path / "line").runs) == {"F1": "02 06:44"}


def test_faults_give_no_advice_that_is_meant_for_others(command, solve, tmp_path):
    (table := tmp_path / "timetable.csv").write_text("train,station,time\nP,A,soon\nP,B,6:00\n")
    assert "replan" not in command("import-timetable", table, exit_code=2).stderr
    flags = *DOWN, "--ready-time", "0630"
    solve(folder := CALENDAR / "hourly")
    error = command("offer", folder, tmp_path / "timetable.json", *flags, exit_code=2).stderr
    assert ("--ready-time" in error, "heading" in error) == (True, False)
