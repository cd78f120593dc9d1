"""What a timetable in force has settled by now, and what it only plans."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Subthread, Train
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.comparison import is_whole, match_legs, movement
from railthread_server.rules import Subthreads, Verifier, find_stops
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import check_period

from ..requests import refuse


@dataclass(frozen=True)
class Journey:
    """One train's legs in the timetable in force."""

    path: str  # Of the field that lists them.
    is_run: bool  # Otherwise it was stranded.
    stated: list[Subthread]  # As that timetable has them.
    begun: list[Subthread]  # The first of them, as they are now.
    ahead: list[Subthread] | None  # The others as they are now. None if any is gone.


@dataclass(frozen=True)
class History:
    journeys: Mapping[str, Journey]  # By train id.
    now: Timestamp | None
    pinned: Collection[str] = ()


def read_history(
    problem: Problem,
    timetable: Timetable,
    now: Timestamp | None = None,
    pinned_train_ids: Sequence[str] = (),
) -> History:
    """Read a timetable for a valid problem. Raises InvalidInput if it cannot be continued."""
    reader = _Reader(problem, now)
    refuse(reader.read(timetable), reader.check_rules(pinned_train_ids))
    return History(reader.journeys, now, set(pinned_train_ids))


class _Reader:
    def __init__(self, problem: Problem, now: Timestamp | None) -> None:
        self.now = now
        self.journeys: dict[str, Journey] = {}
        self._problem = problem
        self._stated_ids: set[str] = set()
        self._trains = {train.id: train for train in problem.trains}
        self._now = now.seconds if now else -math.inf

    def read(self, timetable: Timetable) -> Iterator[Fault]:
        entries = [
            (f"{kind}[{index}]", field, entry.train_id, getattr(entry, field))
            for kind, field in (("runs", "legs"), ("unscheduled", "begun_legs"))
            for index, entry in enumerate(getattr(timetable, kind))
        ]
        stated = [leg for *_, legs in entries for leg in legs]
        self._stated_ids.update(leg.id for leg in stated)
        owners = [train_id for *_, train_id, legs in entries for _ in legs]
        matches = iter(match_legs(self._problem, stated, owners))
        first_use: dict[str, str] = {}
        for entry, field, train_id, legs in entries:
            path, found = f"timetable.{entry}", list(islice(matches, len(legs)))
            if (first := first_use.setdefault(train_id, entry)) != entry:
                description = f"Train {quote(train_id)} is already {first}."
                yield fault(f"{path}.train_id", "DUPLICATE_TRAIN", description)
            elif faults := list(self._check_legs(f"{path}.{field}", train_id, legs, found)):
                yield from faults
            elif legs:
                journey = self._journey(f"{path}.{field}", field == "legs", legs, found)
                self.journeys[train_id] = journey
                yield from self._check_train(path, train_id, journey)

    def _check_legs(
        self, path: str, train_id: str, legs: Sequence[Subthread], found: list[Subthread | None]
    ) -> Iterator[Fault]:
        """Each leg must be known well enough to tell whether it has begun."""
        train = self._trains.get(train_id)
        earliest = train.ready_time.seconds if train else -math.inf
        for index, (leg, match) in enumerate(zip(legs, found, strict=True)):
            if leg != match and is_whole(leg):
                code, zone = "ARRIVAL_NOT_AFTER_DEPARTURE", self._problem.time_zone
                yield from check_period(
                    f"{path}[{index}]", leg, "departure_time", "arrival_time", code, zone
                )
            elif not match and earliest < self._now:
                description = (
                    f"There is no subthread {quote(leg.id)}, and without its stations and times "
                    "there is no telling whether the leg has begun."
                )
                yield fault(f"{path}[{index}].id", "UNKNOWN_SUBTHREAD", description)
            if match or is_whole(leg):
                earliest = (match or leg).arrival_time.seconds

    def _journey(
        self, path: str, is_run: bool, legs: Sequence[Subthread], found: list[Subthread | None]
    ) -> Journey:
        stated = [
            match if match and (leg == match or not is_whole(leg)) else leg
            for leg, match in zip(legs, found, strict=True)
        ]
        begun: list[Subthread] = []
        for index, (then, match) in enumerate(zip(stated, found, strict=True)):
            leg = match or then
            leaves = leg.departure_time.seconds
            if max(leaves, then.departure_time.seconds) >= self._now or not is_whole(leg):
                break
            if begun and leaves < begun[-1].arrival_time.seconds:
                was = movement(stated[index - 1]), movement(then)
                if was != (movement(begun[-1]), movement(leg)):
                    break  # The new times have made the train miss it.
            begun.append(match or self._omit(leg))
        ahead = [match for match in found[len(begun) :] if match]
        return Journey(
            path, is_run, stated, begun, ahead if len(begun) + len(ahead) == len(legs) else None
        )

    def _omit(self, leg: Subthread) -> Subthread:
        """Return a begun leg that the problem lacks, renamed if its id has gone to another."""
        omitted = deepcopy(leg)
        if leg.id in self._subthread_ids:
            while omitted.id in self._subthread_ids or omitted.id in self._stated_ids:
                omitted.id += " (old)"
        return omitted

    @cached_property
    def _subthread_ids(self) -> Subthreads:
        return Subthreads(self._problem)

    def _check_train(self, path: str, train_id: str, journey: Journey) -> Iterator[Fault]:
        if not journey.begun:
            return
        train, last = self._trains.get(train_id), journey.begun[-1]
        if train is None:
            goes_on = journey.is_run and len(journey.begun) < len(journey.stated)
            if goes_on or last.arrival_time.seconds > self._now:
                description = (
                    f"Train {quote(train_id)} is under way, but the problem omits it. To end its "
                    f"journey, make {quote(last.to_station)} its destination."
                )
                yield fault(f"{path}.train_id", "UNKNOWN_TRAIN", description)
        else:
            yield from check_fixed_route(train, journey)

    def check_rules(self, pinned_train_ids: Sequence[str]) -> Iterator[Fault]:
        """What stays must be possible: begun legs by the rules of history, pinned runs by all."""
        staying, pins, begun, kept = Timetable(), [], [], set()
        for index, train_id in enumerate(pinned_train_ids):
            path = f"pinned_train_ids[{index}]"
            if complaint := self._complaint_about_pin(train_id):
                yield fault(path, *complaint)
            elif train_id not in kept:
                kept.add(train_id)
                journey = self.journeys[train_id]
                staying.runs.add(train_id=train_id, legs=[*journey.begun, *(journey.ahead or ())])
                pins.append(path)
        for train_id, journey in self.journeys.items():
            if journey.begun and train_id in self._trains and train_id not in kept:
                staying.unscheduled.add(train_id=train_id, begun_legs=journey.begun)
                begun.append(journey.path)
        if not pins and not begun:
            return
        for each in Verifier(self._problem, now=self.now).verify(staying).faults:
            if place := re.match(r"runs\[(\d+)\]", each.field):
                description = f"A pinned run no longer fits. {each.description}"
                yield fault(pins[int(place[1])], "PINNED_RUN_DOES_NOT_FIT", description)
            elif place := re.match(r"unscheduled\[(\d+)\]\.begun_legs(.*)", each.field):
                description = f"{each.description} That leg has begun, so it cannot be replanned."
                yield fault(begun[int(place[1])] + place[2], each.code, description)

    def _complaint_about_pin(self, train_id: str) -> tuple[str, str] | None:
        name, journey = quote(train_id), self.journeys.get(train_id)
        if train_id not in self._trains:
            return "UNKNOWN_TRAIN", f"There is no train {name}."
        if not journey or not journey.is_run:
            return "PINNED_WITHOUT_RUN", f"Train {name} has no run in the timetable to keep."
        if journey.ahead is None:
            cause = f"A subthread of train {name} is no longer in the problem."
        elif gone := [leg for leg in journey.ahead if leg.departure_time.seconds < self._now]:
            cause = f"Subthread {quote(gone[0].id)} has left without train {name}."
        else:
            return None
        return "PINNED_RUN_DOES_NOT_FIT", f"A pinned run no longer fits. {cause}"


def has_arrived(train: Train, legs: Sequence[Subthread]) -> bool:
    """Whether some legs take a train to its destination, by way of all its stops."""
    stations = [leg.to_station for leg in legs]
    is_at_destination = stations[-1:] == [train.destination]
    return is_at_destination and len(find_stops(train, stations)) == len(train.stops)


def check_fixed_route(train: Train, journey: Journey) -> Iterator[Fault]:
    if not train.route or has_arrived(train, journey.begun):
        return
    for index, (step, leg) in enumerate(zip(train.route, journey.begun, strict=False)):
        if step.to_station != leg.to_station:
            description = (
                f"Train {quote(train.id)} has gone to {quote(leg.to_station)} where its fixed "
                f"route leads to {quote(step.to_station)}. Begin the route with the way it came."
            )
            yield fault(f"{journey.path}[{index}]", "OFF_ROUTE", description)
            return
