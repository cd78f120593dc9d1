"""Turns the cells of one table into the values of fields, a column at a time."""

from collections.abc import Callable, Hashable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar

from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.cells import BadCell, Cell, cell_text, is_blank, key_of
from railthread_server.formats.tables.layout import CellRef, Table
from railthread_server.formats.tables.numbers import NumberReader, track_count, yes_or_no
from railthread_server.formats.tables.routes import read_lines, read_move, read_names, read_steps
from railthread_server.formats.tables.running_days import Days, DaysReader
from railthread_server.formats.tables.schema import (
    DWELL_RULES,
    FIXED_LEGS,
    NO_LEG,
    PATTERN_NAMES,
    POSSESSIONS,
    STATION_COLUMNS,
    STOPS,
    SUBTHREADS,
    TRAINS,
    Column,
    Kind,
)
from railthread_server.formats.tables.spelling import (
    DAY,
    NOISE_MICROSECONDS,
    Form,
    SpellingReader,
    WrittenTime,
)
from railthread_server.formats.tables.station_names import KnownStations
from railthread_server.formats.tables.text import (
    DASHES,
    SPREADSHEET_ERROR,
    UNCALCULATED,
    WHOLE_FLOAT,
    unescape,
)
from railthread_server.formats.tables.weights import read_weights

_K = TypeVar("_K", bound=Hashable)
_V = TypeVar("_V")
# For each column, a value or None for each row.
Fields = dict[str, list[Any]]

_NUMERIC = (Kind.TIME, Kind.DURATION, Kind.INTEGER, Kind.LENGTH, Kind.MASS, Kind.DEGREES)
_TEXTUAL = (Kind.TEXT, Kind.ROUTE, Kind.STATIONS, Kind.CLASSES, Kind.RUNNING_DAYS, Kind.LINES)
# An end before its start is on the next day. If that makes it longer than this, a typo is likelier.
LONGEST_PAST_MIDNIGHT = DAY // 2
# In seconds. Anything less is more likely a slip in the unit.
_LEAST_REPEAT = 60
# The times in these tables are limits, which the rules round to their safe side.
_TABLES_OF_LIMITS = (TRAINS, STOPS, DWELL_RULES, POSSESSIONS)


