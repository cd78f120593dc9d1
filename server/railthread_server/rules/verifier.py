"""Verifies a timetable from any source against the rules of its problem."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Train
from railthread.v1.scheduler_service_pb2 import VerifyResponse
from railthread.v1.timetable_pb2 import Reason, Run, Timetable, UnscheduledTrain
from railthread_server.rules.claims import (
    Factors,
    Times,
    check_bounds,
    check_status,
    check_times,
    check_total,
    factors_of,
)
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import check_enum
from railthread_server.rules.legs import Chain, Leg, LegResolver, find_stops
from railthread_server.rules.occupancy import Occupancy
from railthread_server.rules.run_rules import RunRules
from railthread_server.rules.shared_rules import place

# A run's legs, its stops as in Chain, its times and their weights.
_CheckedRun = tuple[list[Leg], Mapping[int, int], Times, Factors]


@dataclass
class Findings:
    """The faults, legs and totals collected during one verification."""

    faults: list[Fault] = field(default_factory=list)
    path_of_train: dict[str, str] = field(default_factory=dict)
    chains: list[Chain] = field(default_factory=list)
    # The times of the runs, by their weights. Summing whole seconds first keeps the cost exact.
    times: dict[Factors, list[Times]] = field(default_factory=dict)
    served_priority: int = 0


class Verifier:
    """Checks timetables against one valid problem, which must not change while this is in use.

    Both must be in whole seconds: see `round_to_seconds`.

    Give `now` for a replanned timetable. Legs that depart before it have begun: they occupy their
    subthreads, tracks and stations, but a rule that only they break is not a fault.
    """

    def __init__(self, problem: Problem, *, now: Timestamp | None = None) -> None:
        self._problem = problem
        self._resolver = LegResolver(problem, seconds_of(now))
        self._run_rules = RunRules(problem)
        self._occupancy = Occupancy(problem)
        # Caches each train's last valid run, since most runs recur in the next timetable.
        self._valid_runs: dict[str, tuple[bytes, _CheckedRun]] = {}
        self._factors = factors_of(problem)

    def verify(self, timetable: Timetable) -> VerifyResponse:
        """Return every fault, with paths inside the timetable, and the recomputed totals."""
        found = self._read_runs(timetable.runs, Findings())
        for index, unscheduled in enumerate(timetable.unscheduled):
            self._read_unscheduled(f"unscheduled[{index}]", unscheduled, found)
        totals = {factors: Times.total(parts) for factors, parts in found.times.items()}
        times = Times.total(totals.values())
        objective = math.fsum(total.cost(factors) for factors, total in totals.items())
        faults = [
            *found.faults,
            *self._check_capacity(found.chains),
            *self._check_missing_trains(found),
            *check_status(timetable),
        ]
        # If a run has no cost because of a fault, the totals would be wrong for the same reason.
        if sum(map(len, found.times.values())) == len(timetable.runs):
            faults += check_times("", timetable, times)
            faults += check_total("objective", timetable.objective, objective)
            faults += check_total(
                "served_priority", timetable.served_priority, found.served_priority
            )
            faults += check_bounds(timetable, objective, found.served_priority)
        return VerifyResponse(
            faults=faults, objective=objective, served_priority=found.served_priority
        )

    def verify_runs(self, runs: Iterable[Run]) -> list[Fault]:
        """Return the faults of some runs, alone and together, with paths that start at `runs`."""
        found = self._read_runs(runs, Findings())
        return [*found.faults, *self._check_capacity(found.chains)]

    @cached_property
    def _trains(self) -> dict[str, Train]:
        return {train.id: train for train in self._problem.trains}

    def _read_runs(self, runs: Iterable[Run], found: Findings) -> Findings:
        for index, run in enumerate(runs):
            self._read_run(f"runs[{index}]", run, found)
        return found

    def _read_run(self, path: str, run: Run, found: Findings) -> None:
        train = self._register_train(path, run.train_id, found)
        known = self._valid_runs.get(run.train_id)
        checked = (
            known[1]
            if known and known[0] == run.SerializeToString()
            else self._check_run(path, run, train, found)
        )
        if train is not None and checked is not None:
            legs, stops, times, factors = checked
            found.chains.append(Chain(f"{path}.legs", train, legs, stops))
            found.times.setdefault(factors, []).append(times)
            found.served_priority += train.priority or 1

    def _check_run(
        self, path: str, run: Run, train: Train | None, found: Findings
    ) -> _CheckedRun | None:
        legs, faults = self._resolver.resolve(f"{path}.legs", run.legs, train)
        found.faults += faults
        if not run.legs:
            description = f"The run of train {quote(run.train_id)} has no legs."
            found.faults.append(fault(f"{path}.legs", "EMPTY_RUN", description))
        if train is None or not 0 < len(legs) == len(run.legs):
            return None
        stops = _stops_made(train, legs)
        times, factors = Times.of(train, legs), factors_of(train, self._factors)
        checked = legs, stops, times, factors
        broken = [
            *self._run_rules.check(train, Chain(f"{path}.legs", train, legs, stops)),
            *check_times(f"{path}.", run, times),
            *check_total(f"{path}.cost", run.cost, times.cost(factors)),
        ]
        found.faults += broken
        if not faults and not broken:
            self._valid_runs[train.id] = run.SerializeToString(), checked
        return checked

    def _read_unscheduled(self, path: str, entry: UnscheduledTrain, found: Findings) -> None:
        train = self._register_train(path, entry.train_id, found)
        legs, faults = self._resolver.resolve(
            f"{path}.begun_legs", entry.begun_legs, train, stranded=True
        )
        found.faults += [*faults, *check_enum(f"{path}.reason", entry.reason, Reason.DESCRIPTOR)]
        if train is None or not 0 < len(legs) == len(entry.begun_legs):
            return
        chain = Chain(f"{path}.begun_legs", train, legs, _stops_made(train, legs))
        found.faults += self._run_rules.check_continuity(train, chain)
        found.chains.append(chain)
        last = legs[-1]
        if -math.inf < self._resolver.now <= last.departure:
            description = f"Subthread {quote(last.id)} has not yet departed."
            found.faults.append(
                fault(f"{chain.path}[{len(legs) - 1}]", "LEG_NOT_BEGUN", description)
            )
        if entry.stranded_at not in ("", last.end):
            description = f"Its legs end at {quote(last.end)}, not {quote(entry.stranded_at)}."
            found.faults.append(fault(f"{path}.stranded_at", "STRANDED_ELSEWHERE", description))

    def _register_train(self, path: str, train_id: str, found: Findings) -> Train | None:
        """Return the train, or record a fault and return None if it is unknown or repeated."""
        if train_id not in self._trains:
            code, description = "UNKNOWN_TRAIN", f"There is no train {quote(train_id)}."
        elif first := found.path_of_train.get(train_id):
            code, description = "DUPLICATE_TRAIN", f"Train {quote(train_id)} is already {first}."
        else:
            found.path_of_train[train_id] = path
            return self._trains[train_id]
        found.faults.append(fault(f"{path}.train_id", code, description))
        return None

    def _check_capacity(self, chains: Sequence[Chain]) -> list[Fault]:
        """The occupancy keeps the last chains that fitted together, so only others are checked."""
        new = self._occupancy.keep_only(chains)
        if faults := self._place(new):
            if len(new) < len(chains):  # So that the blame does not depend on what went before.
                self._occupancy.keep_only([])
                faults = self._place(chains)
            self._occupancy.keep_only([])
        return faults

    def _place(self, chains: Sequence[Chain]) -> list[Fault]:
        return place(self._occupancy, chains, self._resolver.now, self._problem.time_zone)

    def _check_missing_trains(self, found: Findings) -> Iterator[Fault]:
        for train_id in self._trains:
            if train_id not in found.path_of_train:
                description = f"Train {quote(train_id)} is in neither runs nor unscheduled."
                yield fault("unscheduled", "MISSING_TRAIN", description)


def seconds_of(now: Timestamp | None) -> float:
    return -math.inf if now is None else now.seconds + (now.nanos > 0)


def _stops_made(train: Train, legs: list[Leg]) -> Mapping[int, int]:
    return find_stops(train, (leg.end for leg in legs)) if train.stops else {}
