"""Settings of a whole problem, from the settings table and from flags, which override it."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, tzinfo
from fractions import Fraction
from functools import cache
from typing import Literal, NamedTuple, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.problem_pb2 import Problem, Weights
from railthread_server.formats.findings import Findings, closest, quoted, refusal
from railthread_server.formats.tables.aliases import read_aliases
from railthread_server.formats.tables.cells import BadCell, Cell, cell_text, is_blank, key_of
from railthread_server.formats.tables.numbers import NumberReader, not_negative
from railthread_server.formats.tables.railway.class_columns import allowance_key
from railthread_server.formats.tables.schema import COVERAGE_NAMES
from railthread_server.formats.tables.settings_table import Setting
from railthread_server.formats.tables.spelling import (
    DAY,
    Form,
    SpellingReader,
    WrittenTime,
    to_date,
)
from railthread_server.formats.tables.time_parser import TimeParser
from railthread_server.formats.tables.weights import WEIGHT_NAMES, read_weight, read_weights

_T = TypeVar("_T")

_Separation = Literal["headway", "clearance", "buffer"]
SEPARATION_NAMES: tuple[_Separation, ...] = ("headway", "clearance", "buffer")
_DwellBound = Literal["min_dwell", "max_dwell", "min_stop"]
_DWELL_BOUNDS: tuple[_DwellBound, ...] = ("min_dwell", "max_dwell", "min_stop")
_FOR_SECTIONS = ("period_start", "period_end", "interval", "supplement")
_MOST_DAYS = 366


class SeriesTimes(NamedTuple):
    """The settings for the series that sections make, in seconds. None: not given, or invalid."""

    start: int | None
    end: int | None
    interval: int | None


class Allowance(NamedTuple):
    seconds: int
    place: str

    @classmethod
    def of(cls, duration: Duration, place: str) -> "Allowance":
        return cls(duration.seconds + (duration.nanos > 0), place)


# By the name of the field, and the key of a class or "" for any.
Allowances = Mapping[tuple[str, str], Allowance]


class Settings:
    """Parses the settings. Some say how to read the tables, and `apply` sets the others."""

    def __init__(
        self, flags: Mapping[str, str], table: Mapping[str, Setting], findings: Findings
    ) -> None:
        self._findings = findings
        self._flags = flags
        self._given = dict(table) | {
            name: Setting(text.strip(), "--" + name.replace("_", "-"))
            for name, text in flags.items()
        }
        # The flag or row that gave each field of the problem, by field path.
        self.places: dict[str, str] = {}
        self.decimal_mark = self._read("decimal_mark", _choice({"point": ".", "comma": ","}))
        self.day_first = self._read(
            "date_order", _choice({"day-first": True, "month-first": False})
        )
        self._numbers = NumberReader(self.decimal_mark)
        self._zone = self._read("time_zone", read_zone)
        day = self._read("date", SpellingReader(self.day_first, self._numbers).day)
        # An invalid date is replaced by any day, so that the times do not report a missing one.
        if day is None and "date" in self._given:
            day = 0
        self.zone = self._zone or UTC
        self.time_parser = TimeParser(self.zone, day)
        # The first and the last day on which a daily table runs, in local seconds since 1970.
        self.first_day = day
        self.last_day = self._read("repeat_until", self._last_day)
        self.aliases = self._read("columns", read_aliases) or {}
        if "columns" in flags and "columns" in table:
            self._given["columns"] = table["columns"]
            self.aliases = (self._read("columns", read_aliases) or {}) | self.aliases

    def apply(self, problem: Problem) -> None:
        """Sets the fields of `problem` for which there is a setting."""
        if self._zone:
            problem.time_zone = str(self._zone)
        if (max_legs := self._read("max_legs", self._limit)) is not None:
            problem.max_legs = max_legs
        for field in ("horizon_end_time", *COVERAGE_NAMES):
            time = self._time(field)
            if time and (seconds := self._moment(field, time)) is not None:
                getattr(problem, field).CopyFrom(Timestamp(seconds=seconds, nanos=time.nanos))
        if (weights := self._weights()) is not None:
            problem.weights.CopyFrom(weights)
        for bound in _DWELL_BOUNDS:
            if bound in self._given:
                self._set_default_dwell(problem, bound)
        for name in SEPARATION_NAMES:
            if (duration := self.duration(name)) is not None:
                getattr(problem, name).CopyFrom(duration)

    def period(self) -> SeriesTimes:
        """An end without a date is on the start's day, or on the next if it is not later."""
        start, end = self._time("period_start"), self._time("period_end")
        if start and end and end.form is Form.CLOCK:
            if start.form is Form.DATED:
                end = self.time_parser.on_day(end, start.seconds - start.seconds % DAY)
            if end.form is start.form and end.seconds <= start.seconds:
                end = end._replace(seconds=end.seconds + DAY)
        moments = self._moment("period_start", start), self._moment("period_end", end)
        interval = self.duration("interval")
        if interval is not None and interval.nanos:
            description = "The interval must be a whole number of seconds."
            self._findings.fault(self.places["interval"], "FRACTION_OF_SECOND", description)
        return SeriesTimes(
            *moments, None if interval is None or interval.nanos else interval.seconds
        )

    def allowances(self) -> Allowances:
        return {
            key: Allowance.of(duration, setting.place)
            for name, setting in self._given.items()
            if (key := allowance_key(name)) and (duration := self.duration(name)) is not None
        }

    def supplement(self) -> Fraction | None:
        """The share that is added to every running time."""
        return self._read(
            "supplement", lambda cell: None if is_blank(cell) else self._numbers.share(cell)
        )

    def warn_of_missing_sections(self) -> None:
        names = (*_FOR_SECTIONS, *filter(allowance_key, self._given))
        self.warn_of_unused(names, "a sections table, and there is none")

    def warn_of_unused(self, names: Iterable[str], scope: str) -> None:
        for name in names:
            if setting := self._given.get(name):
                description = f"{name} applies only to {scope}."
                self._findings.warn(setting.place, "IGNORED_SETTING", description)

    def _read(self, name: str, read: Callable[[Cell], _T]) -> _T | None:
        if name not in self._given:
            return None
        setting = self._given[name]
        self.places[name] = setting.place
        try:
            return read(setting.cell)
        except BadCell as error:
            self._findings.fault(setting.place, error.code, error.description)
            return None

    def _last_day(self, cell: Cell) -> int:
        day = SpellingReader(self.day_first, self._numbers).day(cell)
        if self.first_day is None:
            raise BadCell(cell, "MISSING_DATE", "needs a first day to repeat from. Give --date.")
        if not 0 <= day - self.first_day < _MOST_DAYS * DAY:
            complaint = f"is not within {_MOST_DAYS} days from the date. Correct one of the two."
            raise BadCell(cell, "INVALID_DATE", complaint)
        return day

    def _limit(self, cell: Cell) -> int:
        return 0 if is_blank(cell) else not_negative(cell, self._numbers.integer(cell))

    def duration(self, name: str) -> Duration | None:
        setting = self._given.get(name)
        if not setting or is_blank(setting.cell):
            return None

        def read(cell: Cell) -> Duration:
            duration = self._numbers.duration(cell, setting.unit)
            not_negative(cell, duration.ToNanoseconds())
            return duration

        return self._read(name, read)

    def _time(self, name: str) -> WrittenTime | None:
        setting = self._given.get(name)
        if not setting or is_blank(setting.cell):
            return None
        spelling = SpellingReader(self.day_first, self._numbers, lambda: [setting.cell])
        written = self._read(name, lambda cell: spelling.time(cell, setting.unit))
        if written:
            self.time_parser.record_form(written.form, setting.place)
            if setting.unit == "utc" and written.utc_offset is None:
                return written._replace(utc_offset=0)
        return written

    def _moment(self, name: str, time: WrittenTime | None) -> int | None:
        return self._read(name, lambda cell: self.time_parser.moment(cell, time)) if time else None

    def _weights(self) -> Weights | None:
        names = [f"weights.{name}" for name in WEIGHT_NAMES]
        apart = [name for name in names if name in self._given]
        if not apart or "weights" in self._flags:
            return self._read("weights", read_weights)
        if len(apart) < len(names) or "weights" in self._given:
            description = f"Give either weights, or all three of {', '.join(names)}."
            self._findings.fault(self._given[apart[0]].place, "INVALID_WEIGHTS", description)
        running, dwell, wait = (self._read(name, read_weight) or 0 for name in names)
        return Weights(running=running, dwell=dwell, origin_wait=wait)

    def _set_default_dwell(self, problem: Problem, bound: _DwellBound) -> None:
        place, given = self._given[bound].place, self.duration(bound)
        rules = problem.dwell_rules
        general = (i for i, r in enumerate(rules) if not r.train_id + r.station_id + r.subthread_id)
        index = next(general, len(rules))
        if index == len(rules):
            if given is None:
                return
            rules.add()
            self.places[f"dwell_rules[{index}]"] = place
        rule = rules[index]
        duration = getattr(rule, bound)
        if rule.HasField(bound) and bound not in self._flags and duration != given:
            description = f"The dwell_rules table has another {bound} for every train. Remove one."
            self._findings.fault(place, "DUPLICATE_SETTING", description)
        self.places[f"dwell_rules[{index}].{bound}"] = place
        if given is None:
            rule.ClearField(bound)
        else:
            duration.CopyFrom(given)


