"""`railthread example` writes tables that explain themselves and leave nothing behind."""

import openpyxl
import pytest

from railthread import Problem
from tests.cli.running import rows, run
from tests.formats.tables import read

KINDS = {"catalogue": ("--slots",), "line": ("--line",)}
OWN_ROWS = {
    "subthreads": [("P1", "Köln", "Mainz", "2027-03-02 06:00", "9:10")],
    "sections": [("Köln", "Mainz", 2, 190, None, None, 3)],
    "fixed_trains": [("RE", "Köln", None, "2027-03-02 05:00"), ("RE", "Mainz", "6:30")],
    "trains": [("47110", "Köln", "Mainz", "2027-03-02 05:30")],
}
OWN_STATIONS = {"catalogue": [], "line": [("Köln", 2), ("Mainz", 2)]}
# The line's margins are meant to stay.
MARGINS = {"catalogue": {}, "line": {"buffer": {"seconds": 60}}}


@pytest.mark.parametrize("kind", KINDS)
def test_a_template_is_the_same_in_every_format_and_has_no_warning(tmp_path, kind):
    paths = [tmp_path / name for name in ("tables", "plan.xlsx", "plan.json")]
    for path in paths:
        assert run("example", *KINDS[kind], path).stderr.startswith("Saved ")
    assert read(paths[0]) == read(paths[1]) == read(paths[2])
    assert (
        "**priority**: More is more important" in (paths[0] / "about-these-tables.md").read_text()
    )


@pytest.mark.parametrize("kind", KINDS)
def test_every_column_has_a_note_and_own_rows_leave_nothing_of_the_example(tmp_path, kind):
    run("example", *KINDS[kind], path := tmp_path / "plan.xlsx")
    workbook = openpyxl.load_workbook(path)
    own_rows = OWN_ROWS | {"stations": OWN_STATIONS[kind]}
    for sheet in workbook:
        if sheet.title == "settings":
            assert all(note for _, _, note in sheet.values)
            continue
        assert all(cell.comment.text for cell in sheet[1])
        if sheet.title in own_rows:
            sheet.delete_rows(2, sheet.max_row)
            for row in own_rows[sheet.title]:
                sheet.append(row)
    workbook.save(path)
    problem = read(path)
    assert [train.id for train in problem.trains] == ["47110"]
    for name in ("trains", "subthreads", "series", "fixed_trains"):
        problem.ClearField(name)
    problem.network.ClearField("tracks")
    assert [each.id for each in problem.network.stations] == [row[0] for row in OWN_STATIONS[kind]]
    problem.network.ClearField("stations")
    assert problem == Problem(network={}, **MARGINS[kind])


def test_the_line_has_allowances_station_tracks_and_a_gap_between_arrivals(tmp_path):
    run("example", "--line", tmp_path)
    problem = read(tmp_path)
    assert all(s.start_allowance.seconds and s.stop_allowance.seconds for s in problem.series)
    assert all(station.track_groups for station in problem.network.stations)
    assert [each.id for each in problem.network.stations if each.crossing_moves] == ["Carnfield"]


def test_solving_the_catalogue_runs_every_train(tmp_path, server):
    run("example", "--slots", tmp_path)
    result = run("solve", tmp_path, "--server", server.address)
    assert rows(result.stdout)[-1].startswith("Optimal: 3 of 3 trains")


def test_the_line_closes_one_track_by_its_direction(tmp_path):
    run("example", "--line", tmp_path)
    with (tmp_path / "possessions.csv").open("a") as table:
        table.write("Ashport,Birchley,6:00,7:00,Ashport\n")
    assert [each.track for each in read(tmp_path).possessions] == ["2"]
