"""Tables, GTFS and CIF give the same trains, also as they are really published."""

from datetime import date, datetime, time, timedelta
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from railthread_server.formats.cif import read_cif
from railthread_server.formats.gtfs import Selection, read_existing_trains
from railthread_server.formats.inference import Assumptions, infer_railway
from railthread_server.formats.timetable_table import read_timetable_table
from railthread_server.rules import InvalidInput, find_warnings
from tests.formats import schedules as cif
from tests.formats.feeds import CALLS, WEEK, write_feed
from tests.formats.tables import read_warned, write_line
from tests.formats.test_cif import read, zipped
from tests.problems import large_data

ZONES = {
    "Europe/London": [date(2026, 3, 29), date(2026, 10, 25)],
    "America/New_York": [date(2026, 3, 8), date(2026, 11, 1)],
    "Australia/Lord_Howe": [date(2026, 4, 5), date(2026, 10, 4)],
}
STATIONS = "ABCDEFG"
MONDAY = date(2026, 1, 5)


def ignore(_):
    pass


@st.composite
def timetables(draw):
    """A zone, a day, and trains as their weekdays and their minutes at each station."""
    zone = draw(st.sampled_from(sorted(ZONES)))
    near = [change + timedelta(days) for change in ZONES[zone] for days in range(-1, 3)]
    day = draw(st.sampled_from(near) | st.dates(date(2026, 1, 1), date(2026, 12, 31)))
    trains = {"DAILY": ("1111111", [720, 730])}
    for number in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, 239) | st.integers(0, 1439))
        legs = draw(st.lists(st.sampled_from([1, 67, 700]), min_size=1, max_size=6))
        weekdays = f"{draw(st.just(127) | st.integers(1, 127)):07b}"
        trains[f"T{number}"] = weekdays, list(accumulate(legs, initial=start))
    return zone, day, trains


def as_table(trains):
    return "train,days,station,time\n" + "".join(
        f"{name},{weekdays},{station},{minute // 60 % 24}:{minute % 60:02}\n"
        for name, (weekdays, minutes) in trains.items()
        for station, minute in zip(STATIONS, minutes, strict=False)
    )


def as_cif(trains):
    for name, (weekdays, minutes) in trains.items():
        times = [f"{minute // 60 % 24:02}{minute % 60:02}" for minute in minutes]
        yield cif.basic(name, "251201", "270131", weekdays)
        yield cif.origin("A", times[0])
        yield from map(cif.passing, STATIONS[1:], times[1:-1])
        yield cif.terminus(STATIONS[len(times) - 1], times[-1])


def as_gtfs(folder, zone, trains):
    """GTFS counts from noon, so a start before a clock change needs a trip of its own that day."""
    trips, calls, weeks, dates = "route_id,service_id,trip_id\n", CALLS, WEEK, ""
    for name, (weekdays, minutes) in trains.items():
        weeks += f"{name},{','.join(weekdays)},20251201,20270131\n"
        variants = {name: minutes}
        for change in ZONES[zone] if weekdays[6] == "1" else ():
            start = datetime.combine(change, time(*divmod(minutes[0], 60)), ZoneInfo(zone))
            shift = int(start.timestamp() - start.replace(hour=12, minute=0).timestamp()) // 60
            shift += 720 - minutes[0]
            if shift:
                # A time cannot be negative, so such a trip belongs to the day before.
                day = change - timedelta(minutes[0] + shift < 0)
                noon = datetime.combine(day, time(12), ZoneInfo(zone)).timestamp()
                shift = int(start.timestamp() - noon) // 60 + 720 - minutes[0]
                variants[own := f"{name}@{change.month}"] = [each + shift for each in minutes]
                dates += f"{name},{change:%Y%m%d},2\n{own},{day:%Y%m%d},1\n"
        for trip, times in variants.items():
            trips += f"r,{trip},{trip}\n"
            for at, minute in enumerate(times):
                calls += f"{trip},,{minute // 60}:{minute % 60:02}:00,{STATIONS[at]},{at}\n"
    return write_feed(
        folder,
        agency=f"agency_name,agency_timezone\nRail,{zone}\n",
        stops="\n".join(["stop_id", *STATIONS]),
        trips=trips,
        stop_times=calls,
        calendar=weeks,
        calendar_dates="service_id,date,exception_type\n" + dates,
    )