class ColumnReader:
    def __init__(
        self, table: Table, settings: Settings, stations: KnownStations, findings: Findings
    ) -> None:
        self._table = table
        self._time_parser = settings.time_parser
        self._stations = stations
        self._findings = findings
        self._numbers = NumberReader(settings.decimal_mark, partial(table.cells_of, *_NUMERIC))
        self._spelling = SpellingReader(
            settings.day_first, self._numbers, partial(table.cells_of, Kind.TIME, Kind.DATE)
        )
        self._days: dict[str, list[int | None]] = {}
        self._starts: dict[str, list[tuple[WrittenTime | None, int | None]]] = {}
        self._follows_another = False

    def fields(self, *, with_times: bool = True) -> Fields:
        """The values of each column that the table has. Without times, see `written_times`."""
        present = [c for c in self._table.schema.columns if c.name in self._table.cells]
        self.read_dates()
        skipped = {Kind.DATE, Kind.EVENT} | (set() if with_times else {Kind.TIME})
        return {
            column.name: self._values(column)
            for column in present
            if column.kind not in skipped and column.name not in PATTERN_NAMES
        }

    def read_dates(self) -> None:
        """Reads the date columns, which `day_of` needs. `fields` does so too."""
        for column in self._table.schema.columns:
            if column.kind is Kind.DATE and column.name in self._table.cells:
                self._days[column.name] = self._cells(column, self._spelling.day)

    def written_times(self, column: Column) -> list[WrittenTime | None]:
        """The times of a column as they are written, for a caller that finds their days itself."""
        unit = self._table.units[column.name]

        def read(cell: Cell) -> WrittenTime:
            written = self._spelling.time(cell, unit)
            is_utc = unit == "utc" and written.utc_offset is None
            return written._replace(utc_offset=0) if is_utc else written

        self._round_to_seconds(column)
        times = self._cells(column, read)
        self._warn_of_bare_dates(column, times)
        if not unit:
            numbers = {t.seconds / 60 for t in set(times) if t and t.form is Form.MINUTES}
            self._time_parser.record_minutes(numbers, self._table.place(None, column.name))
        forms = [time.form if time else None for time in times]
        for form in Form:
            if form in forms:
                place = self._table.place(forms.index(form), column.name)
                self._time_parser.record_form(form, place)
        # A timetable keeps its running times across a clock change, and a request its clock times.
        keeps_clock = self._table.schema in _TABLES_OF_LIMITS
        for row, (delay, offset) in self._table.shifts.items():
            if time := times[row]:
                is_own = keeps_clock or time.utc_offset is not None or time.form is Form.MINUTES
                used = time.utc_offset if is_own else offset
                times[row] = WrittenTime(time.form, time.seconds + delay, used, time.nanos)
        return times

    def running_days(self) -> list[Days | None]:
        """The weekdays of each row. None: every day."""
        if "running_days" not in self._table.cells:
            return [None] * len(self._table.row_numbers)
        column = self._table.schema.columns_by_key["runningdays"]
        return self._cells(column, DaysReader(self._table.cells[column.name]).days)

    def repeats(self, unit: str) -> tuple[list[int | None], list[int | None]]:
        """Each row's `every` in seconds, and its `until` in seconds from the start of a day."""

        def every(cell: Cell) -> int:
            duration = self._numbers.duration(cell, self._table.units["every"])
            if duration.seconds < _LEAST_REPEAT or duration.nanos:
                complaint = "is no interval between trains. Give a minute or more, such as 60."
                raise BadCell(cell, "INVALID_DURATION", complaint)
            return duration.seconds

        def until(cell: Cell) -> int:
            time = self._spelling.time(cell, unit)
            if time.form is Form.DATED or (time.form is Form.MINUTES and not unit):
                complaint = (
                    "is not a time of day. Write that of the last departure, such as 22:00. "
                    "The setting repeat_until gives the last day."
                )
                raise BadCell(cell, "INVALID_TIME", complaint)
            return time.seconds

        table, blank = self._table, list[int | None]([None] * len(self._table.row_numbers))
        intervals, ends = (
            self._cells(table.schema.columns_by_key[name], read) if name in table.cells else blank
            for name, read in (("every", every), ("until", until))
        )
        return intervals, ends

    def texts(self, name: str) -> list[str | None]:
        """The values of one text column, for a caller that needs them before the others."""
        return self._values(next(c for c in self._table.schema.fields if c.name == name))

    def stations(self, name: str) -> list[list[str] | None]:
        """The ids in a column that lists stations, once the stations' names are known."""
        column = self._table.schema.columns_by_key[key_of(name)]
        if name not in self._table.cells:
            return [None] * len(self._table.row_numbers)
        return self._cells(
            column, lambda cell: [*map(self._stations.id_of, read_names(_text(cell)))]
        )

    def follow(self, other: "ColumnReader", rows: Sequence[int | None]) -> None:
        """Dates this table's times from start times in another, in which `rows` has their rows."""
        for name, starts in other._starts.items():
            self._starts[name] = [(None, None) if row is None else starts[row] for row in rows]
        self._follows_another = True

    def undated_rows(self, name: str) -> list[int]:
        """The rows in which a start column that has been read has a time of day and no date."""
        starts = self._starts.get(name, ())
        return [row for row, (time, _) in enumerate(starts) if time and time.form is Form.CLOCK]

    def day_of(self, row: int, column: Column) -> int | None:
        """The day that the row's date columns give to a time column, if any."""
        day = self._day(row, column.date_column)
        return self._day(row, "date") if day is None else day

    def moments(self, column: Column, times: Sequence[WrittenTime | None]) -> list[int | None]:
        """The times of a column in seconds since 1970 in UTC."""
        cells, shifts = self._table.cells[column.name], self._table.shifts
        keys = list(zip(cells, times, map(shifts.__contains__, range(len(cells))), strict=True))
        moment = self._time_parser.moment
        return self._each(
            column, keys, lambda key: moment(key[0], key[1], is_daily=key[2]) if key[1] else None
        )

    def fault(self, row: int, column: str, code: str, description: str) -> None:
        CellRef(self._table, row, column).fault(self._findings, code, description)

    def _values(self, column: Column) -> list[Any]:
        cells = self._table.cells[column.name]
        if not column.required and cells.count("") == len(cells):
            return [None] * len(cells)
        unit = self._table.units[column.name]
        readers: dict[Kind, Callable[[Cell], object]] = {
            Kind.TEXT: self._station if column.name in STATION_COLUMNS else _text,
            Kind.DURATION: partial(self._numbers.duration, unit=unit),
            Kind.INTEGER: self._numbers.integer,
            Kind.ROUTE: self._route,
            Kind.STATIONS: self._via,
            Kind.CLASSES: lambda cell: read_names(_text(cell)),
            Kind.TRACK_COUNT: track_count,
            Kind.WEIGHTS: read_weights,
            Kind.YES_OR_NO: yes_or_no,
            Kind.LINES: lambda cell: list(map(self._line, read_lines(_text(cell)))),
            Kind.MOVE: self._move,
        }
        if column.kind in (Kind.TEXT, Kind.CLASSES):
            self._restore_integers(column)
        if column.kind is Kind.DURATION:
            self._round_to_seconds(column)
        if column.kind is Kind.TIME:
            return self._times(column)
        amount = partial(self._numbers.amount, kind=column.kind, unit=unit)
        return self._cells(column, readers.get(column.kind, amount))

    def _cells(self, column: Column, read: Callable[[Cell], _V]) -> list[_V | None]:
        is_text = column.kind in _TEXTUAL

        def read_filled(cell: Cell) -> _V | None:
            if (cell == "" or cell in DASHES) if is_text else is_blank(cell):
                if column.required and not column.may_be_blank:
                    raise BadCell("", "MISSING_VALUE", "is empty, but required. Fill it in.")
                return None
            if cell == UNCALCULATED:
                complaint = "has a formula but no result. Recalculate the workbook, and save it."
                raise BadCell("", "SPREADSHEET_ERROR", complaint)
            if isinstance(cell, str) and cell[0] == "#" and SPREADSHEET_ERROR.fullmatch(cell):
                complaint = "is a spreadsheet's error. Mend the formula, or type the value."
                raise BadCell(cell, "SPREADSHEET_ERROR", complaint)
            return read(cell)

        return self._each(column, self._table.cells[column.name], read_filled)

    def _each(
        self, column: Column, keys: Sequence[_K], read: Callable[[_K], _V]
    ) -> list[_V | None]:
        """Applies `read` once to each distinct key, and records a fault in each row that fails."""
        values: dict[_K, _V] = {}
        errors: dict[_K, BadCell] = {}
        for key in dict.fromkeys(keys):
            try:
                values[key] = read(key)
            except BadCell as error:
                errors[key] = error.with_traceback(None)
        if errors:
            for row, key in enumerate(keys):
                if key in errors:
                    self.fault(row, column.name, errors[key].code, errors[key].description)
        return list(map(values.get, keys))

    def _station(self, cell: Cell) -> str:
        is_no_leg = cell == NO_LEG and self._table.schema is FIXED_LEGS
        return NO_LEG if is_no_leg else self._stations.id_of(_text(cell))

    def _route(self, cell: Cell) -> list[dict[str, str]]:
        steps = read_steps(_text(cell), self._stations)
        return [{"to_station": self._stations.id_of(name), "track": track} for name, track in steps]

    def _via(self, cell: Cell) -> list[str]:
        steps = read_steps(_text(cell), self._stations)
        if any(track for _, track in steps):
            raise BadCell(cell, "INVALID_ROUTE", "names a track, which only a fixed route can.")
        return [self._stations.id_of(name) for name, _ in steps]

    def _line(self, step: tuple[str, str]) -> dict[str, object]:
        return {"station": self._stations.id_of(step[0]), "track": step[1]}

    def _move(self, cell: Cell) -> dict[str, object]:
        step, arriving = read_move(_text(cell))
        return self._line(step) | {"arriving": arriving}

    def _times(self, column: Column) -> list[dict[str, int] | None]:
        add_dates = self._date_ends if column.follows else self._date_starts
        times = add_dates(column, self.written_times(column))
        moments = self.moments(column, times)
        values = {moment: {"seconds": moment} for moment in set(moments) if moment is not None}
        return [
            None
            if moment is None or not time
            else values[moment] | {"nanos": time.nanos}
            if time.nanos
            else values[moment]
            for moment, time in zip(moments, times, strict=True)
        ]

    def _day(self, row: int, column: str) -> int | None:
        return self._days[column][row] if column in self._days else None

    def _date_starts(
        self, column: Column, times: list[WrittenTime | None]
    ) -> list[WrittenTime | None]:
        """Dates each time from its row's date columns, and keeps the result for `_date_ends`."""
        starts = self._starts[column.name] = []
        for row, time in enumerate(times):
            if time and time.form is Form.DATED:
                starts.append((time, time.seconds - time.seconds % DAY))
                continue
            day = self.day_of(row, column)
            starts.append(
                (self._time_parser.on_day(time, day) if time and day is not None else time, day)
            )
        return [time for time, _ in starts]

    def _date_ends(
        self, column: Column, times: list[WrittenTime | None]
    ) -> list[WrittenTime | None]:
        """Dates each end time on the day of its start, or on the next day if it is earlier."""
        for row, (end, (start, day)) in enumerate(
            zip(times, self._starts[column.follows], strict=True)
        ):
            if not end or end.form is Form.DATED:
                continue
            own_day = self._day(row, column.date_column)
            if self._follows_another:
                own_day = self.day_of(row, column)
            if own_day is not None:
                times[row] = self._time_parser.on_day(end, own_day)
            elif end.form is Form.MINUTES:
                day = self._day(row, "date")
                times[row] = self._time_parser.on_day(end, day) if day is not None else end
            else:
                end = times[row] = self._time_parser.on_day(end, day) if day is not None else end
                if start and start.form is end.form and end.seconds < start.seconds:
                    times[row] = self._past_midnight(row, column, start, end)
        return times

    def _past_midnight(
        self, row: int, column: Column, start: WrittenTime, end: WrittenTime
    ) -> WrittenTime:
        length = (end.seconds - start.seconds) % DAY
        if length > LONGEST_PAST_MIDNIGHT:
            if self._table.schema in (SUBTHREADS, FIXED_LEGS):
                return end
            description = f"Taken to be on the next day, {timedelta(seconds=length)} later."
            place = self._table.place(row, column.name)
            self._findings.warn(place, "ASSUMED_NEXT_DAY", description)
        return end._replace(seconds=start.seconds + length)

    def _restore_integers(self, column: Column) -> None:
        """Turns 2.0 back into 2. Data frames save integers so in a column with empty cells."""
        cells = self._table.cells[column.name]
        filled = (cell_text(cell) for cell in cells if cell != "")
        if all(WHOLE_FLOAT.fullmatch(text) and text not in self._stations for text in filled):
            cells[:] = [cell_text(cell).removesuffix(".0") for cell in cells]

    def _warn_of_bare_dates(self, column: Column, times: list[WrittenTime | None]) -> None:
        for row, (cell, time) in enumerate(zip(self._table.cells[column.name], times, strict=True)):
            is_midnight = time and not time.seconds % DAY and time.form is Form.DATED
            if is_midnight and isinstance(cell, str) and ":" not in cell:
                description = f"A date without a time, such as {quoted(cell)}, is read as 00:00."
                self._findings.warn(
                    self._table.place(row, column.name), "ASSUMED_TIME", description
                )
                return

    def _round_to_seconds(self, column: Column) -> None:
        """Rounds the fractions of a second that formulas give, as the sheet displays them."""
        if self._table.schema in _TABLES_OF_LIMITS:
            return
        cells = self._table.cells[column.name]
        rounded = []
        for row, cell in enumerate(cells):
            if isinstance(cell, datetime | timedelta):
                part = cell.microsecond if isinstance(cell, datetime) else cell.microseconds
                if part:
                    change = round(part, -6) - part
                    cells[row] = cell + timedelta(microseconds=change)
                    rounded += [row] if abs(change) > NOISE_MICROSECONDS else []
        if rounded:
            description = f"Rounded to whole seconds, here and in {len(rounded) - 1:,} more rows."
            self._findings.warn(self._table.place(rounded[0], column.name), "ROUNDED", description)


def _text(cell: Cell) -> str:
    if isinstance(cell, datetime | timedelta):
        complaint = "was made a date or time by the spreadsheet. Format it as text, and retype it."
        raise BadCell(cell, "INVALID_TEXT", complaint)
    return unescape(cell_text(cell))
