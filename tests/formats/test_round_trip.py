"""Tables give back the very problem that they were written from, and hold no formula."""

import csv
import zipfile
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railthread.v1.problem_pb2 import Problem
from railthread_server.formats import write_problem
from railthread_server.formats.tables.schema import SCHEMAS_BY_KEY
from railthread_server.rules import InvalidInput, find_faults, find_warnings
from tests import problems
from tests.formats.tables import read, read_warned

TARGETS = ["tables", "tables.xlsx"]
AWKWARD = [
    *(
        "007",
        "7",
        "1.0",
        "1e5",
        " A",
        "A ",
        " ",
        "\t",
        "a\nb",
        "a\r\nb",
        "\x00",
        "\u00a0",
        "e\u0301",
    ),
    *("=1+1", "+1", "-", "@A", "'=1", "'", '"', "'\"a\"'", '\'"a"', "a;=1", "＝1", "\ufeffa"),
    *("#N/A", "# note", "#1", "Total", "id", "none", "*", "TRUE", "2026-01-05", "sep=;", "min"),
    *("A > B", "A, B", "A - B", "A [1]", "A B", "A", "B", "one two three", "_x000D_", "<r>a</r>"),
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6)
AMOUNTS = st.sampled_from([0, 1.234, 0.1 + 0.2, 1e-7]) | st.floats(0, 1e6)
CLOCKS_GO_BACK = int(datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp())
MOMENTS = st.integers(CLOCKS_GO_BACK - 7200, CLOCKS_GO_BACK + 7200) | st.integers(-(2**31), 2**34)
NANOS = st.sampled_from([0, 0, 0, 1, 123_000_000, 999_999_999])
SECONDS = st.integers(1, 10**11) | st.just(60)
DURATIONS = st.none() | st.just({}) | st.builds(dict, seconds=SECONDS, nanos=NANOS)
TIMES = st.builds(dict, seconds=MOMENTS, nanos=NANOS)
WEIGHTS = st.none() | st.builds(dict, running=AMOUNTS, dwell=AMOUNTS, origin_wait=AMOUNTS)
SHORT_DURATIONS = st.none() | st.builds(dict, seconds=st.sampled_from([0, 60, 90, 3601]))
CLASSES = st.lists(NAMES, max_size=3, unique=True)


