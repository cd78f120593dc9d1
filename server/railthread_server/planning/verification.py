"""Verifies every timetable and run of an answer before it is given out."""

import re
from collections.abc import Collection, Iterable, Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import DwellRule, FixedTrain, Possession, Problem, Subthread, Train
from railthread.v1.timetable_pb2 import Run, Timetable, UnscheduledTrain
from railthread_server.rules import Subthreads, Verifier, find_stops
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.legs import Chain, Leg
from railthread_server.rules.network import edge
from railthread_server.rules.series import Slot
from railthread_server.rules.shared_rules import check_alternatives
from railthread_server.rules.verifier import Findings, seconds_of

# The fields of a problem that are not lists.
SETTINGS = "weights", "max_legs", "horizon_end_time", "time_zone", "headway", "clearance", "buffer"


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
    """Verifies extra runs against a valid timetable, by only the part that they meet."""

    def __init__(self, problem: Problem, subthreads: Subthreads) -> None:
        self._verifier = _Beside(problem)
        self._subthreads, self._occupancy = subthreads, self._verifier.occupancy
        self._placed: dict[str, tuple[Chain, bool]] = {}

    def prepare(self, subthread_ids: Iterable[str]) -> None:
        """Read now what the first run on each of these subthreads would have to."""
        legs, _ = self._verifier.resolver.resolve("", [Subthread(id=id) for id in subthread_ids])
        for leg in legs:
            self._occupancy.layout[leg[:3]]

    def set_possessions(self, possessions: Iterable[Possession]) -> None:
        self._verifier.run_rules.set_possessions(possessions)

    def set_fixed_trains(self, trains: Iterable[FixedTrain]) -> None:
        self._occupancy.set_fixed_trains(trains)

    def set_dwell_rules(self, rules: Iterable[DwellRule]) -> None:
        self._verifier.run_rules.set_dwell_rules(rules)

    def add(self, train: Train, legs: Sequence[Subthread], *, is_run: bool) -> None:
        """Record the lengthened legs of a train's run, or else those of a stranded train."""
        chain = self._chain(train, legs, begun=not is_run)
        self._placed[train.id] = chain, is_run
        self._occupancy.add(chain)

    def remove(self, train_id: str) -> None:
        self._occupancy.remove(self._placed.pop(train_id)[0])

    def verify(self, trains: Sequence[Train], runs: Sequence[Run], now: Timestamp | None) -> None:
        """Raise Unverified if there is any fault. See `find_faults`."""
        if faults := self.find_faults(trains, runs, now):
            raise Unverified(faults)

    def verify_alternatives(self, train: Train, runs: Sequence[Run], now: Timestamp | None) -> None:
        """As `verify` for each of one train's runs on its own."""
        if faults := [*_in_the_past(runs, now), *self._verifier.verify_each(train, runs, now)]:
            raise Unverified(faults)

    def find_faults(
        self,
        trains: Sequence[Train],
        runs: Sequence[Run],
        now: Timestamp | None,
        stranded: Sequence[tuple[Train, Sequence[Subthread]]] = (),
    ) -> list[Fault]:
        """`trains` are those of `runs`, which must fit the timetable, each other and `stranded`."""
        faults = self._verifier.verify_beside(trains, runs, now, stranded)
        return [*_in_the_past(runs, now), *faults]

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
        occupancy, suspects, closed = self._occupancy, {*train_ids}, set[str]()
        for obstacle in *obstacles, *(self._placed[id][0] for id in suspects & self._placed.keys()):
            if isinstance(obstacle, Possession):
                ends = edge(obstacle.station_a, obstacle.station_b)
                period = obstacle.start_time.seconds, obstacle.end_time.seconds
                closed.update(
                    use.train_id
                    for use in occupancy.uses_between(ends, *period)
                    if not use.leg.begun
                    and use.leg.departure >= seconds_of(now)
                    and self._verifier.run_rules.closure_of(use.leg) is not None
                )
            else:
                suspects.update(occupancy.trains_near(obstacle))
        placed = [self._placed[each] for each in order if each in suspects and each in self._placed]
        chains = [chain for chain, is_run in placed if is_run]
        runs = [Run(train_id=c.train.id, legs=[leg.subthread for leg in c.legs]) for c in chains]
        for chain in chains:
            occupancy.remove(chain)
        try:
            faults = self._verifier.verify_beside([chain.train for chain in chains], runs, now, ())
        finally:
            for chain in chains:
                occupancy.add(chain)
        places = (re.match(r"runs\[(\d+)\]", each.field) for each in faults)
        return closed | {runs[int(place[1])].train_id for place in places if place}

    def _chain(self, train: Train, stated: Sequence[Subthread], *, begun: bool) -> Chain:
        legs = []
        for leg in stated:
            slot, departure = self._subthreads.locate(leg.id) or (
                Slot(leg),
                leg.departure_time.seconds,
            )
            times = departure, leg.arrival_time.seconds
            legs.append(Leg(slot.start, slot.end, slot.track, *times, leg.id, begun, slot))
        return Chain("", train, legs, find_stops(train, (leg.end for leg in legs)))


def _in_the_past(runs: Iterable[Run], now: Timestamp | None) -> list[Fault]:
    """The verifier would excuse anything in a leg that has left."""
    return [
        fault("", "LEG_IN_THE_PAST", f"Subthread {quote(run.legs[0].id)} has already left.")
        for run in runs
        if now and run.legs[0].departure_time.seconds < now.seconds
    ]


class _Beside(Verifier):
    """Verifies trains that its problem need not have, beside whatever is in its `occupancy`."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.occupancy, self.run_rules = self._occupancy, self._run_rules
        self.resolver = self._resolver

    def verify_beside(
        self,
        trains: Sequence[Train],
        runs: Sequence[Run],
        now: Timestamp | None,
        stranded: Sequence[tuple[Train, Sequence[Subthread]]],
    ) -> list[Fault]:
        self._begin([*trains, *(train for train, _ in stranded)], now)
        found = self._read_runs(runs, Findings())
        for index, (train, legs) in enumerate(stranded):
            entry = UnscheduledTrain(train_id=train.id, begun_legs=legs)
            self._read_unscheduled(f"unscheduled[{index}]", entry, found)
        faults = [*found.faults, *self._place(found.chains)]
        for chain in found.chains:
            self.occupancy.remove(chain)
        return faults

    def verify_each(self, train: Train, runs: Sequence[Run], now: Timestamp | None) -> list[Fault]:
        self._begin([train], now)
        found = Findings()
        for run in runs:
            found.path_of_train.clear()
            self._read_runs([run], found)
        zone = self._problem.time_zone
        shared = check_alternatives(self.occupancy, found.chains, self._resolver.now, zone)
        return [*found.faults, *shared]

    def _begin(self, trains: Iterable[Train], now: Timestamp | None) -> None:
        self._trains = {train.id: train for train in trains}
        self._resolver.now = seconds_of(now)
        self._valid_runs.clear()
