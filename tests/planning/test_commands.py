"""The planning commands: what they show, save and refuse."""

import json

import pytest

import railthread
from tests.cli.running import rows, run
from tests.planning.railways import line
from tests.problems import at, routes, train

JOURNEY = "--from", "Alpha", "--to", "C", "--ready-time", "0:00"


@pytest.fixture
def problem():
    problem = line(train("T", "AC"), train("U", "AC", ready=25, wait=10))
    for id, name in ("A", "Alpha"), ("B", "Beta\x1b[2J"), ("C", "Gamma"):
        problem.network.stations.add(id=id, name=name)
    return problem


@pytest.fixture
def ask(server, client, problem, tmp_path, monkeypatch):
    """Runs a command on the problem as it then is. plan.json is its timetable as it first was."""
    monkeypatch.chdir(tmp_path)
    railthread.save_timetable(client.solve(problem), "plan.json")

    def ask(command, *arguments):
        railthread.save_problem(problem, "problem.json")
        return run(command, "problem.json", *arguments, RAILTHREAD_SERVER=server.address)

    return ask


def close(problem, end):
    problem.possessions.add(station_a="B", station_b="C", start_time=at(15), end_time=at(end))


def test_replan_lists_the_changes_and_saves_timetable_and_report(ask, problem, tmp_path):
    close(problem, 35)
    files = "--output", "new.json", "--report", "new.html"
    result = ask(
        "replan", "plan.json", "--now", "0:05", "--pin", "U", "--change-penalty", 5, *files
    )
    assert result.exit_code == 0
    assert "T retimed yes 00:00 01:30 +1:00" in rows(result.stdout)
    assert "1 train changed, at a penalty of 5" in result.stdout
    assert routes(railthread.load_timetable("new.json"))["T"] == ["ab1", "bc3"]
    assert '"change":"retimed"' in (tmp_path / "new.html").read_text("utf-8")


def test_replan_says_where_a_train_is_stranded(ask, problem):
    close(problem, 500)
    del problem.subthreads[0]
    result = ask("replan", "plan.json", "--now", "2026-01-05 00:05", "--report", "new.html")
    assert result.exit_code == 0
    assert "T Alpha to Gamma, stranded at Beta\\x1b[2J" in rows(result.stdout)
    assert "\x1b" not in result.stdout


def test_replan_of_an_unchanged_problem_says_so(ask):
    assert "Nothing changes." in ask("replan", "plan.json").stdout
    assert json.loads(ask("replan", "plan.json", "--json").stdout)["changes"] == []


def test_offer_shows_routes_or_the_reason_and_the_nearest(ask):
    found = ask("offer", "plan.json", *JOURNEY)
    assert found.exit_code == 0
    assert any(row.startswith("extra (1) Alpha Gamma 01:00 01:30") for row in rows(found.stdout))
    none = ask("offer", "plan.json", *JOURNEY, "--max-origin-wait", "45")
    assert none.exit_code == 1
    assert "is held by T" in none.stdout
    assert "The nearest free route leaves 0:15 too late." in none.stdout


def test_capacity_counts_and_bottlenecks_are_named(ask, problem):
    assert (
        "room for 1 more train, and it is proved" in ask("capacity", "plan.json", *JOURNEY).stdout
    )
    problem.trains.append(train("V", "BC", ready=20, wait=0))
    shown = rows(ask("bottlenecks").stdout)
    assert "Beta\\x1b[2J Gamma 00:00 bc1 60 less cost" in shown


def test_possession_shows_progress_and_the_windows(ask):
    period = "--start-time", "0:15", "--end-time", "1:30", "--output", "works.json"
    result = ask("possession", "--between", "B", "gamma", "--duration", "0:25", *period)
    assert "Optimal: close it from 01:00 to 01:25 (extra cost 0)." in result.stdout
    assert len(railthread.load_timetable("works.json").runs) == 2


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["replan", "plan.json", "--now", "soon"], "--now"),
        (["replan", "plan.json", "--now", "1200"], "--now"),
        (["replan", "plan.json", "--pin", "nobody"], "--pin: There is no train 'nobody'"),
        (["replan", "plan.json", "--change-penalty", "nan"], "--change-penalty: nan"),
        (["replan", "absent.json"], "absent.json"),
        (["offer", "plan.json", "--to", "Z"], "--ready-time: A time is required"),
        (["offer", "plan.json", *JOURNEY, "--via", "Z"], "--via: Station 'Z'"),
        (["offer", "plan.json", "--train-id", "T"], "--train-id: Train 'T' already"),
        (["offer", "plan.json", *JOURNEY, "--count", 10**12], "--count"),
        (["capacity", "plan.json", *JOURNEY, "--max-travel-time", "long"], "--max-travel-time"),
        (["bottlenecks", "--count", -1], "--count"),
    ],
)
def test_bad_input_names_its_flag(ask, arguments, complaint):
    result = ask(*arguments)
    assert result.exit_code == 2
    assert complaint in result.stderr
