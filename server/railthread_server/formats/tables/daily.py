"""Gives a table's rows once for each run: by running days, dates, and `every` with `until`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from railthread_server.formats.findings import Findings, quoted, refusal
from railthread_server.formats.patterns import DAY, HOUR, Days, Pattern, Run
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.cells import Cell, cell_text
from railthread_server.formats.tables.columns import LONGEST_PAST_MIDNIGHT, ColumnReader
from railthread_server.formats.tables.layout import Shift, Table
from railthread_server.formats.tables.railway.calls import (
    NIGHT_END,
    rows_of_trains,
    time_columns,
)
from railthread_server.formats.tables.schema import (
    FIXED_TRAINS,
    PATTERN_NAMES,
    SUBTHREADS,
    TRAINS,
)
from railthread_server.formats.tables.spelling import EPOCH, Form, to_date
from railthread_server.formats.tables.station_names import KnownStations

# About what fits the largest file that is read.
_MOST_ROWS = 5_000_000
# A train that is listed after one that leaves this much earlier in the night may belong with it.
_SAME_NIGHT = 4 * HOUR


class _Time(NamedTuple):
    row: int
    column: str
    # Since the start of its day, and that day in local seconds since 1970 if the row gives one.
    seconds: int
    day: int | None


class _Copy(NamedTuple):
    """The rows of one run, and how they differ from what is written."""

    rows: Sequence[int]
    suffix: str = ""
    day: date | None = None
    shift: Shift | None = None


def on_each_day(
    table: Table, settings: Settings, findings: Findings, parts: Sequence[Table] = ()
) -> list[Table]:
    """The table with a train's rows once for each of its runs, and then likewise its `parts`.

    Those are the tables whose rows name one of its trains.
    """
    is_calls = "train_id" in table.cells
    has_pattern = not table.cells.keys().isdisjoint(PATTERN_NAMES)
    is_repeated = settings.last_day is not None and table.schema is not TRAINS
    if not (has_pattern or is_repeated or (is_calls and "date" in table.cells)):
        return [table, *parts]
    if table.schema is SUBTHREADS:
        table.cells["id"] = with_ids(table.add_column("id"))
    id_name = "train_id" if is_calls else "id"
    copies = _Expansion(table, id_name, settings, findings).copies()
    by_id: dict[str, list[_Copy]] = {cell_text(cell): [] for cell in table.cells[id_name]}
    for copy in copies:
        by_id[cell_text(table.cells[id_name][copy.rows[0]])].append(copy)
    tables = [_copied(table, copies, id_name)]
    for part in parts:
        of_part = [
            copy._replace(rows=[row], day=None)
            for row, owner in enumerate(part.add_column("train_id"))
            for copy in by_id.get(cell_text(owner), [_Copy(())])
        ]
        tables.append(_copied(part, of_part, "train_id"))
    return tables


def with_ids(given: list[Any]) -> list[Any]:
    """The ids of subthreads, with s1, s2, ... by its position for each that has none."""
    taken = set(given)
    ids = []
    for number, own in enumerate(given, 1):
        is_missing, made = own in ("", None), f"s{number}"
        while is_missing and made in taken:
            made += "a"
        ids.append(made if is_missing else own)
    return ids


class _Expansion:
    def __init__(self, table: Table, id_name: str, settings: Settings, findings: Findings) -> None:
        self._table, self._settings, self._findings = table, settings, findings
        self._ids = table.cells[id_name]
        self._reader = reader = ColumnReader(table, settings, KnownStations(), findings)
        reader.read_dates()
        columns = time_columns(table)[: 1 if table.schema is TRAINS else None]
        self._written = {column: reader.written_times(column) for column in columns}
        self._weekdays = reader.running_days()
        self._every, self._until = reader.repeats(table.units[columns[0].name] if columns else "")
        self._trains = [[row] for row in range(len(table.row_numbers))]
        if id_name == "train_id":
            self._trains = [run for rows in rows_of_trains(table) for run in self._by_date(rows)]

    def copies(self) -> list[_Copy]:
        table, settings = self._table, self._settings
        times = [self._times(rows) for rows in self._trains]
        first_days: dict[Cell, int] = {}
        for own in times:
            if own and (day := own[0].day) is not None:
                name = self._ids[own[0].row]
                first_days[name] = min(day, first_days.get(name, day))
        copies: list[_Copy] = []
        idle, size = [], 0
        for rows, own in zip(self._trains, times, strict=True):
            before = len(copies)
            for copy in self._copies_of(rows, own, first_days) if own else [_Copy(rows)]:
                copies.append(copy)
                if (size := size + len(rows)) > _MOST_ROWS:
                    description = f"Repeated, it has over {_MOST_ROWS:,} rows. Choose fewer days."
                    raise refusal(table.name, "FILE_TOO_LARGE", description)
            idle += [rows[0]] * (len(copies) == before)
        if idle:
            first = settings.first_day
            when = f"{to_date(first):%A %F}" if first and not settings.last_day else ""
            description = (
                f"Left out, as they do not run on {when or 'the days planned'}: {len(idle):,} of "
                f"{len(times):,}, starting with this one."
            )
            self._findings.warn(table.place(idle[0], "running_days"), "NOT_RUNNING", description)
        if table.schema.name == FIXED_TRAINS.name:
            self._warn_of_trains_after_midnight([own[0] for own in times if own])
        return copies

    def _copies_of(
        self, rows: list[int], times: list[_Time], first_days: dict[Cell, int]
    ) -> Iterator[_Copy]:
        table, settings, start = self._table, self._settings, times[0]
        weekdays, repeats = self._weekdays[rows[0]], self._repeats(rows, start.seconds)
        # A request is repeated only by its own days, and a timetable also by the setting.
        is_daily = weekdays is not None or (
            table.schema is not TRAINS
            and (settings.last_day is not None or "running_days" in table.cells)
        )
        first = settings.first_day if start.day is None else start.day
        if first is None and (is_daily or repeats):
            description = "Running days need a date. Give --date, or a date in the settings table."
            column = "running_days" if is_daily else "every"
            self._findings.fault(table.place(None, column), "MISSING_DATE", description)
        if first is None or not (is_daily or repeats or start.day is not None):
            yield _Copy(rows)
            return
        is_daily = is_daily and start.day is None
        last = (is_daily and settings.last_day) or first
        duration = sum(_step(one, other) for one, other in pairwise(times))
        pattern = Pattern(
            start.seconds, duration, lambda d: weekdays is None or d.weekday() in weekdays, repeats
        )
        days = Days(to_date(first), to_date(last), settings.zone)
        # Two runs of one number differ in their dates.
        is_later = start.day is not None and start.day > first_days[self._ids[start.row]]
        for run in days.runs(
            pattern, looks_back=is_daily and table.schema.name == FIXED_TRAINS.name
        ):
            yield _Copy(
                rows,
                run.suffix + f"@{run.day}" * is_later,
                None if run.day == days.first else run.day,
                Shift(run.start - start.seconds, _offset(run)) if is_daily or repeats else None,
            )

    def _times(self, rows: Sequence[int]) -> list[_Time]:
        return [
            _Time(row, column.name, time.seconds % DAY, time.seconds // DAY * DAY)
            if time.form is Form.DATED
            else _Time(row, column.name, time.seconds, self._reader.day_of(row, column))
            for row in rows
            for column, written in self._written.items()
            if (time := written[row])
        ]

    def _repeats(self, rows: Sequence[int], start: int) -> range | None:
        """The starts of a train that has `every` and `until` on any of its rows."""
        every, until = (
            next((row for row in rows if values[row] is not None), None)
            for values in (self._every, self._until)
        )
        if every is not None and until is not None:
            last = self._until[until] or 0
            last = last if last >= start else start + (last - start) % DAY
            return range(start, last + 1, self._every[every] or 1)
        row, lacking = (until, "every") if every is None else (every, "until")
        if row is not None and (row, lacking) not in self._table.unread:
            description = "A train that repeats needs both every and until, such as 60 and 22:00."
            self._reader.fault(row, lacking, "MISSING_VALUE", description)
        return None

    def _by_date(self, rows: list[int]) -> list[list[int]]:
        """Splits the rows of one id into the runs that the column `date` tells apart."""
        if "date" not in self._table.cells:
            return [rows]
        runs: dict[int | None, list[int]] = defaultdict(list)
        day, previous = None, None
        for row in rows:
            times = self._times([row])
            own = times[0].day if times else None
            if own is not None and not (previous and self._goes_on(previous, times[0], day)):
                day = own
            for time in times:
                if time.day is None and previous and previous.day is not None:
                    time = time._replace(day=previous.day + DAY * (time.seconds < previous.seconds))
                previous = time
            runs[day].append(row)
        undated = runs.pop(None, [])
        first, *others = runs.values() or [[]]
        return [undated + first, *others]

    def _goes_on(self, previous: _Time, time: _Time, day: int | None) -> bool:
        """Whether a dated time continues the run of `day`, as after midnight."""
        stations = self._table.cells["station"]
        if stations[previous.row] == stations[time.row]:
            return day is not None and 0 <= _step(previous, time) < DAY
        has_ended = (previous.column, time.column) == ("arrival_time", "departure_time")
        return not has_ended and 0 <= _step(previous, time) <= LONGEST_PAST_MIDNIGHT

    def _warn_of_trains_after_midnight(self, starts: Sequence[_Time]) -> None:
        """A printed timetable lists the 0:20 after the 23:20, under the days of that evening."""
        stations = self._table.cells["station"]
        latest: dict[Cell, int] = {}
        for row, column, seconds, day in starts:
            gap = seconds + DAY - latest.get(stations[row], -DAY)
            latest[stations[row]] = seconds
            is_on_some_days = len(self._weekdays[row] or ()) % 7 > 0
            if day is None and is_on_some_days and seconds < NIGHT_END and gap <= _SAME_NIGHT:
                hours, minutes = divmod(seconds // 60, 60)
                description = (
                    f"{quoted(cell_text(self._ids[row]))} is listed after the evening's trains, "
                    "but is taken to run on the morning of each of its days. If it runs in the "
                    f"night after them, write {hours}:{minutes:02}+1. If not, list it first."
                )
                self._findings.warn(self._table.place(row, column), "MAY_BE_NEXT_DAY", description)
                latest[stations[row]] += DAY


def _step(earlier: _Time, later: _Time) -> int:
    """The seconds between two times on the clock. One that goes back is past midnight."""
    step = later.seconds - earlier.seconds
    if earlier.day is not None and later.day is not None and earlier.day != later.day:
        return step + later.day - earlier.day
    return step if step >= 0 else step % DAY


def _offset(run: Run) -> int:
    """The offset from UTC of the clock by which a run starts."""
    return (run.day - EPOCH.date()).days * DAY + run.start - run.moment


def _copied(table: Table, copies: Sequence[_Copy], id_name: str) -> Table:
    result = table.with_rows([row for copy in copies for row in copy.rows])
    ids = result.cells[id_name]
    for row, copy in enumerate(each for each in copies for _ in each.rows):
        if copy.day and not (dates := result.add_column("date"))[row]:
            dates[row] = copy.day.isoformat()
        if copy.suffix and ids[row] != "":
            ids[row] = cell_text(ids[row]) + copy.suffix
        if copy.shift:
            result.shifts[row] = copy.shift
    return result
