import gzip
import io
import zipfile
from datetime import UTC, date, datetime

import pytest

from railthread_server.formats.cif import read_cif
from railthread_server.rules import InvalidInput
from tests.formats.schedules import (
    basic,
    cif_text,
    header,
    name,
    origin,
    passing,
    schedule,
    stop,
    terminus,
    write_cif,
)
from tests.formats.tables import places
from tests.problems import large_data

MONDAY = "260105"
NIGHT_TRAIN = [
    name("AYE", "AYE YARD"),
    basic("F00001", MONDAY, MONDAY, headcode="6M01"),
    "BX         ZZY",
    origin("AYE", "2340H", line="SL", pathing="1H"),
    passing("JCT    2", "2350", line="GL", pathing=" H"),
    "CRLOOP    B4",
    stop("LOOP", "2358H", "0004", "A"),
    stop("CREW", "0010", "0012", "C A"),
    terminus("BEE", "0030"),
]


def read(*paths, day="2026-01-05", hours=21, warn=lambda _: None):
    return read_cif(paths, date.fromisoformat(day), hours, warn)


def clock(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%d %H:%M:%S}"


def departures(timetable):
    return {train.id: clock(train.calls[0].departure)[:8] for train in timetable.trains}


def refused(*paths, **arguments):
    with pytest.raises(InvalidInput) as caught:
        read(*paths, **arguments)
    return caught.value.faults


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for member, data in members.items():
            archive.writestr(member.replace("_", "."), data)
    return buffer.getvalue()


def test_a_schedule_gives_a_train_with_half_minutes_line_codes_and_names(tmp_path):
    timetable = read(write_cif(tmp_path, *NIGHT_TRAIN), hours=36)
    [train] = timetable.trains
    assert [
        (c.station, clock(c.arrival), c.dwell, c.line, c.pathing_time) for c in train.calls
    ] == [
        ("AYE", "05 23:40:30", 0, "SL", 90),
        ("JCT", "05 23:50:00", 0, "GL", 30),
        ("LOOP", "05 23:58:30", 330, "", 0),
        ("CREW", "06 00:10:00", 120, "", 0),
        ("BEE", "06 00:30:00", 0, "", 0),
    ]
    assert [call.is_waiting for call in train.calls[2:4]] == [True, False]
    assert (train.is_freight, train.train_class, train.aliases) == (True, "60mph", ("6M01",))
    assert timetable.stations["AYE"].name == "AYE YARD"


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: zipped(RJTTF001_MCA=text, RJTTF001_MSN="stations"),
        lambda text: zipped(download=gzip.compress(text.encode())),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig") + b"\x1a",
        lambda text: text.encode("utf-16"),
        lambda text: "\n".join(map(str.rstrip, text.splitlines())).encode(),
        lambda text: f"/!! A comment\n{text}/!! End of file\n".encode(),
    ],
)
def test_a_file_in_another_form_gives_the_same_trains(tmp_path, save):
    (tmp_path / "download").write_bytes(save(cif_text(*NIGHT_TRAIN)))
    plain = write_cif(tmp_path, *NIGHT_TRAIN)
    assert read(tmp_path / "download", hours=36) == read(plain, hours=36)


@pytest.mark.parametrize(
    ("day", "departure"),
    [(2, None), (5, "06:00"), (6, "07:00"), (7, None), (8, "07:00"), (10, None), (12, "06:00")],
)
@pytest.mark.parametrize("order", [1, -1])
def test_overlays_and_cancellations_replace_the_permanent_schedule(tmp_path, day, departure, order):
    schedules = [
        schedule("F00001", "0600", "0630", MONDAY, "999999", "1111100"),
        schedule("F00001", "0700", "0730", "260106", "260108", stp="O"),
        [basic("F00001", "260107", "260107", status="", speed="", stp="C")],
        schedule("DAILY"),
    ]
    path = write_cif(tmp_path, *(record for each in schedules[::order] for record in each))
    timetable = read(path, day=f"2026-01-{day:02}")
    assert departures(timetable).get("F00001") == (departure and f"{day:02} {departure}")
    assert timetable.left_out == ({"cancelled trains": 1} if day == 7 else {})


def test_an_update_revises_deletes_and_adds(tmp_path):
    cancellation = basic("BACK", MONDAY, MONDAY, stp="C")
    records = [*schedule("MOVED"), *schedule("GONE"), *schedule("ENDED"), *schedule("BACK")]
    full = write_cif(tmp_path, *records, cancellation)
    update = write_cif(
        tmp_path,
        *schedule("MOVED", "0900", "0930", transaction="R"),
        *schedule("ENDED", "0600", "0630", "260101", "260102", transaction="R"),
        basic("GONE", last="", days="", transaction="D"),
        basic("BACK", MONDAY, "", "", transaction="D", stp="C"),
        *schedule("NEW", stp="N", status="2"),
        head=header("TEST01B", "TEST01A", "U"),
        file="update.cif",
    )
    warnings = []
    timetable = read(full, update, warn=warnings.append)
    assert departures(timetable) == {"BACK": "05 06:00", "MOVED": "05 09:00", "NEW": "05 06:00"}
    assert not warnings
    read(update, update, warn=warnings.append)
    assert [warning.code for warning in warnings] == ["UPDATE_ONLY", "UPDATE_OUT_OF_ORDER"]
    assert places(refused(update, full)) == [(f"{full}, line 1", "FILES_OUT_OF_ORDER")]


