import re
from pathlib import Path

import openpyxl

from railthread import load_problem
from railthread_server.example import example_problem
from tests.cli.running import run, run_snippets
from tests.formats.tables import read, utc, write

MANUAL = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")


def test_the_example_survives_csv_a_workbook_and_json(tmp_path):
    tables, book, json = (tmp_path / name for name in ("new/tables", "a.xlsx", "a.json.gz"))
    commands = ("example", tables), ("convert", tables, book), ("convert", book, json)
    for command in commands:
        result = run(*command)
        assert (result.exit_code, result.stdout) == (0, "")
        assert result.stderr == f"Saved 1,249 subthreads and 62 trains in {command[-1]}.\n"
    assert load_problem(json) == example_problem()


def test_the_example_does_not_replace_a_planners_tables_unasked(tmp_path):
    (write(tmp_path) / "notes.md").write_text("mine")
    result = run("example", tmp_path)
    assert (result.exit_code, len(read(tmp_path).trains)) == (2, 1)
    assert "--force" in result.stderr
    assert run("example", tmp_path, "--force").exit_code == 0
    assert (len(read(tmp_path).trains), (tmp_path / "notes.md").read_text()) == (62, "mine")


def test_a_faulty_problem_or_target_writes_nothing(tmp_path):
    (source := tmp_path / "bad.json").write_text('{"time_zone": "Mars"}')
    assert run("convert", source, tmp_path / "out").exit_code == 2
    assert run("example", tmp_path / "out.csv").exit_code == 2
    assert list(tmp_path.iterdir()) == [source]


def test_the_manuals_commands_run(tmp_path, monkeypatch, server):
    monkeypatch.chdir(tmp_path)
    run_snippets(MANUAL, server)
    assert openpyxl.load_workbook(tmp_path / "timetable.xlsx")["runs"].max_row == 4


def test_the_manuals_tables_read_as_it_says(tmp_path):
    tables = dict(re.findall(r"`(\w+)\.csv`\n\n```csv\n(.*?)```", MANUAL, re.DOTALL))
    names = "sections", "fixed_trains", "stations", "turns", "crossing_moves"
    line = {name: tables.pop(name) for name in names}
    problem = read(write(tmp_path, **tables))
    assert utc(problem.subthreads[1].arrival_time) == "2026-01-05 23:20"
    assert problem.trains[0].max_origin_wait.seconds == 5400
    problem = read(write(tmp_path / "line", **tables | line | {"subthreads": None}))
    assert "Aachen>Düren:heavy" in [series.id for series in problem.series]
    assert utc(problem.fixed_trains[0].legs[1].arrival_time) == "2026-01-05 23:12"
    _, dueren, koeln, _ = problem.network.stations
    assert [(g.count, g.lines[0].station) for g in dueren.track_groups] == [
        (2, "Aachen"),
        (1, "Köln"),
    ]
    assert (len(koeln.turns), len(koeln.crossing_moves)) == (2, 1)
