"""Problems for tests: the stored ones, and a short way to write small ones in minutes."""

import csv
import gzip
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from google.protobuf import json_format

from railthread.v1.problem_pb2 import DwellRule, Problem, Subthread, Train

DATA = Path(__file__).parent / "data"
START = datetime(2026, 1, 5, tzinfo=UTC)


def read(path):
    raw = path.read_bytes()
    return json_format.Parse(gzip.decompress(raw) if path.suffix == ".gz" else raw, Problem())


def stored(name):
    """A problem under tests/data, such as "paper.json" or "tiny/case-07.json"."""
    return read(DATA / name)


def known_optima():
    """The served priority and objective of each tiny stored problem, by its name."""
    optima = {}
    for folder in "tiny", "tiny-open", "tiny-runnable", "rules":
        _, *rows = csv.reader((DATA / folder / "expected.csv").read_text().splitlines())
        optima |= {f"{folder}/{name}": (int(served), float(cost)) for name, served, cost in rows}
    return optima


def large_data(name):
    """The path of a file under RAILTHREAD_TEST_DATA. Skips the test where there is none."""
    folder = os.environ.get("RAILTHREAD_TEST_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"RAILTHREAD_TEST_DATA does not hold {name}")
    return Path(folder) / name


def at(minute):
    return START + timedelta(minutes=minute)


def minutes(count):
    return None if count is None else timedelta(minutes=count)


def subthread(id, edge, departure, arrival, **fields):
    """subthread("s1", "AB", 10, 25) leaves A at minute 10 and reaches B at minute 25."""
    start, end = edge
    times = {"departure_time": at(departure), "arrival_time": at(arrival)}
    return Subthread(id=id, from_station=start, to_station=end, **times, **fields)


def train(id, journey, ready=0, wait=None, travel=None, arrive_by=None, **fields):
    """train("T1", "AC", ready=5, wait=30) wants to go from A to C."""
    origin, destination = journey
    return Train(
        id=id,
        origin=origin,
        destination=destination,
        ready_time=at(ready),
        max_origin_wait=minutes(wait),
        max_travel_time=minutes(travel),
        latest_arrival_time=None if arrive_by is None else at(arrive_by),
        **fields,
    )


def dwell(least=None, longest=None, **selector):
    return DwellRule(min_dwell=minutes(least), max_dwell=minutes(longest), **selector)


def routes(timetable):
    """The subthread ids of each run, by train id."""
    return {run.train_id: [leg.id for leg in run.legs] for run in timetable.runs}
