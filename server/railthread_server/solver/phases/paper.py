"""Constraints (1)-(16) of A. N. Ignatov (2021), DOI 10.14529/mmp210305, one method each.

Phases count from 0 here. A train need not run, so the paper's constants in (2)-(5) are multiplied
by `runs`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from ortools.sat.python.cp_model import CpModel, LinearExpr

from ..kernels.arrays import Flags, Ints
from ..model.instance import Instance
from .candidates import dwell_bounds, start_window

Expression = Any  # A CP-SAT variable, or a linear sum of them.
_Key = TypeVar("_Key")


class Phase:
    """The j-th leg of one train: δ[i,j,k] for its candidate subthreads k, and sums over them."""

    def __init__(
        self, model: CpModel, instance: Instance, legs: Ints, stations: Ints, zero: int
    ) -> None:
        """`stations` are numbered from 1 in their order, and time is counted from `zero`."""
        self.legs, self.records = legs, instance.catalogue.records(legs)
        self.delta = self._c1_binary(model)
        self.variables = np.array([delta.index for delta in self.delta], np.int64)
        self.departures = self.records["departure"] - zero
        self.arrivals = self.records["arrival"] - zero
        self.used = model.new_bool_var("")  # b[j]
        model.add_exactly_one([*self.delta, ~self.used])
        self.start = self.sum(np.searchsorted(stations, self.records["start"]) + 1)  # B[j]
        self.end = self.sum(np.searchsorted(stations, self.records["end"]) + 1)  # E[j]
        self.departure = self.sum(self.departures)  # D[j]
        self.arrival = self.sum(self.arrivals)  # A[j]

    def _c1_binary(self, model: CpModel) -> list[Expression]:
        return [model.new_bool_var("") for _ in self.legs]

    def sum(self, factors: Ints) -> Expression:
        """Σ over k of δ times a factor."""
        return LinearExpr.weighted_sum(self.delta, factors.tolist())

    def among(self, chosen: Flags) -> list[Expression]:
        return [self.delta[place] for place in np.flatnonzero(chosen).tolist()]


class TrainModel:
    """The variables of one train, and the paper's constraints on it alone."""

    def __init__(
        self, model: CpModel, instance: Instance, train: int, candidates: list[Ints]
    ) -> None:
        self._model, self._instance = model, instance
        self.train, self.record = train, instance.trains[train]
        legs = instance.catalogue.records(np.concatenate(candidates))
        stations = np.union1d(legs["start"], legs["end"])
        self._earliest, self._latest, _ = start_window(instance, train)
        self.zero = int(legs["departure"].min())
        self._m = len(stations)  # M
        self._horizon = int(legs["arrival"].max()) - self.zero
        self._origin, self._destination = (
            int(np.searchsorted(stations, self.record[end])) + 1
            for end in ("origin", "destination")
        )
        self.runs = model.new_bool_var("")
        self.phases = [
            Phase(model, instance, each, stations, self.zero)
            for each in [*candidates, candidates[0][:0]]
        ]
        # In ticks, since every time in the catalogue is a whole number of those.
        self.stays = [
            model.new_int_var(0, self._horizon // instance.tick, "") for _ in self.phases[2:]
        ]

        self._c2_one_first_leg()
        self._c3_leaves_its_origin()
        self._c4_not_before_ready()
        self._c5_origin_wait()
        self._c6_no_cycles()
        for phase, following in pairwise(self.phases):
            self._c7_ends_no_further_than_the_next_begins(phase, following)
            self._c8_ends_no_nearer_than_the_next_begins(phase, following)
            self._c9_least_dwell(phase, following)
            self._c10_longest_dwell(phase, following)
            self._c12_last_leg_ends_no_further_than_the_destination(phase, following)
            self._c13_last_leg_ends_no_nearer_than_the_destination(phase, following)
            self._c15_travel_time(phase)
        self._c11_at_most_j_legs()
        self._c16_stays()

    def by(self, field: str) -> dict[int, list[Expression]]:
        """The variables of all phases, by a field of their subthreads."""
        return gather(
            pair
            for phase in self.phases
            for pair in zip(phase.records[field].tolist(), phase.delta, strict=True)
        )

    def goes_on(self, phase: Phase) -> Flags:
        """Which legs of a phase end short of the destination."""
        result: Flags = phase.records["end"] != self.record["destination"]
        return result

    def _c2_one_first_leg(self) -> None:
        self._model.add(self.phases[0].used == self.runs)

    def _c3_leaves_its_origin(self) -> None:
        self._model.add(self.phases[0].start == self._origin * self.runs)

    def _c4_not_before_ready(self) -> None:
        ready = self._earliest - self.zero
        self._model.add(self.phases[0].departure >= ready * self.runs)

    def _c5_origin_wait(self) -> None:
        latest = min(self._latest - self.zero, self._horizon)
        self._model.add(self.phases[0].departure <= latest * self.runs)

    def _c6_no_cycles(self) -> None:
        for leaving in self.by("start").values():
            self._model.add_at_most_one(leaving)

    def _c7_ends_no_further_than_the_next_begins(self, phase: Phase, following: Phase) -> None:
        self._model.add(phase.end <= following.start + (1 - following.used) * self._m)

    def _c8_ends_no_nearer_than_the_next_begins(self, phase: Phase, following: Phase) -> None:
        self._model.add(phase.end >= following.start - (1 - following.used) * self._m)

    def _c9_least_dwell(self, phase: Phase, following: Phase) -> None:
        least, _, _ = dwell_bounds(self._instance, self.train, phase.legs)
        earliest = phase.arrivals + least
        relaxed = (1 - following.used) * int(earliest.max())
        self._model.add(phase.sum(earliest) <= following.departure + relaxed)

    def _c10_longest_dwell(self, phase: Phase, following: Phase) -> None:
        _, longest, _ = dwell_bounds(self._instance, self.train, phase.legs)
        latest = np.minimum(phase.arrivals + longest, self._horizon)
        self._model.add(phase.sum(latest) >= following.departure)

    def _c11_at_most_j_legs(self) -> None:
        self._model.add(self.phases[-1].used == 0)

    def _c12_last_leg_ends_no_further_than_the_destination(
        self, phase: Phase, following: Phase
    ) -> None:
        is_last = phase.used - following.used
        self._model.add(phase.end <= (1 - is_last) * self._m + self._destination * is_last)

    def _c13_last_leg_ends_no_nearer_than_the_destination(
        self, phase: Phase, following: Phase
    ) -> None:
        self._model.add(phase.end >= self._destination * (phase.used - following.used))

    def _c15_travel_time(self, phase: Phase) -> None:
        longest, left = int(self.record["max_travel"]), self.phases[0].departure
        if self.record["is_under_way"]:
            longest, left = max(longest + int(self.record["latest_departure"]) - self.zero, 0), 0
        self._model.add(phase.arrival - left <= min(longest, self._horizon))

    def _c16_stays(self) -> None:
        for stay, (phase, following) in zip(self.stays, pairwise(self.phases[:-1]), strict=True):
            self._model.add(self._instance.tick * stay >= following.departure - phase.arrival)


def c14_one_train_a_subthread(model: CpModel, trains: Iterable[TrainModel]) -> None:
    for users in gather(variables(trains)).values():
        model.add_at_most_one(users)


def variables(trains: Iterable[TrainModel]) -> Iterator[tuple[int, Expression]]:
    """Every δ, with its subthread."""
    for train in trains:
        for phase in train.phases:
            yield from zip(phase.legs.tolist(), phase.delta, strict=True)


def gather(pairs: Iterable[tuple[_Key, Expression]]) -> dict[_Key, list[Expression]]:
    """The expressions that go with each key."""
    gathered = defaultdict(list)
    for key, expression in pairs:
        gathered[key].append(expression)
    return gathered
