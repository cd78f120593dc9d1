"""The three public formats, on small files of our own and on the published ones."""

import csv
import gzip
import json

import pytest

from benchmarks.public.__main__ import main
from benchmarks.public.displib import check_solution
from benchmarks.public.journeys import BadFile
from tests.problems import large_data

# Two trains meet on three segments, and can wait only between the second and the third. Either
# waits there until 3 minutes after the other has left its next one.
RAS = """train\trelease\tchain\trun_times\twait_after
E\t0\t1,2,3\t2,2,5\t0,1
W\t0\t3,2,1\t5,2,2\t1,0
"""
# The slow train is first on T1, and lets the fast one pass before T2.
SINTEF = """
TrainId=1 Delay=0 FreeRun=0
T0 Train1 AimedDepartureTime=-10 WaitTime=0 BaseTime=0 RunTime=0
T1 Train1 AimedDepartureTime=-5 WaitTime=0 BaseTime=0 RunTime=100
T2 Train1 AimedDepartureTime=100 WaitTime=0 BaseTime=100 RunTime=900
T3 Train1 AimedDepartureTime=1000 WaitTime=0 BaseTime=1000 RunTime=50

TrainId=2 Delay=0 FreeRun=0
T1 Train2 AimedDepartureTime=90 WaitTime=0 BaseTime=90 RunTime=100
T2 Train2 AimedDepartureTime=200 WaitTime=10 BaseTime=200 RunTime=60
T3 Train2 AimedDepartureTime=260 WaitTime=0 BaseTime=260 RunTime=50
"""


def displib_train(first, last):
    """Over one section, through a station of two tracks, and over another."""
    stages = [([first], 0, 100, [2, 3]), (["s1"], 100, 0, [4]), (["s2"], 100, 0, [4])]
    stages.append(([last], 100, 100 + 20 * (last == "west"), [5]))
    return [
        {"start_ub": 0, "min_duration": 0, "successors": [1]},
        *(
            {
                "resources": [{"resource": name}],
                "start_lb": start,
                "min_duration": duration,
                "successors": successors,
            }
            for [name], start, duration, successors in stages
        ),
        {"start_lb": 200, "min_duration": 0, "successors": []},
    ]


DISPLIB = {
    "trains": [displib_train("west", "east"), displib_train("east", "west")],
    "objective": [
        {"type": "op_delay", "train": train, "operation": 5, "threshold": 200, "coeff": 1}
        for train in (0, 1)
    ],
}


def rows(capsys):
    lines = capsys.readouterr().out.splitlines()[2:]
    return {
        cells[1]: cells[3:5]
        for line in lines
        if (cells := [each.strip() for each in line.split("|")])
    }


def test_each_format_is_recognised_and_solved_in_its_own_measure(tmp_path, capsys):
    (tmp_path / "ras").write_text(RAS.replace("\n", "\r\n"), encoding="utf-8-sig")
    (tmp_path / "sintef").write_text(SINTEF)
    (tmp_path / "displib").write_bytes(gzip.compress(json.dumps(DISPLIB).encode()))
    assert main([str(tmp_path / name) for name in ("ras", "sintef", "displib")]) == 0
    assert rows(capsys) == {
        "ras": ["24", "optimal"],
        "sintef": ["180", "optimal"],
        "displib": ["20", ""],
    }


def test_a_displib_solution_is_written_and_any_change_that_breaks_a_rule_is_seen(tmp_path):
    (path := tmp_path / "line.json").write_text(json.dumps(DISPLIB))
    out = tmp_path / "out.json"
    assert main([str(path), "--solution", str(out)]) == 0
    solution = json.loads(out.read_text())
    events = solution["events"]
    assert check_solution(DISPLIB, events) == solution["objective_value"] == 20

    def changed(train, numbers, **fields):
        return [
            event | fields if event["train"] == train and event["operation"] in numbers else event
            for event in events
        ]

    same_track = changed(
        1,
        [2, 3],
        operation=next(
            e["operation"] for e in events if e["train"] == 0 and e["operation"] in (2, 3)
        ),
    )
    for broken, fault in [
        (same_track, "not free"),
        (changed(0, [0], time=1), "outside its bounds"),
        (changed(1, [5], time=219), "too soon"),
        (changed(0, [4], operation=5), "no successor"),
        (changed(0, [5], time=500), "out of order"),
        (events[:-1], "does not reach"),
    ]:
        with pytest.raises(BadFile, match=fault):
            check_solution(DISPLIB, broken)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hello", "none of the formats"),
        (RAS.replace("2,2,5", "2,2"), "damaged"),
        (SINTEF.replace("BaseTime=90 ", ""), "damaged"),
        (json.dumps(DISPLIB).replace('"s2"}]', '"s2", "release_time": 5}]'), "equal tracks"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(text, cause, tmp_path, capsys):
    (path := tmp_path / "input").write_text(text)
    with pytest.raises(SystemExit):
        main([str(path)])
    error = capsys.readouterr().err
    assert str(path) in error
    assert cause in error


def test_published_optima_are_reached_and_proved(capsys):
    with large_data("public/best-known.csv").open() as table:
        known = {row["file"]: int(row["best_known"]) for row in csv.DictReader(table)}
    names = [
        "ras/D1_trains.tsv",
        "sintef/origA8.txt",
        "sintef/trackB11.txt",
        "displib/nor1_critical_3.json.gz",
    ]
    assert main([str(large_data(f"public/{name}")) for name in names]) == 0
    assert list(rows(capsys).values()) == [
        [f"{known[name]:,}", "" if name.startswith("displib") else "optimal"] for name in names
    ]
