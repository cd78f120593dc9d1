"""Which dwell rule applies where."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from railthread.v1.problem_pb2 import Problem

# Train, station and subthread, each empty for "any".
_Selector = tuple[str, str, str]


class Bound(NamedTuple):
    """A least or longest dwell, and the index of the rule that sets it."""

    seconds: float
    rule: int


class Crossing(NamedTuple):
    """A least dwell above a longest one, and one train and station where the two meet."""

    least: Bound
    longest: Bound
    train: str
    station: str


_NO_LEAST = Bound(0, -1)
_NO_LONGEST = Bound(math.inf, -1)


class DwellRules:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._least: dict[_Selector, Bound] = {}
        self._longest: dict[_Selector, Bound] = {}
        for index, rule in enumerate(problem.dwell_rules):
            selector = rule.train_id, rule.station_id, rule.subthread_id
            if rule.HasField("min_dwell"):
                self._least[selector] = Bound(rule.min_dwell.seconds, index)
            if rule.HasField("max_dwell"):
                self._longest[selector] = Bound(rule.max_dwell.seconds, index)
        self._selectors = list(self._least | self._longest)
        self._stations = {station for _, station, _ in self._selectors if station}
        self._subthreads = {subthread for _, _, subthread in self._selectors if subthread}
        self._general: dict[str, tuple[Bound, Bound]] = {}

    def bounds(self, train: str, station: str, subthread: str) -> tuple[Bound, Bound]:
        """The least and longest dwell of a train that has reached a station by a subthread."""
        if station in self._stations or subthread in self._subthreads:
            return self._first_of(
                (train, "", subthread),
                (train, station, ""),
                ("", "", subthread),
                ("", station, ""),
                (train, "", ""),
                ("", "", ""),
            )
        if train not in self._general:
            self._general[train] = self._first_of((train, "", ""), ("", "", ""))
        return self._general[train]

    def _first_of(self, *selectors: _Selector) -> tuple[Bound, Bound]:
        least = longest = None
        for selector in selectors:
            least = least or self._least.get(selector)
            longest = longest or self._longest.get(selector)
        return least or _NO_LEAST, longest or _NO_LONGEST

    def find_crossings(self) -> Iterator[Crossing]:
        """Crossed bounds: at least one example for each kind of place that has any."""
        highest = max(self._least.values(), default=_NO_LEAST)
        if highest.seconds <= min(self._longest.values(), default=_NO_LONGEST).seconds:
            return
        trains = [train.id for train in self._problem.trains]
        general = {train: self.bounds(train, "", "") for train in trains}
        rankings = (
            sorted(trains, key=lambda train: -general[train][0].seconds),
            sorted(trains, key=lambda train: general[train][1].seconds),
        )
        singled_out: dict[tuple[str, str], set[str]] = defaultdict(set)
        for train, station, subthread in self._selectors:
            if train and (station or subthread):
                singled_out[station, subthread].add(train)
        seen = set()
        for station, subthread in self._kinds_of_place():
            special = singled_out[station, ""] | singled_out["", subthread]
            # If bounds cross for any other train, they do for the one with the tightest bound.
            tightest = [next((t for t in ranking if t not in special), "") for ranking in rankings]
            for train in filter(None, [*sorted(special), *tightest]):
                least, longest = self.bounds(train, station, subthread)
                if least.seconds > longest.seconds and (least, longest) not in seen:
                    seen.add((least, longest))
                    yield Crossing(least, longest, train, station)

    def _kinds_of_place(self) -> list[tuple[str, str]]:
        """One arrival (station and subthread) for all those that the rules treat alike."""
        kinds: dict[Hashable, tuple[str, str]] = {}
        singled_out = {subthread for train, _, subthread in self._selectors if train}
        for subthread in self._problem.subthreads:
            place = station, arrived_by = subthread.to_station, subthread.id
            if arrived_by in singled_out:
                kinds[place] = place
            elif arrived_by in self._subthreads:
                least, longest = (b.get(("", "", arrived_by)) for b in (self._least, self._longest))
                values = least and least.seconds, longest and longest.seconds
                kinds.setdefault((station, values), place)
            else:
                kinds.setdefault(station if station in self._stations else "", place)
        return list(kinds.values())