def test_trains_of_other_days_count_while_they_run_in_the_period(tmp_path):
    path = write_cif(
        tmp_path, *schedule("NIGHT", "2330", "0030"), *schedule("NOON", "1500", "1530")
    )
    assert departures(read(path, hours=36)) == {
        "NIGHT@2026-01-04": "04 23:30",
        "NIGHT": "05 23:30",
        "NOON": "05 15:00",
    }
    assert "NOON@2026-01-06" in departures(read(path, hours=40))


@pytest.mark.parametrize(("day", "start"), [("03-29", "29 00:30"), ("10-25", "24 23:30")])
def test_a_clock_change_alters_no_running_time(tmp_path, day, start):
    timetable = read(write_cif(tmp_path, *schedule("F00001", "0030", "0300")), day=f"2026-{day}")
    first, last = timetable.trains[0].calls
    assert (clock(first.departure)[:8], last.arrival - first.departure) == (start, 150 * 60)


def test_buses_and_ships_are_left_out_and_passenger_trains_are_no_freight(tmp_path):
    records = [line for status in "PB5S1T" for line in schedule(status, status=status)]
    timetable = read(write_cif(tmp_path, *records))
    assert {t.id: t.is_freight for t in timetable.trains} == {"1": False, "P": False, "T": True}
    assert timetable.left_out == {"buses and ships": 3}


def test_empty_coaches_and_light_locomotives_are_no_freight(tmp_path):
    records = [line for each in ("B4", "EE", "ZZ") for line in schedule(each, category=each)]
    trains = read(write_cif(tmp_path, *records)).trains
    assert {t.id: t.is_freight for t in trains} == {"B4": True, "EE": False, "ZZ": False}


@pytest.mark.parametrize(
    ("activity", "is_waiting"), [("A TS", True), ("PRA", True), ("A N", True), ("-TA", False)]
)
def test_a_remark_does_not_turn_a_wait_into_a_stop(tmp_path, activity, is_waiting):
    call = stop("LOOP", "0610", "0620", activity)
    path = write_cif(tmp_path, basic("F"), origin("AYE", "0600"), call, terminus("BEE", "0630"))
    assert read(path).trains[0].calls[1].is_waiting is is_waiting


@pytest.mark.parametrize(
    ("day", "codes"),
    [
        ("2025-12-31", ["DATE_NOT_COVERED"]),
        ("2026-12-31", []),
        ("2027-01-01", ["DATE_NOT_COVERED"]),
    ],
)
def test_a_day_outside_the_extract_gets_a_warning(tmp_path, day, codes):
    warnings = []
    path = write_cif(tmp_path, *schedule("F00001", "0600", "0630", "251201", "999999"))
    read(path, day=day, warn=warnings.append)
    assert [warning.code for warning in warnings] == codes


def test_faults_come_all_at_once_at_their_lines(tmp_path):
    path = write_cif(
        tmp_path,
        *schedule("A", "2460"),
        *schedule("B", "0600", "0630", "261301"),
        *schedule("C", days="Mon-Fri"),
        *schedule("D", stp="X"),
        *schedule("E", speed="6O"),
        *schedule("F"),
        passing("CEE", "0700"),
        "XY",
        *schedule("G")[:-1],
    )
    assert [(place.rpartition(" ")[2], code) for place, code in places(refused(path))] == [
        ("4", "INVALID_TIME"),
        ("6", "INVALID_DATE"),
        ("10", "INVALID_DAYS"),
        ("14", "INVALID_VALUE"),
        ("18", "INVALID_NUMBER"),
        ("26", "RECORD_OUT_OF_ORDER"),
        ("27", "UNKNOWN_RECORD"),
        ("31", "RECORD_OUT_OF_ORDER"),
    ]


WHOLE = cif_text(*schedule("F00001")).encode()


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"", "DAMAGED_FILE"),
        (WHOLE[:-81], "DAMAGED_FILE"),
        (gzip.compress(WHOLE)[:-20], "DAMAGED_FILE"),
        (zipped(a_cif=WHOLE)[:-20], "DAMAGED_FILE"),
        (zipped(a_cif=WHOLE, b_cif=WHOLE), "DUPLICATE_TABLE"),
        (zipped(stops_txt="", trips_txt=""), "MISSING_TABLE"),
        (b'{"JsonTimetableV1": {}}', "UNKNOWN_FORMAT"),
        (WHOLE.replace(b"1111111", b"0000001"), "NO_SERVICE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_file_is_refused(tmp_path, data, code):
    (tmp_path / "file").write_bytes(data)
    assert [fault.code for fault in refused(tmp_path / "file")] == [code]


def test_a_published_update_is_read():
    path = large_data("real/britain-update-2019-01-29.cif.gz")
    own = [t for t in read(path, day="2019-01-31", hours=36).trains if not t.is_of_other_day]
    # An alternative schedule can be in several parts.
    is_freight = {train.id.partition("/")[0]: train.is_freight for train in own}
    assert (len(is_freight), sum(is_freight.values())) == (140, 109)
