"""The members of a series, computed on demand. A problem can have millions, so none is stored."""

from collections.abc import Callable
from functools import cached_property, lru_cache

from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.problem_pb2 import Problem, Subthread, SubthreadSeries
from railthread_server.encoding import wrap
from railthread_server.rules.faults import quote

_DEFAULT_INTERVAL_SECONDS = 60
_MOST_DIGITS = 19  # Of an index, as of an int64.
_CACHED_VALUES = 16_384  # The minutes of 11 days.
_RECENT_MEMBERS = 1_024  # Offers share most of their legs, and each is written and then checked.
_ID = Subthread.ID_FIELD_NUMBER


def interval_of(series: SubthreadSeries) -> int:
    """Return the seconds from one member's departure to the next one's."""
    return series.interval.seconds if series.HasField("interval") else _DEFAULT_INTERVAL_SECONDS


def member_count(series: SubthreadSeries) -> int:
    """Return the number of members, or 0 if the interval or the order of the times is invalid."""
    span, interval = series.end_time.seconds - series.start_time.seconds, interval_of(series)
    return span // interval + 1 if span >= 0 and interval > 0 else 0


def member_id(series: SubthreadSeries, index: int) -> str:
    return f"{series.id}#{index}"


def member(series: SubthreadSeries, index: int) -> Subthread:
    """Return the member `ID#index` as a new message. `index` is below `member_count(series)`."""
    slot = Slot(series)
    departure = slot.first + index * slot.interval
    return slot.subthread(member_id(series, index), departure, departure + slot.running)


class Slot:
    """A listed subthread or a series, with its fields copied out, since reading them is slow."""

    __slots__ = (
        *("_limits", "_listed", "_way", "classes", "count", "end", "first", "interval"),
        *("max_length_metres", "max_mass_tonnes", "running", "start", "start_allowance"),
        *("stop_allowance", "track"),
    )

    def __init__(self, source: Subthread | SubthreadSeries) -> None:
        self.start, self.end, self.track = source.from_station, source.to_station, source.track
        self.classes = tuple(source.train_classes[:])
        self.max_length_metres = source.max_length_metres
        self.max_mass_tonnes = source.max_mass_tonnes
        if isinstance(source, Subthread):
            self._listed: Subthread | None = source
            self.first, self.interval, self.count = source.departure_time.seconds, 0, 1
            self.running = source.arrival_time.seconds - self.first
            self.start_allowance = self.stop_allowance = 0
        else:
            self._listed = None
            self._way = (
                wrap(Subthread.FROM_STATION_FIELD_NUMBER, self.start.encode())
                + wrap(Subthread.TO_STATION_FIELD_NUMBER, self.end.encode())
                + wrap(Subthread.TRACK_FIELD_NUMBER, self.track.encode())
            )
            self._limits = _limits(self.max_length_metres, self.max_mass_tonnes, self.classes)
            self.first, self.interval = source.start_time.seconds, interval_of(source)
            self.count, self.running = member_count(source), source.running_time.seconds
            self.start_allowance = source.start_allowance.seconds
            self.stop_allowance = source.stop_allowance.seconds

    def can_take(self, seconds: int) -> bool:
        """Return whether a leg on it takes this long with either allowance, both or none."""
        start, stop = self.start_allowance, self.stop_allowance
        return seconds - self.running in (0, start, stop, start + stop)

    def subthread(self, name: str, departure: int, arrival: int) -> Subthread:
        """Return one leg on it as a new message."""
        return Subthread.FromString(self.serialised(name, departure, arrival))

    def serialised(self, name: str, departure: int, arrival: int) -> bytes:
        """Return one leg on it. To join bytes is several times as quick as to fill a message."""
        if self._listed is not None:
            return self._listed.SerializeToString()
        return _serialised_member(name, self._way, departure, arrival, self._limits)


@lru_cache(_RECENT_MEMBERS)
def _serialised_member(name: str, way: bytes, departure: int, arrival: int, limits: bytes) -> bytes:
    return b"".join((wrap(_ID, name.encode()), way, _leaves(departure), _arrives(arrival), limits))


def _time_field(number: int) -> Callable[[int], bytes]:
    @lru_cache(_CACHED_VALUES)
    def serialise(seconds: int) -> bytes:
        return wrap(number, Timestamp(seconds=seconds).SerializeToString())

    return serialise


_leaves = _time_field(Subthread.DEPARTURE_TIME_FIELD_NUMBER)
_arrives = _time_field(Subthread.ARRIVAL_TIME_FIELD_NUMBER)


@lru_cache(_CACHED_VALUES)
def _limits(length: float, mass: float, classes: tuple[str, ...]) -> bytes:
    limits = Subthread(max_length_metres=length, max_mass_tonnes=mass, train_classes=classes)
    return limits.SerializeToString()


class Subthreads:
    """Finds a problem's subthreads by id, whether they are listed or members of a series.

    The indexes are built on first use. The problem must not change after that.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._slots: dict[str, Slot] = {}  # By the id of the series.

    def __contains__(self, subthread_id: str) -> bool:
        return subthread_id in self._listed or self.locate_member(subthread_id) is not None

    def get(self, subthread_id: str) -> Subthread | None:
        """Return the subthread with this id, or None. A listed one is not copied."""
        if (position := self._listed.get(subthread_id)) is not None:
            return self._problem.subthreads[position]
        if (location := self.locate(subthread_id)) is None:
            return None
        slot, departure = location
        return slot.subthread(subthread_id, departure, departure + slot.running)

    def locate(self, subthread_id: str) -> tuple[Slot, int] | None:
        """Return the slot and the departure of the subthread with this id, or None."""
        if (position := self._listed.get(subthread_id)) is not None:
            slot = Slot(self._problem.subthreads[position])
            return slot, slot.first
        return self._locate_in_series(subthread_id)

    def locate_member(self, subthread_id: str) -> tuple[int, int] | None:
        """Return a member's series as a position in `problem.series`, and its index, or None."""
        if self._locate_in_series(subthread_id) is None:
            return None
        series_id, _, digits = subthread_id.rpartition("#")
        return self._series[series_id], int(digits)

    def _locate_in_series(self, subthread_id: str) -> tuple[Slot, int] | None:
        series_id, _, digits = subthread_id.rpartition("#")
        if (slot := self._slots.get(series_id)) is None:
            if not series_id or series_id not in self._series:
                return None
            slot = self._slots[series_id] = Slot(self._problem.series[self._series[series_id]])
        if not digits.isdecimal() or len(digits) > _MOST_DIGITS:
            return None
        # One spelling for each index: no leading zero, and no digits of other scripts.
        is_member = (index := int(digits)) < slot.count and str(index) == digits
        return (slot, slot.first + index * slot.interval) if is_member else None

    def describe_unknown(self, subthread_id: str) -> str:
        """Return the description of a fault for an id that names no subthread."""
        description = f"There is no subthread {quote(subthread_id)}."
        for series_id in (subthread_id, subthread_id.rpartition("#")[0]):
            position = self._series.get(series_id)
            if position is not None and (count := member_count(self._problem.series[position])):
                first, last = quote(f"{series_id}#0"), quote(f"{series_id}#{count - 1}")
                return f"{description} The members of that series are {first} to {last}."
        return description

    @cached_property
    def _listed(self) -> dict[str, int]:
        return {each.id: position for position, each in enumerate(self._problem.subthreads)}

    @cached_property
    def _series(self) -> dict[str, int]:
        return {each.id: position for position, each in enumerate(self._problem.series)}
