"""Resolves the legs of a timetable to the problem's subthreads, and lengthens them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Subthread, Train
from railthread_server.rules.faults import (
    fault,
    quote,
    quote_all,
    show_duration,
    show_number,
    show_time,
)
from railthread_server.rules.fields import check_period, check_time
from railthread_server.rules.series import Slot, Subthreads


class Leg(NamedTuple):
    """A lengthened leg with its fields copied out, since reading a message is slow."""

    start: str
    end: str
    track: str
    departure: int
    arrival: int
    id: str
    begun: bool
    slot: Slot

    @property
    def subthread(self) -> Subthread:
        return self.slot.subthread(self.id, self.departure, self.arrival)


class Chain(NamedTuple):
    """The legs of one train, and the path of the field that lists them."""

    path: str
    train: Train
    legs: list[Leg]
    # For each leg that arrives at one of the train's stops, by its index: the index of that stop.
    stops: Mapping[int, int]

    def fault(self, index: int | None, code: str, predicate: str) -> Fault:
        """Return a fault of one leg, or of all for None, that says "Train X `predicate`."."""
        path = self.path if index is None else f"{self.path}[{index}]"
        return fault(path, code, f"Train {quote(self.train.id)} {predicate}.")


def find_stops(train: Train, stations: Iterable[str]) -> dict[int, int]:
    """Return the stops that a train makes if its legs reach `stations`, in this order.

    Each key is the index of a leg, and its value the index in `train.stops` of the stop at its end.
    A stop is made at the first arrival at its station after the stop before.
    """
    made: dict[int, int] = {}
    arrivals = enumerate(stations)
    for number, stop in enumerate(train.stops):
        index = next((index for index, station in arrivals if station == stop.station), None)
        if index is None:
            break
        made[index] = number
    return made


def lengthened_legs(
    subthreads: Subthreads, train: Train, legs: Sequence[Subthread], now: float = -math.inf
) -> list[Subthread]:
    """Return a train's legs in full, each with the allowances that it needs. Ids are enough.

    A leg that leaves before `now` keeps the arrival that it states, if its subthread can have that
    one. A leg that the problem lacks is returned as it is. Nothing is checked.
    """
    found = [subthreads.locate(leg.id) or (Slot(leg), leg.departure_time.seconds) for leg in legs]
    return [leg.subthread for leg in _lengthen(train, legs, found, now)]


def _lengthen(
    train: Train | None, stated: Sequence[Subthread], found: list[tuple[Slot, int]], now: float
) -> list[Leg]:
    stops = find_stops(train, (slot.end for slot, _ in found)) if train else {}
    legs = []
    last, arrival = len(found) - 1, None
    for index, (slot, departure) in enumerate(found):
        from_rest = departure != arrival or index - 1 in stops
        arrival = departure + slot.running
        if slot.start_allowance or slot.stop_allowance:
            arrival += slot.start_allowance * from_rest
            if index == last or index in stops or found[index + 1][1] > arrival:
                arrival += slot.stop_allowance
            if departure < now and slot.can_take(
                (kept := stated[index].arrival_time.seconds) - departure
            ):
                arrival = kept
        name, begun = stated[index].id, departure < now
        fields = slot.start, slot.end, slot.track, departure, arrival, name, begun, slot
        legs.append(tuple.__new__(Leg, fields))  # Twice as quick as the constructor.
    return legs


class LegResolver:
    """Looks legs up by id. Those that depart before `now` have begun."""

    def __init__(self, problem: Problem, now: float) -> None:
        self.now = now
        self._problem = problem
        self._subthreads = Subthreads(problem)

    def resolve(
        self,
        path: str,
        stated_legs: Iterable[Subthread],
        train: Train | None = None,
        *,
        stranded: bool = False,
    ) -> tuple[list[Leg], list[Fault]]:
        """Return the known legs as the problem has them, and faults for unknown or wrong ones.

        Without the `train`, it is taken to have no stops. All legs of a stranded one have begun.
        """
        positions, known, found, faults = [], [], [], []
        for index, stated in enumerate(stated_legs):
            if place := self._subthreads.locate(stated.id) or self._withdrawn(stated):
                positions.append(index)
                known.append(stated)
                found.append(place)
            else:
                description = self._subthreads.describe_unknown(stated.id)
                faults.append(fault(f"{path}[{index}].id", "UNKNOWN_SUBTHREAD", description))
        legs = _lengthen(train, known, found, math.inf if stranded else self.now)
        is_whole = not faults  # Beside a gap, there is no telling where the train is at rest.
        for index, stated, leg in zip(positions, known, legs, strict=True):
            expected = leg.slot.serialised(leg.id, leg.departure, leg.arrival)
            if stated.SerializeToString() != expected:
                faults += (
                    each
                    for each in self._compare(f"{path}[{index}]", stated, leg)
                    if is_whole or each.code != "WRONG_ALLOWANCE"
                )
        return legs, faults

    def _withdrawn(self, stated: Subthread) -> tuple[Slot, int] | None:
        """A changed problem may have dropped a subthread that a train has already taken."""
        departure = stated.departure_time.seconds
        faults = check_period("", stated, "departure_time", "arrival_time", "", "")
        is_valid = departure < self.now and stated.id and not list(faults)
        return (Slot(stated), departure) if is_valid else None

    def _compare(self, path: str, stated: Subthread, leg: Leg) -> Iterator[Fault]:
        actual = leg.subthread
        for field, value in stated.ListFields():
            expected = getattr(actual, field.name)
            if value == expected:
                continue
            field_path = f"{path}.{field.name}"
            if isinstance(value, str):
                shown = quote(expected), quote(value)
            elif isinstance(value, float):
                shown = show_number(expected), show_number(value)
            elif field.is_repeated:
                if set(value) == set(expected):
                    continue
                shown = quote_all(expected) or "none", quote_all(value)
            elif malformed := list(check_time(field_path, value)):
                yield from malformed
                continue
            else:
                zone = self._problem.time_zone
                shown = show_time(expected.seconds, zone), show_time(value.seconds, zone)
                is_arrival = field.name == "arrival_time" and not value.nanos
                if is_arrival and leg.slot.can_take(value.seconds - leg.departure):
                    needed = show_duration(leg.arrival - leg.departure - leg.slot.running)
                    description = (
                        f"The train needs {needed} for starting and braking on {quote(leg.id)}, "
                        f"so it arrives at {shown[0]}, not {shown[1]}."
                    )
                    yield fault(field_path, "WRONG_ALLOWANCE", description)
                    continue
            description = f"Subthread {quote(actual.id)} has {shown[0]} here, not {shown[1]}."
            yield fault(field_path, "LEG_MISMATCH", description)