def runs(trains):
    return sorted((t.id.partition("@")[0], [c.departure for c in t.calls]) for t in trains)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(timetables())
def test_one_timetable_gives_the_same_fixed_trains_in_every_form(tmp_path_factory, timetable):
    name, day, trains = timetable
    folder, zone = tmp_path_factory.mktemp("forms"), ZoneInfo(name)
    midnight = datetime.combine(day, time(), zone).timestamp()
    expected = []
    for train, (weekdays, minutes) in trains.items():
        for own in (day + timedelta(days) for days in range(-5, 2)):
            start = int(datetime.combine(own, time(*divmod(minutes[0], 60)), zone).timestamp())
            times = [start + 60 * (minute - minutes[0]) for minute in minutes]
            if weekdays[own.weekday()] == "1" and times[-1] > midnight:
                expected.append((train, times))
    expected.sort()
    flags = {"date": f"{day}", "repeat_until": f"{day + timedelta(1)}", "time_zone": name}
    sections = "from,to,running time\n" + "".join(f"{a},{b},9\n" for a, b in pairwise(STATIONS))
    write_line(folder, sections=sections, fixed_trains=as_table(trains), trains=None)
    assert expected == sorted(
        (
            t.id.partition("@")[0],
            [t.legs[0].departure_time.seconds, *(leg.arrival_time.seconds for leg in t.legs)],
        )
        for t in read_warned(folder, **flags)[0].fixed_trains
    )
    # An import takes the trains that start up to two hours after its period.
    expected = [each for each in expected if each[1][0] < midnight + 38 * 3600]
    for source in (
        read_timetable_table(folder / "fixed_trains.csv", 36, ignore, **flags),
        read_existing_trains(as_gtfs(folder, name, trains), Selection(day), 36, ignore),
        read_cif([cif.write_cif(folder, *as_cif(trains))], day, 36, ignore, zone),
    ):
        assert runs(source.trains) == expected


@pytest.mark.parametrize("other", ["BIRCH HILL", "BirchHill", "\uff22irch\u3000Hill"])
@pytest.mark.parametrize("is_listed", [False, True])
def test_another_spelling_never_makes_a_second_line_in_silence(tmp_path, other, is_listed):
    sections = f"from,to,running time\nA,Birch Hill,9\nBirch Hill,C,9\nA,{other},9\n{other},C,9\n"
    stations = f"id\nA\nC\nBirch Hill\n{other}\n" if is_listed else None
    problem, warnings = read_warned(write_line(tmp_path, sections=sections, stations=stations))
    for found in warnings, find_warnings(problem):
        assert [warning.code for warning in found] == ["SIMILAR_STATIONS"]
    text = f"train,station,time\nP,A,6:00\nP,Birch Hill,6:10\nQ,{other},7:00\nQ,A,7:10\n"
    (table := tmp_path / "table.csv").write_text(text)
    trains = read_timetable_table(table, None, ignore, date=f"{MONDAY}").trains
    assert {call.station for train in trains for call in train.calls} == {"A", "Birch Hill"}


def test_the_trips_of_a_block_are_one_train_where_they_meet(tmp_path):
    times = {"t": ("A", 6, "B", 7), "u": ("B", 8, "A", 9), "v": ("C", 10, "B", 11)}
    calls = "".join(f"{t},,{x}:00,{a},1\n{t},,{y}:00,{b},2\n" for t, (a, x, b, y) in times.items())
    trips = "route_id,service_id,trip_id,block_id\nr,daily,u,1\nr,daily,t,1\nr,daily,v,1\n"
    feed = write_feed(tmp_path, trips=trips, stop_times=CALLS + calls)
    source = read_existing_trains(feed, Selection(MONDAY), 20, ignore)
    trains = infer_railway(source, Assumptions()).fixed_trains
    assert {t.id: [(c.station, c.dwell) for c in t.calls] for t in trains} == {
        "t": [("A", 0), ("B", 3600), ("A", 0)],
        "v": [("C", 0), ("B", 0)],
    }


