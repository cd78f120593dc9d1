"""From a published timetable to a solved problem, by commands alone."""

import pytest
from openpyxl import Workbook

from railthread import load_timetable
from tests.cli.running import rows, run
from tests.formats.feeds import write_feed
from tests.formats.schedules import basic, origin, passing, stop, terminus, write_cif
from tests.formats.tables import read, utc


def succeed(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.output
    return result


def test_a_feed_becomes_a_railway_with_its_guesses_marked(tmp_path):
    target = tmp_path / "railway"
    flags = ["--date", "2026-01-05", "--as-fixed-trains", "--freight-speed", "25mph", "-o", target]
    result = succeed(
        "import-gtfs", write_feed(tmp_path), *flags, "--corridor", "köln", "--corridor", "B"
    )
    assert rows(result.stdout)[:7] == [
        "2026-01-05: 2 fixed trains and 0 requests, in Europe/Berlin.",
        "Inferred, with the reasons in the column 'inferred' of each table:",
        "sections: 1, of which double track: 0",
        "stations: 2, of which trains can stand at: 2",
        "station tracks: 4",
        "flat junctions: 0, of which need a reversal: 0",
        "allowances: 120 s to start, and 60 s to stop",
    ]
    assert "Warning" not in result.stderr
    assert (target / "sections.csv").read_text().splitlines()[1] == (
        "A,B,1,0:43:10,0:43:10,tracks: no trains meet here; running time: 28.9 km at 40 km/h"
    )


@pytest.mark.parametrize("target", ["railway.xlsx", "railway.json"])
def test_every_form_of_output_holds_the_same_problem(tmp_path, target):
    feed = write_feed(tmp_path)
    for name in "railway", target:
        flags = ["--date", "2026-01-05", "--as-fixed-trains", "--request", "t"]
        succeed("import-gtfs", feed, *flags, "--interval", "30s", "-o", tmp_path / name)
    assert read(tmp_path / target) == read(tmp_path / "railway")


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--freight-speed", "60"], "--as-fixed-trains"),
        (["--as-fixed-trains", "--freight-speed", "fast"], "--freight-speed"),
        (["--as-fixed-trains", "--interval", "0"], "--interval"),
        (["--as-fixed-trains", "--headway", "180"], "--headway"),
        (["--as-fixed-trains", "--request", "freight"], "--request"),
        (["--as-fixed-trains", "--corridor", "Kölln", "--corridor", "B"], "'köln'"),
    ],
)
def test_a_bad_flag_is_named_and_nothing_is_written(tmp_path, flags, named):
    feed = write_feed(tmp_path)
    result = run("import-gtfs", feed, "--date", "2026-01-05", "-o", tmp_path / "out", *flags)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [feed])
    assert named in result.stderr


def test_freight_from_cif_is_requested_again_and_no_longer_waits_for_nothing(tmp_path, server):
    schedules = write_cif(
        tmp_path,
        basic("F00001"),
        origin("AYE", "0600"),
        stop("LOOP", "0610H", "0640", "A"),
        stop("CREW", "0650", "0655", "C"),
        terminus("BEE", "0705"),
        basic("P00001", status="P", speed="100"),
        origin("BEE", "0800"),
        passing("CREW", "0806"),
        terminus("AYE", "0818"),
    )
    railway, timetable = tmp_path / "railway", tmp_path / "timetable.json"
    succeed("import-cif", schedules, "--date", "2026-01-05", "--request", "freight", "-o", railway)
    succeed("solve", railway, "--output", timetable, "--server", server.address)
    [freight] = load_timetable(timetable).runs
    # Without its stand at LOOP, it also saves the 3 minutes of braking and starting there.
    assert utc(freight.legs[-1].arrival_time) == "2026-01-05 06:32:30"
    assert "2026-01-05 07:05" in (railway / "trains.csv").read_text()


EVENTS = """Treno;Ora;Tipo;Stazione
R1;2026-01-05 06:00;partenza;Asti
R1;2026-01-05 06:20;arrivo;Alba
R1;2026-01-05 06:25;partenza;Alba
R1;2026-01-05 06:45;arrivo;Bra
X2;2026-01-05 08:00;partenza;Bra
X2;2026-01-05 08:40;arrivo;Asti
"""
COLUMNS = "Treno=train,Ora=time,Tipo=event,Stazione=station,partenza=departure,arrivo=arrival"


def test_a_table_with_its_own_headings_becomes_a_railway_that_takes_a_new_train(tmp_path, server):
    (table := tmp_path / "orario.csv").write_text(EVENTS)
    railway, timetable = tmp_path / "railway", tmp_path / "timetable.json"
    flags = ["--columns", COLUMNS, "--time-zone", "Europe/Rome", "--request", "R*", "-o", railway]
    succeed("import-timetable", table, *flags)
    with (railway / "trains.csv").open("a") as trains:
        trains.write("F1,Asti,Alba,8:10\n")
    succeed("solve", railway, "--output", timetable, "--server", server.address)
    arrivals = {r.train_id: utc(r.legs[-1].arrival_time) for r in load_timetable(timetable).runs}
    # F1 waits for the express, which has passed Alba by then, and for a minute of clearance.
    assert arrivals == {"R1": "2026-01-05 05:45", "F1": "2026-01-05 08:01"}


def test_a_workbook_with_one_column_a_train_is_repeated_and_never_overwritten(tmp_path):
    workbook = Workbook()
    workbook.create_sheet("Read me", 0).append(["The night trains"])
    for row in [["Station", "", "N1"], ["Asti", "dep", "23:30"], ["Alba", "arr", "0:10"]]:
        workbook["Sheet"].append(row)
    workbook.save(table := tmp_path / "night.xlsx")
    flags = ["--date", "2026-01-05", "--repeat-until", "2026-01-06", "--force", "-o"]
    succeed("import-timetable", table, *flags, tmp_path / "railway")
    problem = read(tmp_path / "railway")
    assert [each.id for each in problem.fixed_trains] == ["N1@2026-01-04", "N1", "N1@2026-01-06"]
    assert utc(problem.series[0].end_time) == "2026-01-07 03:00"
    assert "overwrite the timetable" in run("import-timetable", table, *flags, table).stderr


def test_a_table_that_is_not_understood_names_the_flag(tmp_path):
    (table := tmp_path / "orario.csv").write_text(EVENTS)
    result = run("import-timetable", table, "-o", tmp_path / "railway")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [table])
    assert "--columns" in result.stderr