@st.composite
def valid_problems(draw):
    def some(items, least=0):
        return draw(st.lists(items, min_size=least, max_size=4, unique=True))

    def period(start, end):
        seconds = draw(MOMENTS)
        return {
            start: {"seconds": seconds},
            end: {"seconds": seconds + draw(st.integers(1, 10**6))},
        }

    stations = some(NAMES, least=3)
    track = draw(NAMES | st.just(""))
    problem = Problem(
        time_zone=draw(st.sampled_from(["", "UTC", "Europe/Berlin", "Africa/Monrovia"])),
        max_legs=draw(st.integers(0, 2**31 - 1)),
        horizon_end_time=draw(st.none() | TIMES),
        weights=draw(WEIGHTS),
        network=draw(st.sampled_from([None, {}])),
        headway=draw(SHORT_DURATIONS),
        clearance=draw(SHORT_DURATIONS),
        buffer=draw(SHORT_DURATIONS),
    )
    places = st.builds(dict, latitude=st.floats(-90, 90), longitude=st.floats(-180, 180))
    for station in stations if draw(st.booleans()) else ():
        problem.network.stations.add(
            id=station,
            name=draw(NAMES | st.just("")),
            location=draw(st.none() | places),
            max_standing_trains=draw(st.none() | st.integers(0, 3)),
            max_standing_length_metres=draw(AMOUNTS),
            reoccupation_time=draw(SHORT_DURATIONS),
        )
    for station, ahead in zip(problem.network.stations[:2], stations[1:], strict=False):
        lines = st.builds(dict, station=st.just(ahead), track=st.sampled_from(["", track]))
        for listed in some(st.booleans()):
            station.track_groups.add(count=draw(st.integers(1, 9)), lines=[draw(lines)] * listed)
        for arriving in some(st.booleans()):
            first, second = draw(lines) | {"arriving": arriving}, draw(lines)
            station.crossing_moves.add(first=first, second=second, margin=draw(SHORT_DURATIONS))
        if draw(st.booleans()):
            rule = st.just({"forbidden": True}) | st.builds(dict, min_dwell=DURATIONS)
            station.turns.add(from_station=ahead, to_station=ahead, **draw(rule))
    has_tracks = draw(st.booleans())
    for id, start, end in zip(some(NAMES, least=3), stations, stations[1:], strict=False):
        if has_tracks:
            problem.network.tracks.add(
                station_a=end,
                station_b=start,
                name=track,
                headway=draw(SHORT_DURATIONS),
                clearance=draw(SHORT_DURATIONS),
                absolute_block=draw(st.booleans()),
            )
        problem.subthreads.add(
            **period("departure_time", "arrival_time"),
            id=id,
            from_station=start,
            to_station=end,
            track=track,
            max_length_metres=draw(AMOUNTS),
            max_mass_tonnes=draw(AMOUNTS),
            train_classes=draw(CLASSES),
        )
    for id in some(NAMES) if track else ():
        problem.series.add(
            **period("start_time", "end_time"),
            id=id,
            from_station=stations[1],
            to_station=stations[0],
            track=track,
            running_time={"seconds": draw(st.integers(1, 10**5))},
            interval=draw(st.sampled_from([None, {"seconds": 60}, {"seconds": 3630}])),
            start_allowance=draw(SHORT_DURATIONS),
            stop_allowance=draw(SHORT_DURATIONS),
            train_classes=draw(CLASSES),
            max_length_metres=draw(AMOUNTS),
            max_mass_tonnes=draw(AMOUNTS),
        )
    for id in some(NAMES) if track else ():
        legs = draw(st.lists(st.sampled_from(list(problem.subthreads)), max_size=3))
        for leg in problem.fixed_trains.add(id=id, legs=legs).legs:
            leg.id = draw(NAMES | st.just(""))
    route = [{"to_station": station, "track": track} for station in stations[1:]]
    stop = st.builds(
        dict,
        station=st.just(stations[1]),
        latest_arrival_time=st.none() | TIMES,
        earliest_departure_time=st.none() | TIMES,
        min_dwell=st.sampled_from([None, {}]),
        max_dwell=DURATIONS,
        length_metres=AMOUNTS,
        mass_tonnes=AMOUNTS,
        in_siding=st.booleans(),
    )
    for id in some(NAMES):
        problem.trains.add(
            id=id,
            origin=stations[0],
            destination=stations[-1],
            ready_time=draw(TIMES),
            latest_arrival_time=draw(st.none() | TIMES),
            max_origin_wait=draw(DURATIONS.filter(lambda wait: wait != {})),
            earliest_arrival_time=draw(st.none() | TIMES),
            weights=draw(WEIGHTS),
            stops=draw(st.lists(stop, max_size=1)),
            max_travel_time=draw(DURATIONS),
            length_metres=draw(AMOUNTS),
            mass_tonnes=draw(AMOUNTS),
            priority=draw(st.integers(0, 1000)),
            route=draw(st.sampled_from([[], route])),
            via_stations=draw(st.sampled_from([[], stations[1:-1]])),
            train_class=draw(NAMES | st.just("")),
        )
    selectors = [("train_id", ""), ("station_id", stations[1])]
    selectors += [("subthread_id", problem.subthreads[0].id)]
    selectors += [("train_id", train.id) for train in problem.trains]
    for field, value in some(st.sampled_from(selectors)):
        bound = draw(st.sampled_from(["min_dwell", "max_dwell", "min_stop"]))
        problem.dwell_rules.add(**{field: value, bound: draw(DURATIONS)})
    if draw(st.booleans()):
        ends = {"station_a": stations[0], "station_b": stations[1], "track": track}
        problem.possessions.add(**ends, **period("start_time", "end_time"))
    return problem


def assert_holds(path, problem):
    again, warnings = read_warned(path)
    assert again == problem
    of_tables_only = ("HORIZON_BEFORE_TRAINS",)
    codes = [warning.code for warning in warnings if warning.code not in of_tables_only]
    assert codes == [warning.code for warning in find_warnings(problem)]


@pytest.mark.parametrize("target", TARGETS)
@settings(max_examples=60, deadline=None, derandomize=True)
@given(problem=valid_problems())
def test_any_valid_problem_comes_back(tmp_path_factory, target, problem):
    assert find_faults(problem) == []
    path = tmp_path_factory.mktemp("trip") / target
    write_problem(path, problem)
    assert_holds(path, problem)


