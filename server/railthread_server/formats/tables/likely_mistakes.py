"""Warns of what is valid in a problem's tables, but likely not what their author meant."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import chain
from zoneinfo import ZoneInfo

from railthread.v1.problem_pb2 import Problem, Subthread, SubthreadSeries
from railthread_server.formats.findings import Findings, closest_name, quoted
from railthread_server.formats.quickest_ways import times_from
from railthread_server.formats.tables.cells import Cell, cell_text
from railthread_server.formats.tables.layout import Table
from railthread_server.formats.tables.railway.class_columns import allowance_key
from railthread_server.formats.tables.saving import clock_time
from railthread_server.formats.tables.schema import SECTIONS, SERIES, Kind, Schema
from railthread_server.formats.tables.settings_table import Setting
from railthread_server.formats.tables.spelling import DAY

# A time this soon after a train gets somewhere may be meant for the same night.
_SAME_NIGHT = 6 * 3600
_NOON = 12
# Railways often write these durations as minutes and seconds, and none is likely to be an hour.
_SHORT_DURATIONS = (
    *("headway", "clearance", "min_stop", "buffer"),
    *("arrival_gap", "reoccupation_time", "margin"),
)
# Nor is the running time between two adjacent stations likely to be this many hours.
_UNLIKELY_RUNNING_HOURS = 2


def warn_of_legs_after_midnight(
    problem: Problem, table: Table, undated_rows: Sequence[int], findings: Findings
) -> None:
    """Warns of a leg at 0:10 that would carry on a train of the evening, were it a day later."""
    if not undated_rows:
        return
    legs = problem.subthreads
    # When trains get to each station: the first arrival, or the last train to be ready there.
    reached: dict[str, int] = {}
    last_departures: dict[tuple[str, str], int] = {}
    for leg in legs:
        arrival, departure = leg.arrival_time.seconds, leg.departure_time.seconds
        reached[leg.to_station] = min(arrival, reached.get(leg.to_station, arrival))
        way = leg.from_station, leg.to_station
        last_departures[way] = max(departure, last_departures.get(way, departure))
    for train in problem.trains:
        ready = train.ready_time.seconds
        reached[train.origin] = max(ready, reached.get(train.origin, ready))
    rows = []
    for row in undated_rows:
        leg, moments = legs[row], []
        if row and legs[row - 1].to_station == leg.from_station:
            moments.append(legs[row - 1].arrival_time.seconds)
        last = last_departures[leg.from_station, leg.to_station]
        if (moment := reached.get(leg.from_station, last)) > last:
            moments.append(moment)
        if any(0 <= leg.departure_time.seconds + DAY - each <= _SAME_NIGHT for each in moments):
            rows.append(row)
    if rows:
        more = f" Rows like it: {len(rows):,}." if rows[1:] else ""
        description = (
            f"This is on the morning of the date, before trains get to "
            f"{quoted(legs[rows[0]].from_station)} that evening. For the next morning, write "
            f"{_next_day(table, rows[0], 'departure_time')}, or give --repeat-until for a daily "
            f"timetable.{more}"
        )
        findings.warn(table.place(rows[0], "departure_time"), "MAY_BE_NEXT_DAY", description)


def warn_of_works_after_midnight(
    problem: Problem, table: Table, undated_rows: Sequence[int], findings: Findings
) -> None:
    """Warns of works at 0:30 that would be in the way of the evening's trains a day later."""
    if not undated_rows or not problem.trains:
        return
    ready_times = sorted({train.ready_time.seconds for train in problem.trains})
    zone = ZoneInfo(problem.time_zone or "UTC")
    in_use = defaultdict(list)
    for leg in problem.subthreads:
        period = leg.departure_time.seconds, leg.arrival_time.seconds
        in_use[frozenset((leg.from_station, leg.to_station))].append(period)
    for series in problem.series:
        period = series.start_time.seconds, series.end_time.seconds
        in_use[frozenset((series.from_station, series.to_station))].append(period)
    for row in undated_rows:
        works = problem.possessions[row]
        start, end = works.start_time.seconds + DAY, works.end_time.seconds + DAY
        periods = in_use[frozenset((works.station_a, works.station_b))]
        is_in_the_way = any(first < end and start < last for first, last in periods)
        # Series run on through the next night, whether or not any train needs them.
        is_useless = works.end_time.seconds <= ready_times[0] and not problem.series
        is_soon = any(0 <= start - ready <= _SAME_NIGHT for ready in ready_times)
        # Moving works that begin in the evening would only lift that night's closure.
        is_morning = clock_time(works.start_time.seconds, zone).hour < _NOON
        if is_morning and is_in_the_way and (is_useless or is_soon):
            description = (
                "These works are on the morning of the date, and do not stop the trains of the "
                "night that follows. If they are meant for the next morning, write "
                f"{_next_day(table, row, 'start_time')}."
            )
            findings.warn(table.place(row, "start_time"), "MAY_BE_NEXT_DAY", description)


