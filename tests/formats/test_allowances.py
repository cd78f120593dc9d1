"""Allowances, the supplement, and the interval that goes with them."""

import openpyxl
import pytest

from railthread_server.formats.problem_file import write_tables
from tests.formats.tables import LINE_SETTINGS, faults, places, read, read_warned, write, write_line

TRAINS = "id,from,to,ready,class\nT1,A,B,6:00,fast\nT2,B,A,6:00,H\n"
BY_CLASS = "from,to,fast,H\nA,B,8,12\n"
PLAIN = "from,to,running time\nA,B,10\n"


def line(folder, settings, sections=BY_CLASS):
    return write_line(folder, sections=sections, trains=TRAINS, settings=LINE_SETTINGS + settings)


def seconds(problem):
    """The running time and the two allowances of each series that leaves A."""
    return {
        s.id: (s.running_time.seconds, s.start_allowance.seconds, s.stop_allowance.seconds)
        for s in problem.series
        if s.from_station == "A"
    }


def test_two_settings_give_every_section_its_allowances(tmp_path):
    problem = read(line(tmp_path, "start allowance,2\nstop allowance,1\nbuffer,1\n", PLAIN))
    assert seconds(problem) == {"A>B": (600, 120, 60)}
    assert (problem.buffer.seconds, problem.series[0].HasField("interval")) == (60, False)


@pytest.mark.parametrize(
    "setting",
    [
        "start allowance H,2.5",
        "Start_allowance (h),2,5",
        "H start allowance (s),150",
        "start allowance H [min],0:02:30",
    ],
)
def test_a_class_can_have_its_own_setting(tmp_path, setting):
    problem = read(line(tmp_path, f"{setting}\nstart allowance,1\n"))
    assert seconds(problem) == {"A>B:H": (720, 150, 0), "A>B:fast": (480, 60, 0)}


@pytest.mark.parametrize(
    "sections",
    [
        "from,to,fast,H,stop allowance,stop allowance H (s)\nA,B,8,12,0,240\nA,C,8,12,,\n",
        "from,to,class,time,stop allowance\nA,B,fast,8,0\nA,B,H,12,4\nA,C,fast,8,\nA,C,H,12,\n",
    ],
)
def test_a_section_comes_before_the_settings(tmp_path, sections):
    settings = "stop allowance,1\nstop allowance fast,2\n"
    found = {
        name: stop for name, (*_, stop) in seconds(read(line(tmp_path, settings, sections))).items()
    }
    assert found == {"A>B:H": 240, "A>B:fast": 0, "A>C:H": 60, "A>C:fast": 120}


def test_a_lighter_class_gets_its_allowance_on_a_running_time_for_all(tmp_path):
    problem = read(line(tmp_path, "start allowance,3\nstart allowance fast,1\n", PLAIN))
    assert seconds(problem) == {"A>B": (600, 180, 0), "A>B:fast": (600, 60, 0)}


def test_an_allowance_for_no_class_or_no_section_is_not_silently_ignored(tmp_path):
    _, warnings = read_warned(line(tmp_path / "line", "stop allowance slow,1\n"))
    assert places(warnings) == [("settings.csv, row 3", "UNUSED_ALLOWANCE")]
    _, warnings = read_warned(write(tmp_path, settings="supplement,5\nstop allowance H,1\n"))
    assert [warning.code for warning in warnings] == ["IGNORED_SETTING"] * 2


@pytest.mark.parametrize("name", ["start allowance", "stop allowance H", "buffer", "arrival gap"])
def test_minutes_and_seconds_that_read_as_hours_get_a_warning(tmp_path, name):
    _, warnings = read_warned(line(tmp_path, f"{name},1:30\n"))
    assert places(warnings) == [("settings.csv, row 3", "MAY_BE_MINUTES")]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("supplement,7", 642),
        ("supplement,7 %", 642),
        ("supplement (%),7.0", 642),
        ("supplement,2,5%", 615),
        ("supplement,0.1%", 601),
        ("supplement,-", 600),
    ],
)
def test_the_supplement_lengthens_running_times_up_to_the_second(tmp_path, setting, expected):
    problem = read(line(tmp_path, f"{setting}\nstop allowance,1\n", PLAIN))
    assert seconds(problem) == {"A>B": (expected, 0, 60)}


def test_a_cell_formatted_as_per_cent_is_read_as_it_is_shown(tmp_path):
    tables = {
        "sections": [("from", "to", "running time"), ("A", "B", 10)],
        "settings": [("name", "value"), ("date", "2026-01-05"), ("headway", 3)],
    }
    write_tables(path := tmp_path / "line.xlsx", tables)
    workbook = openpyxl.load_workbook(path)
    workbook["settings"].append(["supplement", 0.07])
    workbook["settings"]["B4"].number_format = "0%"
    workbook.save(path)
    assert seconds(read(path)) == {"A>B": (642, 0, 0)}


@pytest.mark.parametrize(
    ("tables", "interval"),
    [
        ({"settings": LINE_SETTINGS + "stop allowance,1\n"}, 30),
        ({"settings": LINE_SETTINGS + "stop allowance,20 s\n"}, 10),
        ({"settings": LINE_SETTINGS + "supplement,2\n"}, 3),
        ({"stations": "id,tracks\nA,\nB,1\nC,\n"}, 30),
        ({"track_groups": "station,count\nB,1\n"}, 30),
    ],
)
def test_all_series_share_an_interval_that_lets_trains_run_through(tmp_path, tables, interval):
    sections = "from,to,running time\nA,B,7.5\nB,C,10\n"
    problem = read(write_line(tmp_path, sections=sections, **tables))
    assert {series.interval.seconds for series in problem.series} == {interval}


def test_an_interval_that_is_given_stays_and_gets_a_warning_if_trains_must_stop(tmp_path):
    settings = LINE_SETTINGS + "start allowance,1.5\ninterval,1\n"
    problem, warnings = read_warned(write_line(tmp_path, settings=settings))
    assert {series.interval.seconds for series in problem.series} == {60}
    assert places(warnings) == [("settings.csv, row 3", "RUNNING_TIME_OFF_INTERVAL")]


@pytest.mark.parametrize(
    ("setting", "code"),
    [
        ("start allowance H,3", "MISSING_CLASS"),
        ("stop allowance,-1", "NEGATIVE_VALUE"),
        ("stop allowance H,soon", "INVALID_DURATION"),
        ("supplement,0.05", "AMBIGUOUS_NUMBER"),
        ("supplement,105", "INVALID_NUMBER"),
        ("supplement,-5", "NEGATIVE_VALUE"),
        ("supplement (min),2", "UNKNOWN_UNIT"),
    ],
)
def test_a_bad_setting_is_refused_once_at_its_row(tmp_path, setting, code):
    assert places(faults(line(tmp_path, f"{setting}\n", PLAIN))) == [("settings.csv, row 3", code)]


def test_a_bad_allowance_of_a_section_is_refused_once_at_its_cell(tmp_path):
    found = faults(line(tmp_path, "", "from,to,time,stop allowance\nA,B,10,-1\n"))
    assert places(found) == [("sections.csv, row 2, column stop allowance", "NEGATIVE_VALUE")]
