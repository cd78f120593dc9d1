import csv
import errno
import os
from datetime import datetime

import openpyxl
import pytest

from railthread import load_timetable
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.formats import check_timetable_path, write_problem, write_timetable
from railthread_server.formats.atomic import write_atomically
from railthread_server.rules import InvalidInput
from tests.problems import minutes, subthread, train

LEGS = [subthread("s1", "AB", 10, 25, track="2"), subthread("s2", "BC", 30.5, 50)]
PROBLEM = Problem(
    network={"stations": [{"id": "A", "name": "Köln"}, {"id": "B"}, {"id": "C"}]},
    subthreads=LEGS,
    trains=[train("=1+1", "AC"), train("007", "CA")],
    time_zone="Europe/Berlin",
)
PARTS = {"running_time": minutes(34.5), "dwell_time": minutes(5.5), "origin_wait": minutes(10)}
TIMETABLE = Timetable(
    status="STATUS_OPTIMAL",
    runs=[{"train_id": "=1+1", "legs": LEGS, "cost": 50, **PARTS}],
    unscheduled=[{"train_id": "007", "reason": "REASON_NO_CONNECTION", "explanation": "No way."}],
    objective=50,
    **PARTS,
)


@pytest.mark.parametrize("name", ["plan.json", "plan.JSON.gz"])
def test_json_gives_back_the_timetable(tmp_path, name):
    write_timetable(tmp_path / name, PROBLEM, TIMETABLE)
    assert load_timetable(tmp_path / name) == TIMETABLE


def test_csv_has_every_leg_and_every_unscheduled_train(tmp_path):
    write_timetable(tmp_path / "plan.csv", PROBLEM, TIMETABLE)
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        first, second, left = csv.DictReader(file)
    assert (first["train_id"], first["from_name"], first["track"]) == ("'=1+1", "Köln", "2")
    assert second["departure_time"] == "2026-01-05T01:30:30+01:00"
    assert (first["dwell_before (min)"], second["dwell_before (min)"]) == ("", "5.5")
    assert (left["train_id"], left["status"]) == ("007", "unscheduled")
    assert (left["reason"], left["explanation"]) == ("NO_CONNECTION", "No way.")


def test_a_workbook_has_local_times_numbers_and_text(tmp_path):
    write_timetable(tmp_path / "plan.xlsx", PROBLEM, TIMETABLE)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["runs", "legs", "unscheduled", "summary"]
    times = [datetime(2026, 1, 5, 1, minute) for minute in (0, 10, 50)]
    assert list(book["runs"].values)[1] == ("=1+1", "A", "C", *times, 2, 34.5, 5.5, 10, 50)
    assert book["runs"]["A2"].data_type == "s"
    assert (book["legs"].max_row, book["unscheduled"]["A2"].value) == (3, "007")
    summary = dict(book["summary"].values)
    assert (summary["status"], summary["lower_bound"]) == ("OPTIMAL", None)


def test_a_reason_has_its_fixed_trains_and_classes(tmp_path):
    entry = {"blocking_fixed_train_ids": ["P1", "P2, late"], "usable_train_classes": ["fast"]}
    entry["blocking_station_ids"] = ["B"]
    timetable = Timetable(
        unscheduled=[{"train_id": "007", "reason": "REASON_TRAIN_CLASS", **entry}]
    )
    write_timetable(tmp_path / "plan.csv", PROBLEM, timetable)
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert [row[name] for name in ("reason", *entry)] == [
        "TRAIN_CLASS",
        'P1, "P2, late"',
        "fast",
        "B",
    ]


def test_a_stranded_train_keeps_its_begun_legs(tmp_path):
    stranded = {"train_id": "=1+1", "begun_legs": LEGS[:1], "stranded_at": "B"}
    write_timetable(tmp_path / "plan.tsv", PROBLEM, Timetable(unscheduled=[stranded]))
    with (tmp_path / "plan.tsv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert [(row["status"], row["subthread_id"], row["stranded_at"]) for row in rows] == [
        ("stranded", "s1", ""),
        ("stranded", "", "B"),
    ]


@pytest.mark.parametrize("name", ["plan.pdf", "plan", "nowhere/plan.csv", "folder.csv"])
def test_a_hopeless_path_is_refused_beforehand(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InvalidInput) as caught:
        check_timetable_path(tmp_path / name)
    assert caught.value.faults[0].field == str(tmp_path / name)


def fill_disk(monkeypatch, after_files):
    outcomes = iter(range(after_files, -1, -1))

    def fsync(_):
        if not next(outcomes):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, name):
    (tmp_path / name).write_text("old")
    fill_disk(monkeypatch, after_files=0)
    with pytest.raises(InvalidInput, match="No space"):
        write_timetable(tmp_path / name, PROBLEM, TIMETABLE)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "old"}


def test_a_full_disk_leaves_every_old_table(tmp_path, monkeypatch):
    write_problem(tmp_path, Problem())
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    fill_disk(monkeypatch, after_files=3)
    with pytest.raises(InvalidInput, match="No space"):
        write_problem(tmp_path, PROBLEM, replace_tables=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_write_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(mode=0o600)
    link.symlink_to(real)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)
