"""Validates the listed subthreads, the series and the legs of fixed trains."""

import math
from collections.abc import Iterable, Iterator
from operator import le, lt

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Subthread, SubthreadSeries
from railthread_server.rules.columns import Columns, batches
from railthread_server.rules.faults import fault, quote, show_duration, show_time
from railthread_server.rules.fields import (
    EARLIEST_TIME,
    LATEST_TIME,
    check_duration,
    check_ids,
    check_number,
    check_period,
    check_present,
    check_required_time,
    nanoseconds,
    show_exactly,
)
from railthread_server.rules.network import KnownNetwork
from railthread_server.rules.series import Subthreads, interval_of, member_count

_ALLOWANCES = "start_allowance", "stop_allowance"


class SubthreadValidator:
    """Checks a problem's subthreads of all three kinds. `time_zone` is for descriptions.

    Each batch is first checked as a whole, which is quick, and one by one only if that fails.
    """

    def __init__(self, problem: Problem, network: KnownNetwork, time_zone: str) -> None:
        self._problem = problem
        self._network = network
        self._time_zone = time_zone

    def check_listed(self) -> Iterator[Fault]:
        ids: list[str] = []
        for batch in batches(self._problem.subthreads):
            ids += batch["id"]
            if not self._are_plain_legs(batch):
                yield from self._check_each("subthreads", batch.messages, batch.first)
        yield from check_ids("subthreads", ids)
        subthreads = Subthreads(self._problem)
        for index, given in enumerate(ids if self._problem.series else ()):
            if location := subthreads.locate_member(given):
                description = f"{quote(given)} is already a member of series[{location[0]}]."
                yield fault(f"subthreads[{index}].id", "DUPLICATE_ID", description)

    def check_series(self) -> Iterator[Fault]:
        yield from check_ids("series", [series.id for series in self._problem.series])
        for batch in batches(self._problem.series):
            for index, series in enumerate(() if self._are_plain_series(batch) else batch.messages):
                path, way = (
                    f"series[{batch.first + index}]",
                    (series.from_station, series.to_station),
                )
                yield from self._check_track(path, *way, series.track)
                yield from check_present(f"{path}.track", series.track)
                yield from self._check_series_times(path, series)
                yield from _check_train_limits(path, series)

    def check_fixed_trains(self) -> Iterator[Fault]:
        trains = self._problem.fixed_trains
        yield from check_ids("fixed_trains", [train.id for train in trains])
        for batch in batches(trains, "legs"):
            if self._are_plain_legs(batch, needs_track=True):
                continue
            for position, train in enumerate(batch.messages, batch.first):
                path = f"fixed_trains[{position}].legs"
                yield from self._check_each(path, train.legs, 0)
                for index, leg in enumerate(train.legs):
                    yield from check_present(f"{path}[{index}].track", leg.track)

    def _are_plain(self, batch: Columns, needs_track: bool, *times: str) -> bool:
        """Whether the ways and train limits are valid, and the `times` have no fraction."""
        ways = set(zip(batch["from_station"], batch["to_station"], batch["track"], strict=True))
        sizes = batch.given("max_length_metres") + batch.given("max_mass_tonnes")
        return (
            self._network.has_ways(ways)
            and (not needs_track or all(track for _, _, track in ways))
            and all(0 < size < math.inf for size in set(sizes))
            and all(batch.given("train_classes"))
            and not any(batch.given(f"{name}.nanos") for name in times)
        )

    def _are_plain_legs(self, batch: Columns, *, needs_track: bool = False) -> bool:
        names = "departure_time", "arrival_time"
        departures, arrivals = (batch.given(f"{name}.seconds") for name in names)
        return (
            len(departures) == len(arrivals) == batch.size
            and all(map(lt, departures, arrivals))
            and min(departures, default=0) >= EARLIEST_TIME
            and max(arrivals, default=0) <= LATEST_TIME
            and self._are_plain(batch, needs_track, *names)
        )

    def _are_plain_series(self, batch: Columns) -> bool:
        names = "start_time", "end_time", "running_time", "interval", *_ALLOWANCES
        starts, ends, *durations = (batch.given(f"{name}.seconds") for name in names)
        return (
            len(starts) == len(ends) == len(durations[0]) == batch.size
            and len(durations[1]) == sum(series.HasField("interval") for series in batch.messages)
            and all(min(each, default=1) > 0 for each in durations)
            and all(map(le, starts, ends))
            and min(starts) >= EARLIEST_TIME
            and max(ends) + sum(max(each, default=0) for each in durations) <= LATEST_TIME
            and self._are_plain(batch, True, *names)
        )

    def _check_each(
        self, collection: str, legs: Iterable[Subthread], first: int
    ) -> Iterator[Fault]:
        for index, leg in enumerate(legs, first):
            path, code = f"{collection}[{index}]", "ARRIVAL_NOT_AFTER_DEPARTURE"
            yield from self._check_track(path, leg.from_station, leg.to_station, leg.track)
            yield from check_period(
                path, leg, "departure_time", "arrival_time", code, self._time_zone
            )
            yield from _check_train_limits(path, leg)

    def _check_track(self, path: str, start: str, end: str, name: str) -> Iterator[Fault]:
        yield from self._network.check_ends(path, from_station=start, to_station=end)
        yield from self._network.check_track(path, start, end, name)

    def _check_series_times(self, path: str, series: SubthreadSeries) -> Iterator[Fault]:
        duration_faults = list(_check_series_durations(path, series))
        time_faults = [
            *check_required_time(path, series, "start_time"),
            *check_required_time(path, series, "end_time"),
        ]
        yield from duration_faults + time_faults
        start, end = series.start_time.seconds, series.end_time.seconds
        if not time_faults and nanoseconds(series.end_time) < nanoseconds(series.start_time):
            description = (
                f"{show_time(end, self._time_zone)} is before the start_time, "
                f"{show_time(start, self._time_zone)}."
            )
            yield fault(f"{path}.end_time", "END_BEFORE_START", description)
        elif not time_faults and not duration_faults:
            running = sum(getattr(series, name).seconds for name in ("running_time", *_ALLOWANCES))
            if start + (member_count(series) - 1) * interval_of(series) + running > LATEST_TIME:
                description = (
                    f"With {show_duration(running)}, the last member arrives after the year 2999."
                )
                yield fault(f"{path}.running_time", "OUT_OF_RANGE", description)


