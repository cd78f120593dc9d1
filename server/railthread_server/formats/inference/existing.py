"""The trains that already run, in the one form that every source of a timetable is turned into."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, tzinfo
from math import cos, hypot, radians
from typing import NamedTuple

from railthread.v1.problem_pb2 import Station
from railthread_server.formats.calls import Call
from railthread_server.formats.patterns import HOUR, Days, Pattern, moment_of

# A leg that leaves as the period ends must still keep clear of the trains that start after it.
_OVERRUN = 2 * HOUR
_KM_PER_DEGREE = 111.2


@dataclass(frozen=True)
class ExistingTrain:
    id: str
    calls: list[Call]
    is_freight: bool = False
    train_class: str = ""
    # Its top speed in km/h. 0: not known.
    speed: float = 0
    # Other names by which it can be chosen, such as its headcode.
    aliases: tuple[str, ...] = ()
    # It belongs to a day before or after the one that is planned, and so stays fixed.
    is_of_other_day: bool = False
    # The id of a train of which this is another possible way, which it may take instead.
    alternative_to: str = ""


class Period(NamedTuple):
    """The time in which new trains can run, in seconds since 1970, and the day that it starts."""

    day: date
    zone: tzinfo
    start: int
    end: int

    @classmethod
    def of(cls, day: date, zone: tzinfo, hours: int) -> "Period":
        start = moment_of(day, 0, zone)
        return cls(day, zone, start, start + hours * HOUR)

    @property
    def last_start(self) -> int:
        """A train that starts from then on is in no new train's way."""
        return self.end + _OVERRUN

    @property
    def days(self) -> Days:
        return Days(self.day, datetime.fromtimestamp(self.last_start, self.zone).date(), self.zone)

    def includes(self, first: int, last: int) -> bool:
        """Whether a train that runs between these times can be in a new train's way."""
        return last > self.start and first < self.last_start


@dataclass
class ExistingTimetable:
    period: Period
    trains: list[ExistingTrain] = field(default_factory=list)
    # The names and locations that are known, by station id.
    stations: dict[str, Station] = field(default_factory=dict)
    # How many of each kind of thing, such as "buses and ships".
    left_out: Counter[str] = field(default_factory=Counter)
    # The end of the source's last day, if that may come before the end of the period.
    known_until: int | None = None

    def add_runs(self, train: ExistingTrain, pattern: Pattern) -> None:
        """Adds the runs in the period of a train whose times count from the start of its day."""
        for run in self.period.days.runs(pattern):
            if self.period.includes(run.moment, run.moment + pattern.duration):
                calls = [call.later_by(run.moment - pattern.start) for call in train.calls]
                is_other = run.day != self.period.day
                name = train.id + run.suffix
                self.trains.append(replace(train, id=name, calls=calls, is_of_other_day=is_other))


def distance(stations: Mapping[str, Station], start: str, end: str) -> float | None:
    """The kilometres between two stations in a straight line, if both have a location."""
    one, other = stations.get(start), stations.get(end)
    if not (one and other and one.HasField("location") and other.HasField("location")):
        return None
    a, b = one.location, other.location
    east = (a.longitude - b.longitude) * cos(radians((a.latitude + b.latitude) / 2))
    return hypot(a.latitude - b.latitude, east) * _KM_PER_DEGREE
