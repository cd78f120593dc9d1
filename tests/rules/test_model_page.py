"""The manual names every code that a program can meet, and its examples are right."""

import re
from itertools import product
from pathlib import Path

from google.protobuf import json_format

from railthread.v1.problem_pb2 import Problem, Train
from railthread.v1.timetable_pb2 import Reason, Run, Status, Timetable
from railthread_server import rules

PAGE = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")
OPEN_LINE, SHUTTLE, ARRIVAL_WINDOW = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)


def test_every_code_status_and_reason_is_documented():
    source = "".join(path.read_text() for path in Path(rules.__file__).parent.glob("*.py"))
    codes = set(re.findall(r'"([A-Z]+(?:_[A-Z]+)+)"', source))
    codes -= set(rules.__all__)
    names = {name for name in Reason.keys() + Status.keys() if not name.endswith("UNSPECIFIED")}
    assert len(codes) > 40
    assert (codes | names) - set(re.findall(r"`(\w+)`", PAGE)) == set()


def test_the_example_names_the_first_free_members():
    problem = json_format.Parse(OPEN_LINE, Problem())
    assert rules.find_faults(problem) == rules.find_warnings(problem) == []
    problem.trains.append(problem.trains[0])
    problem.trains[1].id = "F2"
    verifier, runs = rules.Verifier(problem), []
    for train in problem.trains:
        options = (Run(train_id=train.id, legs=[{"id": f"A-B#{index}"}]) for index in range(61))
        runs.append(next(run for run in options if not verifier.verify_runs([*runs, run])))
    assert [run.legs[0].id for run in runs] == re.findall(r"`(A-B#\d+)`", PAGE)
    assert verifier.verify(Timetable(runs=runs[:1])).objective == 24


def cheapest(problem, *series_ids):
    """The cost and the hours of departure of the only train's best run on these hourly series."""
    assert rules.find_faults(problem) == rules.find_warnings(problem) == []
    verifier, valid = rules.Verifier(problem), []
    for hours in product(range(6, 19), repeat=len(series_ids)):
        legs = [{"id": f"{id}#{hour - 6}"} for id, hour in zip(series_ids, hours, strict=True)]
        verdict = verifier.verify(Timetable(runs=[Run(train_id=problem.trains[0].id, legs=legs)]))
        if not verdict.faults:
            valid.append((verdict.objective, hours))
    return min(valid)


def test_the_examples_of_a_stop_and_an_arrival_window_have_the_stated_runs():
    problem = json_format.Parse(SHUTTLE, Problem())
    assert cheapest(problem, "A-B", "B-A") == (170, (6, 8))
    problem.trains[0].CopyFrom(json_format.Parse(ARRIVAL_WINDOW, Train()))
    assert cheapest(problem, "A-B") == (50, (13,))
    problem.trains[0].ClearField("earliest_arrival_time")
    assert cheapest(problem, "A-B") == (50, (6,))