def read_date_flag(text: str) -> date:
    try:
        seconds = SpellingReader(None, NumberReader(None)).day(text)
    except BadCell as error:
        description = f"{quoted(text)} is not clearly a date. Write one such as 2026-01-05."
        raise refusal("--date", error.code, description) from None
    return to_date(seconds)


def read_zone(cell: Cell) -> tzinfo:
    name = cell_text(cell)
    zones = {zone.lower(): zone for zone in _zone_names()}
    if zone := zones.get(name.lower().replace(" ", "_")):
        return ZoneInfo(zone)
    cities = {key.rpartition("/")[2]: zone for key, zone in sorted(zones.items())}
    # Suggest no match for an offset: UTC+1 resembles Etc/GMT+1, which has the opposite sign.
    match = None if re.search(r"\d", name) else closest(name.lower(), zones | cities)
    likely = (zones | cities).get(match or "", "Europe/Berlin")
    raise BadCell(cell, "UNKNOWN_TIME_ZONE", f"is no time zone. Give a name such as {likely}.")


@cache
def _zone_names() -> set[str]:
    return available_timezones() - {"localtime"}


def _choice(values: Mapping[str, _T]) -> Callable[[Cell], _T]:
    def read(cell: Cell) -> _T:
        for name, value in values.items():
            if key_of(cell_text(cell)) == key_of(name) or (isinstance(cell, str) and cell == value):
                return value
        raise BadCell(cell, "INVALID_SETTING", f"is neither {' nor '.join(values)}.")

    return read
