"""Finds where a valid timetable may not be one that can be run, since its problem says too little.

As with `leg_table`, import this only where it is used.
"""

from typing import Any

import numpy as np

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.rules.coverage import Coverage
from railthread_server.rules.faults import fault, quote, show_time
from railthread_server.rules.layout import Layout
from railthread_server.rules.leg_table import Integers, LegTable, keyed
from railthread_server.rules.legs import find_stops


def find_timetable_warnings(problem: Problem, timetable: Timetable) -> list[Fault]:
    """The timetable's legs must be given in full."""
    return [*Coverage(problem).of_runs(timetable.runs), *_no_track_groups(problem, timetable)]


def _no_track_groups(problem: Problem, timetable: Timetable) -> list[Fault]:
    layout = Layout(problem)
    runs = LegTable(timetable.runs, layout, "legs")
    if all(way.arriving.group for way in runs.ways):
        return []
    visits = runs.visits()
    at_stop, in_siding = np.zeros((2, len(runs.way)), bool)
    trains = {train.id: train for train in problem.trains if train.stops}
    for number, run in enumerate(timetable.runs):
        if train := trains.get(run.train_id):
            first = np.searchsorted(runs.owner, number)
            for index, stop in find_stops(train, (leg.to_station for leg in run.legs)).items():
                at_stop[first + index], in_siding[first + index] = True, train.stops[stop].in_siding
    # The first visits are those at the end of each leg.
    stands = (visits.arrival < visits.departure)[: len(at_stop)]
    has_limit = np.array([end in layout.standing for _, end, _ in runs.names], bool)[runs.way]
    no_group = runs.of_ways(lambda way: way.arriving.group is None) > 0
    findings = {
        "passes a standing train, or is passed, where no loop is known": _passings(
            problem, layout, runs, np.flatnonzero(no_group & ~in_siding)
        ),
        "stands where nothing limits the room": np.flatnonzero(
            stands & no_group & ~has_limit & ~at_stop
        ),
    }
    sentences = []
    for what, rows in findings.items():
        for row in rows[:1]:
            _, station, _, _, arrival = runs.movement(row)
            sentences.append(
                f"Times that a train {what}: {len(rows):,}, such as "
                f"{quote(timetable.runs[runs.owner[row]].train_id)} at {quote(station)} "
                f"at {show_time(arrival, problem.time_zone)}."
            )
    advice = (
        "Give the stations their number of tracks (the column tracks of the table stations, or "
        "track_groups in JSON): on a single line, 1 for a halt and 2 where trains can cross."
    )
    description = " ".join([*sentences, advice])
    return [fault("network.stations", "NO_TRACK_GROUPS", description)] if sentences else []


def _passings(problem: Problem, layout: Layout, runs: LegTable, rows: Integers) -> Integers:
    """Return those of the legs at whose end one train goes through another that stands there.

    The two share a named track into or out of a station that has no places for standing trains.
    """
    lines: dict[Any, int] = {}
    own = _calls(runs, layout, lines, rows)
    if not own.size:
        return rows[:0]
    fixed = LegTable(problem.fixed_trains, layout, "legs")
    _, arrival, departure = np.hstack(
        [own, _calls(fixed, layout, lines, np.arange(len(fixed.way)))]
    )
    row, since, until = own
    stands = arrival < departure

    def overlapping(among: Any) -> Integers:
        begun: Integers = np.searchsorted(np.sort(arrival[among]), until)
        ended: Integers = np.searchsorted(np.sort(departure[among]), since, "right")
        return begun - ended

    # A train that passes can go only through one that stands, and one that stands finds itself.
    others = np.where(since < until, overlapping(...) - 1, overlapping(stands))
    return np.unique(row[others > 0])


def _calls(legs: LegTable, layout: Layout, lines: dict[Any, int], rows: Integers) -> Integers:
    """Return the leg, arrival and departure of each call between two legs, once for each line.

    The times are keyed by the line. Stations that are known to have a loop are left out.
    """
    visits = legs.visits()
    rows = rows[visits.leaving_leg[rows] >= 0]
    loops = {name for name, places in layout.standing.items() if places.size}
    parts, came_by = [], np.full(len(rows), -1)
    for end, leg in (1, rows), (0, rows + 1):
        keys = (
            (name[end], way.track) if way.track.name and name[end] not in loops else None
            for name, way in zip(legs.names, legs.ways, strict=True)
        )
        line = legs.numbered(keys, lines)[leg]
        times = (keyed(line, each[rows]) for each in (visits.arrival, visits.departure))
        # A train that turns back leaves by the line on which it came.
        parts.append(np.stack([rows, *times])[:, (line >= 0) & (line != came_by)])
        came_by = line
    return np.hstack(parts)