def test_a_workbook_gives_the_chosen_sheet_with_its_dated_runs_and_coordinates(tmp_path):
    workbook = Workbook()
    for title in "Winter", "Summer":
        sheet = workbook.create_sheet(title)
        sheet.append(["train", "date", "station", "time", "Nord", "Ost"])
        for day in 5, 6:
            sheet.append([title, f"2026-01-0{day}", "A", "23:50", 50.5, 7])
            sheet.append([title, f"2026-01-0{day + 1}", "B", "0:10", 50.75, 7])
    workbook.save(path := tmp_path / "trains.xlsx")
    columns = "Nord=latitude,Ost=longitude"
    source = read_timetable_table(path, None, ignore, sheet="summer", columns=columns)
    assert {t.id: len(t.calls) for t in source.trains} == {"Summer": 2, "Summer@2026-01-06": 2}
    assert source.stations["B"].location.latitude == 50.75
    for sheet, advice in (None, "--sheet"), ("Spring", "'Winter'"):
        with pytest.raises(InvalidInput) as caught:
            read_timetable_table(path, None, ignore, sheet=sheet)
        assert advice in caught.value.faults[0].description


def test_the_national_rail_zip_with_its_frozen_header_is_read_without_a_warning(tmp_path):
    head = "HDTPS.UCFCATE.PD1107191907112108DFTTISS       FA190711300912"
    text = cif.cif_text(*cif.schedule("F00001"), head=head)
    (path := tmp_path / "timetable.zip").write_bytes(
        zipped(RJTTF942MCA_txt=text, RJTTF942MSN_txt="")
    )
    warnings = []
    assert ([train.id for train in read(path, warn=warnings.append).trains], warnings) == (
        ["F00001"],
        [],
    )


@pytest.mark.parametrize(("made_on", "count"), [("020126", 0), ("050126", 1)])
def test_the_first_update_follows_a_full_extract_by_its_date(tmp_path, made_on, count):
    full = cif.write_cif(tmp_path, *cif.schedule("F00001"), head=cif.header("DFROC2E"))
    head = cif.header("DFROC1M", "DFROC1L", "U").replace("0101260000", f"{made_on}0000")
    warnings = []
    read(full, cif.write_cif(tmp_path, head=head, file="update.cif"), warn=warnings.append)
    assert [warning.code for warning in warnings] == ["UPDATE_OUT_OF_ORDER"] * count


@pytest.mark.parametrize(
    ("call", "has_own_section"),
    [(cif.passing("B", "0605"), True), (cif.stop("B", "0605", "0606", "T"), False)],
)
def test_a_halt_is_inserted_but_never_a_timing_point(tmp_path, call, has_own_section):
    records = [cif.basic("VIA"), cif.origin("AYE", "0600"), call, cif.terminus("BEE", "0612")]
    path = cif.write_cif(tmp_path, *records, *cif.schedule("DIRECT", "0700", "0710"))
    assert (("AYE", "BEE") in infer_railway(read(path), Assumptions()).tracks) is has_own_section


def test_didcot_parkway_has_a_section_to_didcot_north():
    source = read(large_data("real/britain-update-2019-01-29.cif.gz"), day="2019-01-31", hours=36)
    assert ("DIDCOTP", "DIDCTNJ") in infer_railway(source, Assumptions()).tracks


def test_an_alternative_schedule_keeps_its_own_branch_unless_the_train_is_requested(tmp_path):
    records = []
    for uid, end in ("ONE", "BEE"), ("TWO", "CEE"):
        basic = cif.basic(uid)
        records += [basic[:60] + "Y" + basic[61:], cif.origin("AYE", "0600")]
        records += [cif.passing("JCT", "0610"), cif.terminus(end, "0620")]
    source = read(cif.write_cif(tmp_path, *records))
    assert [call.station for call in source.trains[1].calls] == ["JCT", "CEE"]
    railway = infer_railway(source, Assumptions(requests=["freight"]))
    assert ([train.id for train in railway.requests], railway.fixed_trains) == (["ONE"], [])