@pytest.mark.parametrize("target", TARGETS)
def test_every_stored_problem_comes_back(tmp_path, target):
    files = [*problems.DATA.glob("*.json"), *problems.DATA.glob("tiny/*.json")]
    files += problems.DATA.glob("tiny-open/*.json")
    files += problems.DATA.glob("tiny-runnable/*.json")
    files += problems.DATA.glob("rules/*.json")
    assert len(files) > 150
    for file in files:
        problem = problems.read(file)
        write_problem(tmp_path / target, problem, replace_tables=True)
        assert_holds(tmp_path / target, problem)


@pytest.mark.parametrize("name", ["germany", "sweden", "single-line", "single-line-strict"])
def test_a_large_problem_comes_back(tmp_path, name):
    problem = problems.read(problems.large_data(f"problems/{name}.json.gz"))
    write_problem(tmp_path, problem)
    assert_holds(tmp_path, problem)


def test_a_plain_catalogue_is_written_as_release_1_0_wrote_it(tmp_path):
    released = problems.DATA / "released" / "1.0" / "problem"
    write_problem(tmp_path, read(released))
    assert {file.name: file.read_text("utf-8") for file in tmp_path.iterdir()} == {
        file.name: file.read_text("utf-8") for file in released.iterdir()
    }


def test_every_field_of_a_problem_has_a_column_or_a_setting():
    def leaves(message):
        for field in message.fields:
            inner = field.message_type
            is_one_cell = field.name in ("route", "lines", "first", "second")
            is_own = inner and inner.full_name.startswith("railthread") and not is_one_cell
            yield from leaves(inner) if is_own else [field.name]

    names = (column.name for schema in SCHEMAS_BY_KEY.values() for column in schema.fields)
    words = {name.rpartition(".")[2] for name in names}
    assert set(leaves(Problem.DESCRIPTOR)) <= words


@pytest.fixture
def awkward():
    problem = Problem()
    for name in AWKWARD:
        problem.network.stations.add(id=name, name=name)
        problem.dwell_rules.add(station_id=name)
        ends = [other for other in ("A", "B", "7") if other != name][:2]
        problem.trains.append(problems.train(name, ends, via_stations=[name], train_class=name))
        leg = problems.subthread(name, ends, 0, 1, train_classes=[name])
        problem.subthreads.append(leg)
    problem.subthreads[0].train_classes[:] = AWKWARD
    hub = problem.network.stations.add(id="hub")
    hub.track_groups.add(count=1, lines=[{"station": name, "track": name} for name in AWKWARD])
    for name in AWKWARD:
        spoke = problems.subthread(f"hub {name}", ["hub", name], 0, 1)
        spoke.track = name
        problem.subthreads.append(spoke)
        hub.turns.add(from_station=name, to_station=name, forbidden=True)
        arrival = {"station": name, "track": name, "arriving": True}
        hub.crossing_moves.add(first=arrival, second={"station": name})
    return problem


@pytest.mark.parametrize("target", TARGETS)
def test_every_awkward_name_comes_back(tmp_path, awkward, target):
    write_problem(tmp_path / target, awkward)
    again, warnings = read_warned(tmp_path / target)
    assert (again, {warning.code for warning in warnings}) == (awkward, {"SIMILAR_STATIONS"})


@pytest.mark.parametrize("separator", ",;\t")
def test_no_csv_cell_is_a_formula_whichever_separator_opens_it(tmp_path, awkward, separator):
    write_problem(tmp_path, awkward)
    for file in tmp_path.iterdir():
        with file.open(encoding="utf-8-sig", newline="") as text:
            cells = [cell for row in csv.reader(text, delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_no_workbook_cell_is_a_formula(tmp_path, awkward):
    write_problem(tmp_path / "a.xlsx", awkward)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        assert b">=1+1<" in archive.read("xl/sharedStrings.xml")
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize("target", TARGETS)
def test_tables_are_replaced_only_on_request_and_leave_no_old_one(tmp_path, target):
    path = tmp_path / target
    write_problem(path, problems.stored("paper.json"))
    with pytest.raises(InvalidInput, match="--force"):
        write_problem(path, Problem())
    assert len(read(path).trains) == 62
    write_problem(path, Problem(), replace_tables=True)
    assert read(path) == Problem()
