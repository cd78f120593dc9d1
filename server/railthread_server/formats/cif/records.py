"""Parses the fields of CIF records. Each field has fixed columns, counted here from 0."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from railthread_server.formats.calls import Call
from railthread_server.formats.findings import UnplacedFault, quoted

_TIME = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([H ])")
_ALLOWANCE = re.compile(r"([0-9]*)(H?)")
_HALF_MINUTE = 30
# Years from 60 on are in the last century, but 999999 is a schedule without an end.
_FIRST_OLD_YEAR, _NO_END = 60, "999999"
# Activities that only let other trains by: standing aside, and crossing on a single line.
_WAITING = frozenset({"A", "X", "AX"})
# Activities that are no reason to stop: marks for printing and reporting, a stop that is not
# advertised, a locomotive at the rear, and propelling.
_REMARKS = frozenset({"", "G", "H", "HH", "TS", "N", "OR", "PR"})
# Train statuses. The digits are the short-term forms of the letters, and T is a trip working.
_FREIGHT, _BUS_OR_SHIP = "F2T3", "B5S4"
# Categories that may have one of the freight statuses: empty coaches, and light locomotives.
_WITHOUT_WAGONS = frozenset({"EE", "EL", "ES", "ZB", "ZZ"})


class BadRecord(UnplacedFault):
    """A record cannot be read."""


class Header(NamedTuple):
    """An HD record."""

    reference: str
    # The reference of the file that an update applies to.
    follows: str
    is_update: bool
    made_on: date | None
    # The first and the last day for which it was extracted, if it says so.
    days: tuple[date, date] | None


class ScheduleKey(NamedTuple):
    """What identifies a schedule, for an update that revises or deletes it."""

    uid: str
    first_day: date
    # P permanent, O overlay, N new for a short term, or C cancellation.
    indicator: str


class BasicSchedule:
    """A BS record. A deletion has nothing but its key."""

    def __init__(self, record: str) -> None:
        self._record = record
        self.is_deletion = _choice(record[2], "NRD", "transaction type", 3) == "D"
        indicator = _choice(record[79], "PONC", "STP indicator", 80)
        self.key = ScheduleKey(record[3:9].strip(), _date(record[9:15]), indicator)
        if not self.key.uid:
            raise BadRecord("MISSING_VALUE", "The train UID in columns 4 to 9 is empty.")
        status, category = record[29], record[30:32]
        self.is_freight = status in _FREIGHT and category not in _WITHOUT_WAGONS
        self.is_bus_or_ship = status in _BUS_OR_SHIP
        self.headcode = record[32:36].strip()
        # The timing load of a train with a locomotive is its mass, and otherwise a kind of unit.
        is_hauled = record[50:53].strip() in ("D", "E", "ED")
        self.tonnes = record[53:57].strip().lstrip("0") if is_hauled else ""
        # It is one of several ways that a train takes as required.
        self.is_alternative = "Y" in record[60:66]
        self.is_for_one_day = indicator == "N" and record[9:15] == record[15:21]

    def days_among(self, days: list[date]) -> list[date]:
        """Those of the days on which the schedule starts a train."""
        last_day, weekdays = _date(self._record[15:21]), self._record[21:28]
        if weekdays.strip("01"):
            description = f"{quoted(weekdays)} are not running days. CIF writes 1111100."
            raise BadRecord("INVALID_DAYS", description)
        first_day = self.key.first_day
        return [d for d in days if first_day <= d <= last_day and weekdays[d.weekday()] == "1"]

    @property
    def miles_per_hour(self) -> int:
        """The top speed, or 0 if none is given."""
        text = self._record[57:60].strip()
        if text and not (text.isascii() and text.isdigit()):
            raise BadRecord("INVALID_NUMBER", f"{quoted(text)} is not a speed. CIF writes 075.")
        return int(text or 0)


def read_header(record: str) -> Header:
    made_on, first, last = (_header_date(record[at : at + 6]) for at in (22, 48, 54))
    days = (first, last) if first and last else None
    return Header(record[32:39], record[39:46], record[46] == "U", made_on, days)


def _header_date(text: str) -> date | None:
    """Only this record writes the day first."""
    with suppress(BadRecord):
        return _date(text[4:] + text[2:4] + text[:2])
    return None


def read_location(record: str) -> Call:
    """An LO, LI or LT record. Times are seconds since midnight."""
    # Column 10 counts the visits to one place, and is not part of its code.
    if not (tiploc := record[2:9].strip().upper()):
        raise BadRecord("MISSING_VALUE", "The location in columns 3 to 9 is empty.")
    if record.startswith("LI"):
        arrives, departs, passes = record[10:15], record[15:20], record[20:25]
        times = [_time(text) for text in (arrives, passes, departs) if text.strip()]
        if not times:
            raise BadRecord("MISSING_VALUE", "It has no time of arrival, departure or passing.")
        activities = {record[at : at + 2].strip() for at in range(42, 54, 2)}
        return Call(
            tiploc,
            times[0],
            times[-1],
            is_waiting=activities - _REMARKS <= _WAITING,
            line=record[36:39].strip(),
            line_stated_at=tiploc,
            pathing_time=_allowance(record[56:58]),
            is_timing_point=bool(passes.strip()),
        )
    time = _time(record[10:15])
    if record.startswith("LO"):
        line, pathing = record[22:25].strip(), _allowance(record[27:29])
        return Call(tiploc, time, time, line=line, line_stated_at=tiploc, pathing_time=pathing)
    return Call(tiploc, time, time)


def read_names(record: str) -> dict[str, str]:
    """The name in a TI or TA record, by its code. An amendment may give a second, new code."""
    codes = (record[2:9].strip(), record[72:79].strip() if record.startswith("TA") else "")
    return {code.upper(): record[18:44].strip() for code in codes if code}


def _choice(text: str, allowed: str, name: str, column: int) -> str:
    if text not in allowed:
        description = f"The {name} in column {column} is {quoted(text)}, not {', '.join(allowed)}."
        raise BadRecord("INVALID_VALUE", description)
    return text


@lru_cache(maxsize=4096)
def _date(text: str) -> date:
    if text == _NO_END:
        return date.max
    if text.isascii() and text.isdigit():
        year = int(text[:2])
        with suppress(ValueError):
            century = 1900 if year >= _FIRST_OLD_YEAR else 2000
            return date(century + year, int(text[2:4]), int(text[4:]))
    raise BadRecord("INVALID_DATE", f"{quoted(text)} is not a date. CIF writes 260105.")


@lru_cache(maxsize=4096)
def _time(text: str) -> int:
    if not (found := _TIME.fullmatch(text)):
        description = f"{quoted(text)} is not a time. CIF writes 0630, or 0630H for 6:30:30."
        raise BadRecord("INVALID_TIME", description)
    return int(found[1]) * 3600 + int(found[2]) * 60 + _HALF_MINUTE * (found[3] == "H")


def _allowance(text: str) -> int:
    if not (found := _ALLOWANCE.fullmatch(text.strip())):
        description = f"{quoted(text)} is not an allowance. CIF writes 2, or 2H for 2½ minutes."
        raise BadRecord("INVALID_DURATION", description)
    return int(found[1] or 0) * 60 + _HALF_MINUTE * bool(found[2])