def _check_series_durations(path: str, series: SubthreadSeries) -> Iterator[Fault]:
    if not series.HasField("running_time"):
        description = "A duration is required, but none is given."
        yield fault(f"{path}.running_time", "MISSING_VALUE", description)
    for name in ("running_time", "interval"):
        duration = getattr(series, name)
        if faults := list(check_duration(f"{path}.{name}", duration)):
            yield from faults
        elif series.HasField(name) and duration.seconds == duration.nanos == 0:
            yield fault(f"{path}.{name}", "ZERO_DURATION", "It is 0 s, but must be above zero.")
        elif name == "interval" and duration.nanos:
            description = (
                f"{show_exactly(duration)} is not a whole number of seconds. An interval is not "
                "rounded, because the error would grow from member to member."
            )
            yield fault(f"{path}.{name}", "FRACTION_OF_SECOND", description)
    for name in _ALLOWANCES:
        yield from check_duration(f"{path}.{name}", getattr(series, name))


def _check_train_limits(path: str, slot: Subthread | SubthreadSeries) -> Iterator[Fault]:
    yield from check_number(f"{path}.max_length_metres", slot.max_length_metres)
    yield from check_number(f"{path}.max_mass_tonnes", slot.max_mass_tonnes)
    for index, name in enumerate(slot.train_classes):
        yield from check_present(f"{path}.train_classes[{index}]", name)
