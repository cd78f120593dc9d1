"""Turns written times into UTC, using a default date, the time zone and its clock changes."""

from datetime import UTC, timedelta, tzinfo
from functools import cache

from railthread_server.formats.findings import Findings
from railthread_server.formats.tables.cells import BadCell, Cell
from railthread_server.formats.tables.saving import zoned_time
from railthread_server.formats.tables.spelling import DAY, EPOCH, Form, WrittenTime

# 2000-01-01, the date of a problem whose times are all plain minutes.
_DEFAULT_DAY = 10957 * DAY
_HOURS_OF_A_DAY = 24
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799


class TimeParser:
    """Converts the times of one problem to UTC. `day` is the date of those that have none."""

    def __init__(self, zone: tzinfo, day: int | None) -> None:
        self._zone = zone
        self._day = day
        self._offsets = cache(self._find_offsets)
        self._first_places: dict[Form, str] = {}
        self._plain_numbers: set[float] = set()
        self._first_large_number = ""
        self._without_day: set[Form] = set()

    def on_day(self, written: WrittenTime, day: int) -> WrittenTime:
        """Returns the time on `day`, unless it has a date already."""
        if written.form is Form.DATED:
            return written
        offset = written.utc_offset
        # Plain minutes are elapsed time since midnight, so they keep midnight's offset.
        if written.form is Form.MINUTES and offset is None:
            offset = self._offsets(day)[0]
        return WrittenTime(Form.DATED, day + written.seconds, offset, written.nanos)

    def moment(self, cell: Cell, written: WrittenTime, *, is_daily: bool = False) -> int:
        """Whole seconds since 1970 in UTC.

        Raises BadCell if a clock change repeats or skips it. A daily time cannot be corrected for
        one day, so it is then read by the clock before the change.
        """
        if written.form is not Form.DATED:
            if self._day is None:
                self._without_day.add(written.form)
            written = self.on_day(written, _DEFAULT_DAY if self._day is None else self._day)
        local_seconds = written.seconds
        if not _FIRST_SECOND <= local_seconds <= _LAST_SECOND:
            raise BadCell(cell, "INVALID_TIME", "is after the year 9999. Check the date.")
        if written.utc_offset is not None:
            return local_seconds - written.utc_offset
        before, after = self._offsets(local_seconds)
        if before != after and not is_daily:
            raise self._at_clock_change(cell, local_seconds, before, after)
        return local_seconds - before

    def midnight(self, moment: int | None) -> int | None:
        """The start of the local day of `moment`, or else of the default date, if there is one."""
        day = self._day if moment is None else self.day_of(moment)
        return None if day is None else self.start_of(day)

    def day_of(self, moment: int) -> int:
        """The day of a moment, in local seconds since 1970."""
        return int(zoned_time(moment, self._zone).replace(tzinfo=UTC).timestamp()) // DAY * DAY

    def start_of(self, day: int) -> int:
        return day - self._offsets(min(day, _LAST_SECOND))[0]

    def record_form(self, form: Form, place: str) -> None:
        """Remembers where each form of time first occurs, for `report`."""
        self._first_places.setdefault(form, place)

    def record_minutes(self, numbers: set[float], place: str) -> None:
        """Remembers the times that are plain numbers without a unit, for `report`."""
        self._plain_numbers |= numbers
        if max(numbers, default=0) >= 100:
            self._first_large_number = self._first_large_number or place

    def report(self, findings: Findings) -> None:
        """Reports a missing date or mixed forms of time, once for all the tables."""
        remedy = "Give --date, or a date in the settings table or in a date column."
        minutes = self._first_places.get(Form.MINUTES)
        is_mixed = len(self._first_places) > 1
        if Form.CLOCK in self._without_day:
            description = f"Times of day, such as this one, need a date. {remedy}"
            findings.fault(self._first_places[Form.CLOCK], "MISSING_DATE", description)
        elif minutes and Form.MINUTES in self._without_day:
            if is_mixed:
                description = f"These minutes from the start have no day to start on. {remedy}"
                findings.fault(minutes, "MISSING_DATE", description)
            else:
                description = f"No date is given, so minutes count from 2000-01-01. {remedy}"
                findings.warn(minutes, "ASSUMED_DATE", description)
        elif minutes and is_mixed:
            description = (
                "Plain numbers are read as minutes from midnight, so 630 is 10:30, though other "
                "times are on the clock. Write 6:30 if that was meant."
            )
            findings.warn(minutes, "MIXED_TIMES", description)
        elif minutes and 0 < (number := max(self._plain_numbers, default=0)) <= _HOURS_OF_A_DAY:
            description = (
                f"Plain numbers are read as minutes from midnight, so {number:g} is 0:"
                f'{int(number):02}. For hours, write {int(number)}:00; for minutes, add "(min)" to '
                "the headings of times."
            )
            findings.warn(minutes, "MAY_BE_HOURS", description)
        if self._first_large_number and not is_mixed and all(map(_is_clock, self._plain_numbers)):
            number = int(max(self._plain_numbers))
            description = (
                f"Plain numbers are read as minutes from midnight, so {number} is "
                f"{number // 60}:{number % 60:02}. These may be clock times. If so, write "
                f'{number // 100}:{number % 100:02}, or add "(hhmm)" to the headings of times; if '
                'not, add "(min)".'
            )
            findings.warn(self._first_large_number, "MAY_BE_CLOCK_TIMES", description)

    def _find_offsets(self, local_seconds: int) -> tuple[int, int]:
        local = (EPOCH + timedelta(seconds=local_seconds)).replace(tzinfo=self._zone)
        before, after = (local.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
        return int(before.total_seconds()), int(after.total_seconds())

    def _at_clock_change(self, cell: Cell, local_seconds: int, before: int, after: int) -> BadCell:
        local = EPOCH + timedelta(seconds=local_seconds)
        first, second = (
            local.replace(tzinfo=self._zone, fold=fold).isoformat(" ", "seconds") for fold in (0, 1)
        )
        if before > after:
            complaint = (
                f"comes twice in {self._zone}, as clocks go back. Write {first} or {second}."
            )
            return BadCell(cell, "AMBIGUOUS_TIME", complaint)
        complaint = (
            f"does not exist in {self._zone} on {local.date()}, as clocks go forward. Correct it, "
            f"or write its offset, as in {first}."
        )
        return BadCell(cell, "SKIPPED_TIME", complaint)


def _is_clock(number: float) -> bool:
    """Whether the digits could be hours and minutes, on the first day or the second."""
    return number.is_integer() and number < 4800 and number % 100 < 60
