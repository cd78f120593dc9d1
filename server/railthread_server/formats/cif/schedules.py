"""Applies CIF files in order, and finds the trains that run in a period."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Station
from railthread_server.formats.cif.file import read_lines
from railthread_server.formats.cif.records import (
    BadRecord,
    BasicSchedule,
    Header,
    ScheduleKey,
    read_header,
    read_location,
    read_names,
)
from railthread_server.formats.findings import Findings, collect_findings, quoted, refusal
from railthread_server.formats.inference import Call, ExistingTimetable, ExistingTrain, Period
from railthread_server.formats.patterns import DAY, Clock, Pattern

_BRITAIN = ZoneInfo("Europe/London")
_KM_PER_MILE = 1.609344
# Of the schedules of one train on one day, the first of these applies.
_PRECEDENCE = "CNOP"
_LOCATIONS = ("LO", "LI", "LT")
# Extra details, changes on the way, notes, associations and deleted locations move no train.
_NOT_NEEDED = frozenset({"BX", "CR", "TN", "LN", "AA", "TD"})
_KNOWN = _NOT_NEEDED | {"HD", "TI", "TA", "BS", "ZZ", *_LOCATIONS}


@dataclass(eq=False)
class _Schedule:
    basic: BasicSchedule
    # The days of the period, or just before it, on which it is valid.
    days: list[date]
    miles_per_hour: int
    locations: list[Call] = field(default_factory=list)


def read_cif(
    paths: Sequence[Path],
    day: date,
    hours: int,
    warn: Callable[[Fault], object],
    zone: tzinfo = _BRITAIN,
) -> ExistingTimetable:
    """The trains that run within `hours` of the start of `day`. Later files update earlier ones.

    Raises InvalidInput with the faults of the files, or if no train starts on the day.
    """
    timetable = ExistingTimetable(Period.of(day, zone, hours))
    with collect_findings(warn) as findings:
        reader = _Reader(timetable.period, findings)
        for path in paths:
            reader.read(path)
    timetable.stations = {code: Station(id=code, name=name) for code, name in reader.names.items()}
    _add_trains(reader.schedules, timetable)
    if all(train.is_of_other_day for train in timetable.trains):
        starts = reader.first_days
        span = f" Its schedules begin between {min(starts)} and {max(starts)}." if starts else ""
        raise refusal("--date", "NO_SERVICE", f"No train of the file starts on {day}.{span}")
    return timetable


class _Reader:
    """Keeps only the schedules of the period, since a full extract has a year of them."""

    def __init__(self, period: Period, findings: Findings) -> None:
        self.schedules: dict[ScheduleKey, _Schedule] = {}
        self.names: dict[str, str] = {}
        self.first_days: set[date] = set()
        self._period = period
        self._days = period.days.with_earlier()
        self._findings = findings
        # That of the file that was read last.
        self._header: Header | None = None
        # The last day on which a schedule of the present file begins.
        self._latest_start = date.min
        # The schedule to which the next locations belong, if it is kept.
        self._open: _Schedule | None = None
        # The kinds of location that may come next. After a fault, any may, or none.
        self._expected: tuple[str, ...] = ()

    def read(self, path: Path) -> None:
        kind = ""
        self._latest_start = date.min
        self._open, self._expected = None, ()
        for number, record in read_lines(path):
            # The passenger industry's files have comments.
            if record.startswith("/"):
                continue
            if not kind and record[:2] not in _KNOWN:
                description = (
                    f"It begins with {quoted(record.strip())}, not with an HD record, so is no CIF "
                    "file. Network Rail's JSON schedules and ATCO-CIF are other formats."
                )
                raise refusal(path, "UNKNOWN_FORMAT", description)
            kind = record[:2]
            try:
                self._read_record(kind, record, path)
            except BadRecord as error:
                place = f"{path}, line {number}"
                self._findings.fault(place, error.code, error.description, within=str(path))
                self._open, self._expected = None, _LOCATIONS
        if kind != "ZZ":
            description = (
                "It does not end with a ZZ record, so trains may be missing. Get it again."
            )
            raise refusal(path, "DAMAGED_FILE", description if kind else "It is empty.")
        self._warn_if_not_covered(path)

    def _read_record(self, kind: str, record: str, path: Path) -> None:
        if kind in _LOCATIONS:
            if kind not in self._expected:
                expected = " or ".join(self._expected or ["BS"])
                raise BadRecord("RECORD_OUT_OF_ORDER", f"Here {expected} must come, not {kind}.")
            if self._open:
                self._open.locations.append(read_location(record))
            self._expected = () if kind == "LT" else ("LI", "LT")
        elif kind in ("BS", "ZZ"):
            if self._expected not in ((), _LOCATIONS):
                description = "The schedule before this line has no LT record to end it."
                raise BadRecord("RECORD_OUT_OF_ORDER", description)
            self._open, self._expected = None, ()
            if kind == "BS":
                self._begin(BasicSchedule(record))
        elif kind in ("TI", "TA"):
            self.names |= read_names(record)
        elif kind == "HD":
            self._read_header(record, path)
        elif kind not in _NOT_NEEDED:
            raise BadRecord("UNKNOWN_RECORD", f"{quoted(kind)} is no kind of CIF record.")

    def _begin(self, basic: BasicSchedule) -> None:
        self.schedules.pop(basic.key, None)
        if basic.is_deletion:
            return
        self.first_days.add(basic.key.first_day)
        self._latest_start = max(self._latest_start, basic.key.first_day)
        if days := basic.days_among(self._days):
            self._open = self.schedules[basic.key] = _Schedule(basic, days, basic.miles_per_hour)
        if basic.key.indicator != "C":
            self._expected = ("LO",)

    def _read_header(self, record: str, path: Path) -> None:
        header, before = read_header(record), self._header
        if not header.is_update and before:
            description = "A full extract must come first, before its updates. Give only one."
            raise BadRecord("FILES_OUT_OF_ORDER", description)
        if header.is_update and not before:
            description = (
                "This is an update, with only the schedules that changed. Most trains are missing, "
                "so the railway will look emptier than it is. Give the full extract before it."
            )
            self._findings.warn(str(path), "UPDATE_ONLY", description)
        elif before and (gap := _gap_between(before, header)):
            description = f"{gap} An update may be missing, or out of order."
            self._findings.warn(str(path), "UPDATE_OUT_OF_ORDER", description)
        self._header = header

    def _warn_if_not_covered(self, path: Path) -> None:
        if not (self._header and (days := self._header.days)):
            return
        # National Rail's header has not changed since 2011, as the schedules after it show.
        if self._latest_start > days[1]:
            self._header = self._header._replace(made_on=None, days=None)
        elif not days[0] <= self._period.day <= days[1]:
            description = (
                f"It was extracted for {days[0]} to {days[1]}, so it lacks trains and changes of "
                f"{self._period.day}. Give an extract that covers that day."
            )
            self._findings.warn(str(path), "DATE_NOT_COVERED", description)


def _gap_between(before: Header, update: Header) -> str:
    """Why an update does not follow a file, or "". Full extracts have references of their own."""
    if update.follows == before.reference:
        return ""
    if before.is_update:
        names = quoted(update.follows), quoted(before.reference)
        return "It updates {}, but the file before it is {}.".format(*names)
    first, second = before.made_on, update.made_on
    if first and second and not first <= second <= first + timedelta(days=1):
        return f"It was made on {second}, and the full extract before it on {first}."
    return ""


def _add_trains(schedules: dict[ScheduleKey, _Schedule], timetable: ExistingTimetable) -> None:
    valid = defaultdict(list)
    # Of two schedules of one kind, the one that begins later is the more specific.
    for key in sorted(schedules, key=lambda key: key.first_day, reverse=True):
        for day in schedules[key].days:
            valid[key.uid, day].append(schedules[key])
    days_of: dict[_Schedule, set[date]] = defaultdict(set)
    for uid, day in sorted(valid):
        schedule = min(valid[uid, day], key=lambda s: _PRECEDENCE.index(s.basic.key.indicator))
        is_cancelled = schedule.basic.key.indicator == "C"
        if not is_cancelled and not schedule.basic.is_bus_or_ship:
            days_of[schedule].add(day)
        elif day == timetable.period.day:
            timetable.left_out["cancelled trains" if is_cancelled else "buses and ships"] += 1
    loads = defaultdict(set)
    for schedule in days_of:
        if schedule.basic.is_freight:
            loads[schedule.miles_per_hour].add(schedule.basic.tonnes)
    alternatives: set[str] = set()
    for schedule, days in days_of.items():
        basic, speed = schedule.basic, schedule.miles_per_hour
        has_load = basic.is_freight and basic.tonnes and len(loads[speed]) > 1
        calls = list(_past_midnight(schedule.locations))
        train = ExistingTrain(
            basic.key.uid,
            calls,
            is_freight=basic.is_freight,
            train_class=f"{speed}mph" + (f"-{basic.tonnes}t" if has_load else "") if speed else "",
            speed=speed * _KM_PER_MILE,
            aliases=(basic.headcode,) if basic.headcode else (),
        )
        # A train in the second pass of a repeated hour gets a schedule for that day alone.
        clock = Clock.SECOND_PASS if basic.is_for_one_day else Clock.LOCAL
        start, known = calls[0].departure, len(timetable.trains)
        pattern = Pattern(start, calls[-1].arrival - start, days.__contains__, clock=clock)
        timetable.add_runs(train, pattern)
        if basic.is_alternative:
            alternatives.update(run.id for run in timetable.trains[known:])
    timetable.trains = list(_counted_once(timetable, alternatives))


def _counted_once(timetable: ExistingTimetable, ids: set[str]) -> Iterator[ExistingTrain]:
    """The trains, with each of these alternative schedules only where it is the first to run."""
    owners: dict[tuple[str, int, str], str] = {}
    for train in timetable.trains:
        if train.id not in ids:
            yield train
            continue
        main = ""
        parts: list[list[Call]] = [[]]
        for start, end in pairwise(train.calls):
            owner = owners.setdefault((start.station, start.departure, end.station), train.id)
            if owner == train.id:
                parts[-1] += [end] if parts[-1] else [start, end]
            else:
                main = main or owner
                parts.append([])
        if main and not train.is_of_other_day:
            timetable.left_out["alternative schedules, where they repeat another"] += 1
        for number, calls in enumerate(filter(None, parts), 1):
            name = f"{train.id}/{number}" if number > 1 else train.id
            yield replace(train, id=name, calls=calls, alternative_to=main)


def _past_midnight(locations: Sequence[Call]) -> Iterator[Call]:
    """The calls with times that count on beyond 24:00."""
    latest = locations[0].departure
    for call in locations:
        times = []
        for seconds in (call.arrival, call.departure):
            # The nearest day is taken, so that an error of a minute is not read as a day's wait.
            latest += (seconds - latest + DAY // 4) % DAY - DAY // 4
            times.append(latest)
        yield call._replace(arrival=times[0], departure=times[1])
