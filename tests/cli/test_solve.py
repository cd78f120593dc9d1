import json
from functools import partial

import pytest
from google.protobuf import json_format

from railthread import Problem, Status, Timetable, load_timetable
from railthread_server.formats.problem_file import write_problem
from tests.cli.running import rows, run, saved
from tests.client.relay import closed_port
from tests.problems import DATA, subthread, train

PROBLEM = Problem(
    network={
        "stations": [{"id": "A", "name": "Aachen"}, {"id": "B"}, {"id": "C", "name": "Celle"}]
    },
    subthreads=[subthread("s1", "AB", 10, 30), subthread("s2", "BC", 35, 75)],
    trains=[train("T1", "AC"), train("T2", "CA")],
    weights={"running": 2, "dwell": 1, "origin_wait": 0.5},
    time_zone="Europe/Berlin",
)


@pytest.fixture
def solve(server, tmp_path):
    return partial(run, "solve", saved(PROBLEM, tmp_path), "--server", server.address)


def test_a_pipe_gets_the_timetable_its_cost_and_the_reasons_as_plain_text(solve, client):
    result = solve()
    assert result.exit_code == 0
    assert rows(result.stdout) == [
        "Times are in Europe/Berlin, on Mon 05 Jan 2026.",
        "Train From To Departure Arrival Legs Running Dwell Wait Cost",
        "T1 Aachen Celle 01:10 02:15 2 1:00 0:05 0:10 130",
        "",
        "Not scheduled: 1 train",
        "T2 Celle to Aachen",
        client.solve(PROBLEM).unscheduled[0].explanation,
        "",
        "Part Minutes Weight Cost",
        "Running 60 2 120",
        "Dwell 5 1 5",
        "Origin wait 10 0.5 5",
        "Total 130",
        "",
        "Optimal: 1 of 2 trains scheduled at a cost of 130.",
    ]
    assert "Group 1/2  Aachen to Celle: 1 of 1 train" in result.stderr
    [warning] = client.solve(PROBLEM).warnings
    assert (warning.code, "'T1' at 'B'" in warning.description) == ("NO_TRACK_GROUPS", True)
    assert "the column tracks of the table stations" in warning.description
    assert f"Warning: {warning.description}" in " ".join(result.stderr.split())


def test_json_stands_alone_on_standard_output(server):
    result = run("solve", DATA / "paper.json", "--json", "--server", server.address)
    timetable = json_format.Parse(result.stdout, Timetable())
    assert (timetable.status, timetable.objective) == (Status.STATUS_OPTIMAL, 18_105)
    assert result.stderr.count(" Group ") == 11


def test_no_timetable_exits_with_1(solve):
    result = solve("--require-all-trains", "--method", "joint", "--json", "--quiet")
    assert (result.exit_code, result.stderr) == (1, "")
    assert json.loads(result.stdout)["status"] == "STATUS_INFEASIBLE"


def test_saved_files_hold_the_timetable_and_can_start_another_solve(solve, tmp_path):
    output, report = tmp_path / "plan.json.gz", tmp_path / "plan.html"
    assert solve("--output", output, "--report", report).exit_code == 0
    assert load_timetable(output).objective == 130
    assert "Aachen" in report.read_text("utf-8")
    assert json.loads(solve("--warm-start", output, "--json").stdout)["objective"] == 130


@pytest.mark.parametrize(
    ("flag", "value", "complaint"),
    [
        ("--output", "plan.pdf", ".xlsx"),
        ("--output", "missing/plan.csv", "does not exist"),
        ("--output", "problem.json", "overwrite the problem"),
        ("--report", "plan.txt", ".html"),
        ("--report", "missing/plan.html", "does not exist"),
        ("--warm-start", "missing.json", "missing.json: No such file"),
        ("--warm-start", "problem.json", "where a timetable is needed"),
        ("--time-limit", "-1", "--time-limit: -1 s is negative"),
        ("--time-limit", "nan", "--time-limit: nan"),
        ("--gap-limit", "5", "--gap-limit: 5 is not between 0 and 1"),
        ("--method", "fast", "groups-then-joint"),
        ("--server", "localhost", '--server: "localhost" is not HOST:PORT'),
    ],
)
def test_a_bad_flag_is_refused_before_solving(solve, tmp_path, monkeypatch, flag, value, complaint):
    monkeypatch.chdir(tmp_path)
    result = solve(flag, value)
    assert (result.exit_code, result.stdout) == (2, "")
    assert complaint in result.stderr
    assert "Scheduling" not in result.stderr


def test_a_server_that_is_not_there_exits_with_1(solve):
    with closed_port() as address:
        result = solve("--server", address)
    assert result.exit_code == 1
    assert result.stderr.startswith(f"Error: Cannot connect to {address}.")


@pytest.mark.parametrize("name", ["problem.json", "tables"])
def test_a_warning_about_the_problem_is_shown_once(server, tmp_path, name):
    problem = Problem()
    problem.CopyFrom(PROBLEM)
    problem.weights.Clear()
    write_problem(tmp_path / name, problem)
    result = run("solve", tmp_path / name, "--quiet", "--server", server.address)
    assert result.stderr.count("All three are 0") == 1