def warn_of_priority_zero(table: Table, findings: Findings) -> None:
    cells = enumerate(table.cells.get("priority", ()))
    if rows := [row for row, cell in cells if re.fullmatch(r"0+([.,]0*)?", cell_text(cell))]:
        description = (
            "A priority of 0 counts as 1, and more means more important. Priorities add up, so "
            f"three trains of 1 displace one of 2. Trains with 0: {len(rows):,}."
        )
        findings.warn(table.place(rows[0], "priority"), "PRIORITY_ZERO", description)


def warn_of_early_horizon(problem: Problem, place: str, findings: Findings) -> None:
    """Warns of a horizon, given at `place`, that is left over from another day's plan."""
    horizon = problem.horizon_end_time.seconds
    late = sum(train.ready_time.seconds >= horizon for train in problem.trains)
    if late and problem.HasField("horizon_end_time"):
        description = (
            f"horizon_end_time is {clock_time(horizon, ZoneInfo(problem.time_zone or 'UTC'))}, and "
            f"nothing may run after it. {late:,} of the {len(problem.trains):,} trains are not "
            "ready by then. Change this setting, or clear it."
        )
        findings.warn(place, "HORIZON_BEFORE_TRAINS", description)


def warn_of_hours_for_minutes(
    tables: Mapping[Schema, Table], settings: Mapping[str, Setting], findings: Findings
) -> None:
    """Warns of a headway of 2:30, which is read as hours and minutes, once for each column."""
    for name, given in settings.items():
        if _is_short(name) and (clock := _clock(given.cell, given.unit)) >= (1, 0):
            _warn_of_hours(given.place, *clock, findings)
    for schema, table in tables.items():
        for column in table.schema.fields:
            is_short = _is_short(column.name)
            is_running_time = schema in (SECTIONS, SERIES) and column.name != "interval"
            if column.kind is not Kind.DURATION or not (is_short or is_running_time):
                continue
            for row, cell in enumerate(table.cells.get(column.name, ())):
                hours, minutes = _clock(cell, table.units[column.name])
                if hours >= (1 if is_short else _UNLIKELY_RUNNING_HOURS):
                    _warn_of_hours(table.place(row, column.name), hours, minutes, findings)
                    break


def _is_short(name: str) -> bool:
    return name in _SHORT_DURATIONS or allowance_key(name) is not None


def _clock(cell: Cell, unit: str) -> tuple[int, int]:
    """The hours and minutes of a cell typed as H:MM, unless its heading settles it. Else 0, 0."""
    # A spreadsheet takes a typed 2:30 for hours and minutes, whatever the heading says.
    if isinstance(cell, timedelta) and unit != "hh:mm" and not cell.seconds % 60:
        return divmod(cell // timedelta(minutes=1), 60)
    found = re.fullmatch(r"(\d+):(\d\d)", cell_text(cell))
    return (int(found[1]), int(found[2])) if found and unit not in ("hh:mm", "mm:ss") else (0, 0)


def _warn_of_hours(place: str, hours: int, minutes: int, findings: Findings) -> None:
    description = (
        f"This is read as {hours} h {minutes} min. For minutes and seconds, write "
        f'0:{hours:02}:{minutes:02}. To keep the hours, add "(hh:mm)" to its heading.'
    )
    findings.warn(place, "MAY_BE_MINUTES", description)


def _next_day(table: Table, row: int, column: str) -> str:
    found = re.search(r"(\d+)[:.h]?(\d\d)", cell_text(table.cells[column][row]))
    return f"{found[1]}:{found[2]}+1" if found else "+1 after the time"


def warn_of_broken_line(problem: Problem, table: Table, findings: Findings) -> None:
    """Warns of sections that do not all connect, as when one station is spelt in two ways."""
    graph: dict[str, dict[str, float]] = defaultdict(dict)
    for slot in chain[Subthread | SubthreadSeries](problem.series, problem.subthreads):
        graph[slot.from_station][slot.to_station] = graph[slot.to_station][slot.from_station] = 0
    first = next(iter(graph), "")
    reached = times_from(graph, first)
    if not (apart := [station for station in graph if station not in reached]):
        return
    # A station that is spelt otherwise in one row has only one neighbour under that spelling.
    pairs = (
        (station, closest_name(station, apart if station in reached else reached))
        for station in graph
        if len(graph[station]) == 1
    )
    remedy = "Add the section that is missing."
    if pair := next((pair for pair in pairs if pair[1]), None):
        remedy = f"If {quoted(pair[0])} and {quoted(pair[1])} are one station, spell it one way."
    description = (
        f"No way leads from {quoted(first)} to {quoted(apart[0])}. {remedy} If the lines are "
        "really separate, list the stations in a stations table to end this warning."
    )
    findings.warn(table.name, "UNCONNECTED_SECTIONS", description)
