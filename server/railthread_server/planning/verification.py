"""Verifies every timetable and run of an answer before it is given out."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeVar

from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import DwellRule, FixedTrain, Possession, Problem, Subthread, Train
from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.rules import Subthreads, Verifier
from railthread_server.rules.conflicts import movement_of
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.network import edge
from railthread_server.rules.occupancy import Journey, Occupancy

_TrainLegs = tuple[Train, Sequence[Subthread]]
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")

# The fields of a problem that are not lists.
SETTINGS = "weights", "max_legs", "horizon_end_time", "time_zone", "headway", "clearance"


class Unverified(Exception):
    """An answer breaks a rule, and is withheld. The fault is railthread's, not the caller's."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(faults[0].description)
        self.faults = list(faults)


def verify_timetable(problem: Problem, timetable: Timetable, now: Timestamp | None = None) -> None:
    if faults := Verifier(problem, now=now).verify(timetable).faults:
        raise Unverified(faults)


def copy_with_only(problem: Problem, names: Iterable[str]) -> Problem:
    """A copy of some fields of a problem."""
    present = {field.name: value for field, value in problem.ListFields()}
    return Problem(**{name: present[name] for name in names if name in present})


class IncrementalVerifier:
    """Verifies extra runs against a valid timetable, by cutting out the part that they meet."""

    def __init__(self, problem: Problem, subthreads: Subthreads) -> None:
        self._problem, self._subthreads = problem, subthreads
        self._stations = {station.id: station for station in problem.network.stations}
        self._placed: dict[str, tuple[Train, Sequence[Subthread], bool]] = {}
        self._occupancy = Occupancy[str](problem)
        self._tracks = _by_key(problem.network.tracks, lambda t: edge(t.station_a, t.station_b))
        self._fixed_trains: dict[str, FixedTrain] = {}
        self._fixed_legs = Occupancy[tuple[str, int]](problem)  # By train and position.
        self.set_closures(problem.possessions, problem.fixed_trains)
        self.set_dwell_rules(problem.dwell_rules)

    def set_closures(
        self, possessions: Iterable[Possession], fixed_trains: Iterable[FixedTrain]
    ) -> None:
        self._possessions = _by_key(possessions, lambda p: edge(p.station_a, p.station_b))
        old, new = self._fixed_trains, {train.id: train for train in fixed_trains}
        for trains, others, change in (
            (old, new, self._fixed_legs.remove),
            (new, old, self._fixed_legs.add),
        ):
            for train_id, train in trains.items():
                if (other := others.get(train_id)) is not train and other != train:
                    for position, leg in enumerate(train.legs):
                        change((train_id, position), [("", movement_of(leg))])
        self._fixed_trains = new

    def set_dwell_rules(self, rules: Iterable[DwellRule]) -> None:
        self._dwell_rules = _by_key(
            rules, lambda rule: (rule.train_id, rule.station_id, rule.subthread_id)
        )

    def add(self, train: Train, legs: Sequence[Subthread], *, is_run: bool) -> None:
        """Record the legs of a train's run, or else those of a stranded train."""
        self._placed[train.id] = train, legs, is_run
        self._occupancy.add(train.id, _occupied_by(legs))

    def remove(self, train_id: str) -> None:
        self._occupancy.remove(train_id, _occupied_by(self._placed.pop(train_id)[1]))

    def verify(self, trains: Sequence[Train], runs: Sequence[Run], now: Timestamp | None) -> None:
        """Raise Unverified if there is any fault. See `find_faults`."""
        if faults := self.find_faults(trains, runs, now):
            raise Unverified(faults)

    def find_faults(
        self,
        trains: Sequence[Train],
        runs: Sequence[Run],
        now: Timestamp | None,
        stranded: Sequence[_TrainLegs] = (),
    ) -> list[Fault]:
        """`trains` are those of `runs`, which must fit the timetable, each other and `stranded`."""
        in_the_way = self._occupancy.in_the_way([_occupied_by(run.legs) for run in runs])
        met = [*map(self._placed.__getitem__, in_the_way), *((*each, False) for each in stranded)]
        together = _timetable_of(met, runs)
        new: list[_TrainLegs] = [(train, run.legs) for train, run in zip(trains, runs, strict=True)]
        part = self._cut_out(new, [(train, legs) for train, legs, _ in met])
        # The verifier would excuse anything in a leg that has left.
        faults = [
            fault("", "LEG_IN_THE_PAST", f"Subthread {quote(run.legs[0].id)} has already left.")
            for run in runs
            if now and run.legs[0].departure_time.seconds < now.seconds
        ]
        return [*faults, *Verifier(part, now=now).verify(together).faults]

    def find_misfits(
        self,
        train_ids: Collection[str],
        obstacles: Iterable[Possession | FixedTrain],
        order: Iterable[str],
        now: Timestamp | None,
    ) -> set[str]:
        """Return the trains whose runs do not verify, if only these trains and obstacles are new.

        Of two that break a rule at the same moment, the later in `order` gets the blame.
        """
        journeys = [
            _occupied_by(self._placed[each][1]) for each in train_ids if each in self._placed
        ]
        suspects = {*train_ids}
        for obstacle in obstacles:
            if isinstance(obstacle, FixedTrain):
                journeys += [[("", movement_of(leg))] for leg in obstacle.legs]
            else:
                period = obstacle.start_time.seconds, obstacle.end_time.seconds
                suspects.update(
                    self._occupancy.between(obstacle.station_a, obstacle.station_b, *period)
                )
        suspects.update(self._occupancy.in_the_way(journeys))
        placed = [self._placed[each] for each in order if each in suspects and each in self._placed]
        timetable, part = _timetable_of(placed), self._cut_out([each[:2] for each in placed], [])
        faults = Verifier(part, now=now).verify(timetable).faults
        places = (re.match(r"runs\[(\d+)\]", each.field) for each in faults)
        return {timetable.runs[int(place[1])].train_id for place in places if place}

    def _cut_out(self, new: list[_TrainLegs], met: list[_TrainLegs]) -> Problem:
        """A small problem with all that bears on the new journeys. The others are valid."""
        part = copy_with_only(self._problem, SETTINGS)
        part.trains.extend(train for train, _ in new + met)
        ids = dict.fromkeys(leg.id for _, legs in new + met for leg in legs)
        part.subthreads.extend(filter(None, map(self._subthreads.get, ids)))
        edges = {edge(leg.from_station, leg.to_station) for leg in part.subthreads}
        part.network.tracks.extend(track for each in edges for track in self._tracks.get(each, ()))
        selectors = {
            (who, *place)
            for train, legs in new + met
            for who in (train.id, "")
            for leg in (legs if self._dwell_rules else ())
            for place in (("", ""), (leg.to_station, ""), ("", leg.id))
        }
        part.dwell_rules.extend(
            self._dwell_rules[key][0] for key in selectors & self._dwell_rules.keys()
        )

        new_legs = [leg for _, legs in new for leg in legs]
        stations = {leg.to_station for leg in new_legs} & self._stations.keys()
        part.network.stations.extend(self._stations[station] for station in stations)
        for each in {edge(leg.from_station, leg.to_station) for leg in new_legs}:
            part.possessions.extend(self._possessions.get(each, ()))
        for train_id, position in self._fixed_legs.in_the_way(
            [[("", movement_of(leg))] for leg in new_legs if leg.track]
        ):
            part.fixed_trains.add(id=train_id, legs=[self._fixed_trains[train_id].legs[position]])
        return part


def _timetable_of(
    placed: Iterable[tuple[Train, Sequence[Subthread], bool]], runs: Iterable[Run] = ()
) -> Timetable:
    timetable = Timetable(runs=runs)
    for train, legs, is_run in placed:
        if is_run:
            timetable.runs.add(train_id=train.id, legs=legs)
        else:
            timetable.unscheduled.add(train_id=train.id, begun_legs=legs)
    return timetable


def _occupied_by(legs: Sequence[Subthread]) -> Journey:
    return [(leg.id, movement_of(leg)) for leg in legs]


def _by_key(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    gathered = defaultdict(list)
    for item in items:
        gathered[key(item)].append(item)
    return gathered
