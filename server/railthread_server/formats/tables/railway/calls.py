"""Reads a table with one row per call as journeys. Other layouts are reshaped to that first."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from railthread_server.formats.calls import Call
from railthread_server.formats.findings import Findings
from railthread_server.formats.patterns import HOUR
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.cells import Cell
from railthread_server.formats.tables.columns import LONGEST_PAST_MIDNIGHT, ColumnReader
from railthread_server.formats.tables.layout import CellRef, Table
from railthread_server.formats.tables.railway.journeys import CallCells, Journey, with_legs
from railthread_server.formats.tables.schema import Column, Kind
from railthread_server.formats.tables.spelling import DAY, Form, WrittenTime
from railthread_server.formats.tables.time_parser import TimeParser

# A timetable's day runs on into the small hours.
NIGHT_END = 4 * HOUR
# A column that a reshaped table has, to keep apart two paths that share an id.
PATH_NUMBER = "path number"
# A time in seconds since 1970, as it is written, and its cell.
_Time = tuple[int, WrittenTime, CellRef]
_WrittenTimes = dict[Column, list[WrittenTime | None]]


def read_calls(
    table: Table, reader: ColumnReader, time_parser: TimeParser, findings: Findings
) -> list[Journey]:
    """The journey of each train whose rows could all be read, and that has a leg.

    Successive rows for one station are one call.
    """
    trains = rows_of_trains(table)
    fields = reader.fields(with_times=False)
    columns = time_columns(table)
    if not columns and table.row_numbers:
        description = (
            "There is no column arrival_time or departure_time. Add them, or name yours with "
            '--columns "HEADING=arrival,HEADING=departure".'
        )
        findings.fault(table.name, "MISSING_COLUMN", description)
        return []
    written = {column: reader.written_times(column) for column in columns}
    undated = [_add_days(rows, written, reader, time_parser) for rows in trains]
    moments = {column.name: reader.moments(column, written[column]) for column in columns}
    tracks = fields.get("onward_track")
    journeys = []
    for rows, is_undated in zip(trains, undated, strict=True):
        if any((row, "") in table.unread for row in rows):
            continue
        id_cell = CellRef(table, rows[0], "train_id")
        journey = Journey(fields["train_id"][rows[0]], id_cell, [], [], is_undated)
        times: list[_Time] = []
        for row in rows:
            cell = CellRef(table, row, "station")
            own = [
                # Rounded up, as the rules round the times of any leg.
                (seconds + bool(time.nanos), time, cell.at(column.name))
                for column in columns
                if (seconds := moments[column.name][row]) is not None
                and (time := written[column][row])
            ]
            _add_call(journey, fields["station"][row], (tracks and tracks[row]) or "", cell, own)
            times += own
        if _is_in_order(times, findings):
            journeys.append(journey)
            if is_undated:
                _warn_of_clock_change(times, findings)
    return with_legs(journeys, findings)


def end_of_last_day(journeys: Sequence[Journey], settings: Settings) -> int | None:
    """The midnight up to which the journeys are all the trains that run."""
    if settings.last_day is not None:
        return settings.time_parser.start_of(settings.last_day + DAY)
    starts = [call.departure for journey in journeys for call in journey.timed[:1]]
    day_of = settings.time_parser.day_of
    days = [day_of(max(min(starts), max(starts) - NIGHT_END))] if starts else []
    days += [] if settings.first_day is None else [settings.first_day]
    return settings.time_parser.start_of(max(days) + DAY) if days else None


def time_columns(table: Table) -> list[Column]:
    return [c for c in table.schema.fields if c.kind is Kind.TIME and c.name in table.cells]


def rows_of_trains(table: Table) -> list[list[int]]:
    """The rows of each train. One id may stand for several, which differ in their running days.

    Where a train's id or days are only on its first row, they are filled in on the others.
    """
    ids = table.cells["train_id"]
    blank: list[Cell] = [""] * len(ids)
    days = table.cells.get("running_days", blank)
    dates = table.cells.get("date", blank)
    named = [(cell, days[row], dates[row]) for row, cell in enumerate(ids) if cell != ""]
    is_named_once = len(set(named)) == len(named)
    last_days: dict[Cell, Cell] = {}
    trains = defaultdict(list)
    for row, path in enumerate(table.cells.get(PATH_NUMBER, blank)):
        if row and ids[row] == "" and is_named_once:
            ids[row] = ids[row - 1]
        if days[row] == "" and path == "":
            days[row] = last_days.get(ids[row], "")
        last_days[ids[row]] = days[row]
        trains[ids[row], days[row], path].append(row)
    return list(trains.values())


def _add_call(
    journey: Journey, station: str, track: str, cell: CellRef, times: list[_Time]
) -> None:
    seconds = [each for each, _, _ in times]
    cells = CallCells(cell, [each for _, _, each in times], cell.at("onward_track"))
    if journey.calls and journey.calls[-1].station == station:
        earlier, written = journey.calls.pop(), journey.cells.pop()
        seconds = [earlier.arrival, earlier.departure] * (not earlier.is_estimated) + seconds
        track_cell = cells.track if track else written.track
        cells = CallCells(written.station, written.times + cells.times, track_cell)
        track = track or earlier.line
    arrival, departure = (seconds[0], seconds[-1]) if seconds else (0, 0)
    journey.calls.append(Call(station, arrival, departure, not seconds, line=track))
    journey.cells.append(cells)


def _is_in_order(times: list[_Time], findings: Findings) -> bool:
    for (earlier, _, earlier_cell), (later, _, cell) in pairwise(times):
        if later < earlier:
            description = (
                f"This is before the train's previous time, in row {earlier_cell.row_number}. "
                "Correct it, or put the calls in the order of travel."
            )
            cell.fault(findings, "CALLS_OUT_OF_ORDER", description)
            return False
    return True


def _warn_of_clock_change(times: list[_Time], findings: Findings) -> None:
    """A table for one day is read by the clock, but may be a daily one that was not declared so."""
    for (start, left, start_cell), (end, came, cell) in pairwise(times):
        is_by_clock = all(t.form is Form.CLOCK and t.utc_offset is None for t in (left, came))
        is_leg = start_cell.row != cell.row
        if is_by_clock and is_leg and abs(end - start - came.seconds + left.seconds) > 1:
            description = (
                f"The clocks change on the way here, so this takes {(end - start) // 60} minutes. "
                "If the train keeps its usual running times, give it running days, such as daily."
            )
            findings.warn(cell.place, "CLOCK_CHANGE", description)


def _add_days(
    rows: list[int], written: _WrittenTimes, reader: ColumnReader, time_parser: TimeParser
) -> bool:
    """Dates the times of one train in place, and returns whether it has no date of its own.

    A time of day that goes back is past midnight. One that would then come over 12 hours later
    stays as it is, to be refused as out of order.
    """
    previous = day = None
    for row in rows:
        for column, times in written.items():
            if not (time := times[row]):
                continue
            if time.form is Form.DATED:
                day = time.seconds - time.seconds % DAY
            elif (row_day := reader.day_of(row, column)) is not None:
                day = row_day
            dated = time if day is None else time_parser.on_day(time, day)
            if time.form is Form.CLOCK and previous and previous.form is dated.form:
                step = dated.seconds - previous.seconds
                if dated.utc_offset is not None and previous.utc_offset is not None:
                    step -= dated.utc_offset - previous.utc_offset
                if step < 0 and step % DAY <= LONGEST_PAST_MIDNIGHT:
                    dated = dated._replace(seconds=dated.seconds + step % DAY - step)
            times[row] = previous = dated
    return day is None
