"""Turns a train's pattern and running days into its runs, for tables, GTFS and CIF alike.

A run starts at its time on the local clock. The caller counts its other times from there, so a
clock change alters no running time.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from enum import Enum, auto
from typing import NamedTuple

HOUR = 3600
DAY = 24 * HOUR
# A feed's trains that start earlier than this are not read. The longest in the world take 8 days.
_MOST_DAYS_BACK = 10


class Clock(Enum):
    """How the start of a run is read on the day of a clock change."""

    # A time that is repeated is the first of the two, and one that is skipped comes an hour later.
    LOCAL = auto()
    # The same, but the second of the two.
    SECOND_PASS = auto()
    # Counted from noon minus 12 hours, as GTFS prescribes.
    FROM_NOON = auto()


class Pattern(NamedTuple):
    # The first time as written, in seconds from the start of a running day. It may pass 24:00.
    start: int
    # The seconds from there to the last time.
    duration: int
    runs_on: Callable[[date], bool]
    # If it runs at intervals, all its starts in a day, which take the place of `start`.
    repeats: Sequence[int] | None = None
    clock: Clock = Clock.LOCAL


class Run(NamedTuple):
    day: date
    # As `Pattern.start`, and in seconds since 1970.
    start: int
    moment: int
    # What follows the train's id in that of the run.
    suffix: str


class Days(NamedTuple):
    """The days that are planned."""

    first: date
    last: date
    zone: tzinfo

    def with_earlier(self, count: int = _MOST_DAYS_BACK) -> list[date]:
        """These days, after so many before them."""
        numbers = range(max(1, self.first.toordinal() - count), self.last.toordinal() + 1)
        return list(map(date.fromordinal, numbers))

    def runs(self, pattern: Pattern, *, looks_back: bool = True) -> Iterator[Run]:
        """The runs of these days, after those of earlier days that are still under way."""
        starts = [pattern.start] if pattern.repeats is None else pattern.repeats
        begin = moment_of(self.first, 0, self.zone)
        # A clock change can make a day an hour shorter.
        days_back = (max(starts, default=0) + pattern.duration + HOUR) // DAY if looks_back else 0
        for day in filter(pattern.runs_on, self.with_earlier(days_back)):
            # A start in a skipped hour gives way to the one that it would coincide with.
            moments = {moment_of(day, start, self.zone, pattern.clock): start for start in starts}
            for moment, start in moments.items():
                if day >= self.first or moment + pattern.duration > begin:
                    clock = f"@{start // HOUR:02}{start // 60 % 60:02}{start % 60:02}"
                    suffix = clock * (pattern.repeats is not None) + f"@{day}" * (day != self.first)
                    yield Run(day, start, moment, suffix)


def moment_of(day: date, seconds: int, zone: tzinfo, clock: Clock = Clock.LOCAL) -> int:
    """A time of a running day, in seconds since 1970."""
    if clock is Clock.FROM_NOON:
        return moment_of(day, DAY // 2, zone) - DAY // 2 + seconds
    local = datetime.combine(day, time(), zone) + timedelta(seconds=seconds)
    second = local.replace(fold=clock is Clock.SECOND_PASS)
    return int(max(local.timestamp(), second.timestamp()))
