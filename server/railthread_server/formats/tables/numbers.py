"""Parses numbers, amounts with units, and durations in their common spellings."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

from google.protobuf.duration_pb2 import Duration

from railthread_server.formats.tables.cells import BadCell, Cell, cell_text, to_ascii_forms
from railthread_server.formats.tables.schema import Kind

_N = TypeVar("_N", int, float)


def _units(factors: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


SECONDS = _units(
    {
        "s sec secs second seconds": 1,
        "m min mins minute minutes мин": 60,
        "h hr hrs hour hours std ч": 3600,
        "d day days": 86400,
    }
)
UNITS = {
    Kind.TIME: SECONDS,
    Kind.DURATION: SECONDS,
    Kind.LENGTH: _units({"m metres meters м": 1, "km": 1000, "ft feet": 0.3048}),
    Kind.MASS: _units({"t tonnes tonne т": 1, "kg": 0.001}),
    Kind.DEGREES: _units({"° deg degrees": 1}),
    Kind.PER_CENT: _units({"% percent": 1}) | {"per cent": 1.0},
}

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_AMBIGUOUS_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+|°)\.?")
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_COMPOUND_DURATION = re.compile(
    r"p?(?:(\d+) ?d(?:ays?)?,? ?)?t?(?:(\d+) ?h(?:rs?|ours?)? ?)?"
    r"(?:(\d+) ?(?:m(?:ins?|inutes?)? ?|$))?(?:(\d+(?:\.\d+)?) ?s(?:ecs?)?)?"
)
_LIKE_HOURS_AND_MINUTES = re.compile(r"\d\d?[.,](?!00|25|50)[0-5][05]")
_OTHER_MARK = {".": ",", ",": "."}
_TRACK_COUNTS = {"1": 1, "one": 1, "single": 1, "2": 2, "two": 2, "double": 2}
# With the words that spreadsheets in German, French and Russian save for TRUE and FALSE.
_YES = frozenset({"yes", "y", "true", "1", "x", "ja", "wahr", "oui", "vrai", "да", "истина"})
_NO = frozenset({"no", "n", "false", "0", "nein", "falsch", "non", "faux", "нет", "ложь"})
# A workbook holds a typed 5% as 0.05, and nobody adds less than half a per cent.
_LARGEST_SHARE = 0.5
_MAX_INTEGER = 2**31 - 1
_MAX_SECONDS = 315_576_000_000
# Lets a third of a minute be typed as 0.333.
_ROUNDING_SECONDS = 0.05
_NANOS_PER_SECOND = 10**9


class NumberReader:
    """Parses the numbers of one table. Without a `decimal_mark`, infers it from `cells`."""

    def __init__(self, decimal_mark: str | None, cells: Callable[[], Iterable[Cell]] = tuple):
        self._given_mark = decimal_mark
        self._cells = cells

    def number(self, cell: Cell, *, may_be_grouped: bool = True) -> float:
        if isinstance(cell, float):
            return cell
        text = to_ascii_forms(cell).lower() if isinstance(cell, str) else ""
        if may_be_grouped and _AMBIGUOUS_MARK.fullmatch(text):
            if self._decimal_mark is None:
                whole, part = re.split("[.,]", text)
                complaint = (
                    f"may have a decimal mark or a thousands mark. Write {whole}{part} or "
                    f"{text}0, or give --decimal-mark point or comma."
                )
                raise BadCell(cell, "AMBIGUOUS_NUMBER", complaint)
            text = text.replace(_OTHER_MARK[self._decimal_mark], "")
        elif not _PLAIN.fullmatch(text) and may_be_grouped and (found := _GROUPED.fullmatch(text)):
            text = text.replace(found[1], "")
        if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise BadCell(cell, "INVALID_NUMBER", "is not a number. Write one such as 12 or 12.5.")
        return value

    def integer(self, cell: Cell) -> int:
        value = self.number(cell)
        if not value.is_integer() or abs(value) > _MAX_INTEGER:
            complaint = f"is not a whole number up to {_MAX_INTEGER:,}. Write one such as 3."
            raise BadCell(cell, "INVALID_NUMBER", complaint)
        return int(value)

    def amount(self, cell: Cell, kind: Kind, unit: str) -> float:
        """The number in the kind's base unit. A unit in the cell overrides the column's `unit`."""
        units = UNITS[kind]
        found = (
            _WITH_UNIT.fullmatch(to_ascii_forms(cell).lower()) if isinstance(cell, str) else None
        )
        if found and found[2] in units:
            cell, unit = found[1], found[2]
        value = self.number(cell, may_be_grouped=kind is not Kind.DEGREES)
        factor = units.get(unit, 60 if units is SECONDS else 1)
        return value if factor == 1 else round(value * factor, 9)

    def duration(self, cell: Cell, unit: str = "") -> Duration:
        """The duration, to the nanosecond. A plain number is in `unit`, or else in minutes."""
        if isinstance(cell, datetime):
            raise _invalid_duration(cell)
        if unit == "hhmm":
            cell = with_colon(cell)
        seconds: float | Fraction | None = _compound_duration(cell)
        if isinstance(cell, timedelta):
            seconds = _without_noise(cell.total_seconds())
        elif seconds is None:
            _check_not_hours_and_minutes(cell, unit)
            try:
                seconds = _without_noise(self.amount(cell, Kind.DURATION, unit))
            except BadCell as error:
                raise _invalid_duration(cell) if error.code == "INVALID_NUMBER" else error from None
        elif unit == "mm:ss" and isinstance(cell, str) and cell.count(":") == 1:
            seconds /= 60
        if not -_MAX_SECONDS <= seconds <= _MAX_SECONDS:
            raise BadCell(cell, "INVALID_DURATION", "is too long. An empty cell means no limit.")
        duration = Duration()
        duration.FromNanoseconds(round(seconds * _NANOS_PER_SECOND))
        return duration

    def share(self, cell: Cell) -> Fraction:
        """A number in per cent, as a share of 1."""
        text = to_ascii_forms(cell_text(cell))
        number = not_negative(cell, self.number(text.removesuffix("%").strip()))
        if isinstance(cell, float) and cell < _LARGEST_SHARE:
            return Fraction(text)
        if 0 < number < 1 and not text.endswith("%"):
            complaint = f"may be {number:g}% or {number * 100:g}%. Write it with the sign."
            raise BadCell(cell, "AMBIGUOUS_NUMBER", complaint)
        if number > 100:
            raise BadCell(cell, "INVALID_NUMBER", "is over 100%. Give what is added, such as 5%.")
        return Fraction(str(number)) / 100

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self._given_mark:
            return self._given_mark
        texts = {to_ascii_forms(cell) for cell in self._cells() if isinstance(cell, str)}
        marks = {mark for text in texts if (mark := _decimal_mark_in(text))}
        return marks.pop() if len(marks) == 1 else None


def track_count(cell: Cell) -> int:
    """1 or 2, from a number or from words such as "single" and "double track"."""
    text = re.sub(r"[.,]0+$|[ -]*(tracks?|line)$", "", to_ascii_forms(cell_text(cell)).lower())
    if text not in _TRACK_COUNTS:
        complaint = "is neither 1 nor 2. For more tracks, use the tracks and series tables."
        raise BadCell(cell, "INVALID_TRACK_COUNT", complaint)
    return _TRACK_COUNTS[text]


def yes_or_no(cell: Cell) -> bool:
    text = to_ascii_forms(cell_text(cell)).lower().removesuffix(".0")
    if text not in _YES | _NO:
        raise BadCell(cell, "INVALID_YES_OR_NO", "is neither yes nor no.")
    return text in _YES


def with_colon(cell: Cell) -> Cell:
    """Turns 630 or 6.30 into 6:30, for a column whose unit is hhmm."""
    text = f"{cell:.2f}" if isinstance(cell, float) and not cell.is_integer() else cell_text(cell)
    found = re.fullmatch(r"(\d+)[.,]?(\d\d)", text.zfill(3))
    return f"{found[1]}:{found[2]}" if found else cell


def _check_not_hours_and_minutes(cell: Cell, unit: str) -> None:
    text = cell_text(cell)
    if unit in ("hh:mm", "hhmm", "mm:ss") and text != "0" and _PLAIN.fullmatch(text):
        complaint = f"is not {unit}, as the heading says. Write it so, or with a unit: 90 min."
        raise BadCell(cell, "INVALID_DURATION", complaint)
    if not unit and _LIKE_HOURS_AND_MINUTES.fullmatch(text):
        complaint = 'may be minutes, or hours and minutes. Write H:MM, or add "min" to it.'
        raise BadCell(cell, "AMBIGUOUS_DURATION", complaint)


def not_negative(cell: Cell, value: _N) -> _N:
    if value < 0:
        raise BadCell(cell, "NEGATIVE_VALUE", "is negative. Give 0 or more.")
    return value


def _without_noise(seconds: float) -> float:
    is_near = math.isfinite(seconds) and abs(seconds - round(seconds)) <= _ROUNDING_SECONDS
    return round(seconds) if is_near else seconds


def _compound_duration(cell: Cell) -> Fraction | None:
    """The seconds of 1:30, 1h30, 1 h 30 min or PT1H30M."""
    if not isinstance(cell, str) or cell.isdigit() or len(cell) > 40:
        return None
    text = to_ascii_forms(cell).lower()
    if found := _CLOCK.fullmatch(re.sub(" ?h$", "", text)):
        parts = (None, *found.groups())
    elif (found := _COMPOUND_DURATION.fullmatch(text)) and any(found.groups()):
        parts = found.groups()
    else:
        return None
    days, hours, minutes, seconds = (Fraction((n or "0").replace(",", ".")) for n in parts)
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _invalid_duration(cell: Cell) -> BadCell:
    complaint = "is not a duration. Write minutes, such as 90, or H:MM, such as 1:30."
    return BadCell(cell, "INVALID_DURATION", complaint)


def _decimal_mark_in(text: str) -> str | None:
    if _AMBIGUOUS_MARK.fullmatch(text):
        return None
    if found := _GROUPED.fullmatch(text):
        return found[2] or _OTHER_MARK.get(found[1])
    return next((mark for mark in ".," if mark in text), None) if _PLAIN.fullmatch(text) else None
