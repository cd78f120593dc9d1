"""The subthreads that a train might use in each phase. Only these get a variable."""

from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..kernels.arrays import UNLIMITED, Flags, Ints, Records
from ..kernels.passage import START, write_dwell_bounds
from ..model.instance import Instance
from ..model.occupancy import Occupancy

MOST_LINKS = 10_000_000  # Of one train, all held in memory at once.


class _Layer(NamedTuple):
    """One phase. Link n leads from legs[before[n]] of the previous phase to legs[after[n]]."""

    legs: Ints
    due: Ints  # The latest arrival that the travel limit allows to any route through the leg.
    before: Ints
    after: Ints


def dwell_bounds(instance: Instance, train: int, legs: Ints) -> tuple[Ints, Ints, Ints]:
    """The least and longest dwell and the least stand of a train after each leg or at START."""
    write_dwell_bounds(
        instance.network, instance.trains[train], legs, bounds := np.empty((3, len(legs)), np.int64)
    )
    return bounds[0], bounds[1], bounds[2]


def start_window(instance: Instance, train: int) -> tuple[int, int, int]:
    """A train's first and last departure, and its first other than the moment that it is ready."""
    least, longest, stand = (
        int(each[0] + instance.trains[train]["ready"])
        for each in dwell_bounds(instance, train, np.array([START]))
    )
    return max(least, instance.now), longest, stand


def onward_times(instance: Instance, train: int, legs: Ints) -> tuple[Ints, Ints]:
    """For each leg, the first and the last departure from its end that the dwell bounds allow."""
    (least, longest, _) = dwell_bounds(instance, train, legs)
    arrival = instance.catalogue.records(legs)["arrival"]
    return arrival + least, arrival + longest


class Candidates:
    """One pass forwards from a train's origin and one back from its destination.

    The rules that concern a single leg are kept here, by leaving its variable out.
    """

    def __init__(
        self, instance: Instance, train: int, occupancy: Occupancy, budget: Budget
    ) -> None:
        self._instance = instance
        self._train = train
        self._occupancy = occupancy
        self._budget = budget
        self._record, self._start = instance.trains[train], start_window(instance, train)

    def by_phase(self) -> list[Ints]:
        """The legs of each phase, ascending. No phases: the train cannot run.

        Raises TooManySubthreads if it can change between them in more than MOST_LINKS ways.
        """
        layers = self._forwards()
        phases, reached = [], np.ones(1, np.bool_)
        for layer, useful in zip(layers, self._backwards(layers), strict=True):
            entered = layer.after[useful & reached[layer.before]]
            if not len(entered):
                break
            reached = np.bincount(entered, minlength=len(layer.legs)) > 0
            phases.append(layer.legs[reached])
        return phases

    def _forwards(self) -> list[_Layer]:
        instance, train, catalogue = self._instance, self._record, self._instance.catalogue
        stations, first, last = (np.array([each]) for each in (train["origin"], *self._start[:2]))
        came_from = np.zeros(0, np.int64)
        layers: list[_Layer] = []
        links = 0
        while len(layers) < min(train["max_legs"], len(instance.network.stations) - 2):
            self._budget.check()
            before, onward = catalogue.leaving(stations, first, last, MOST_LINKS - links)
            links, records = links + len(onward), catalogue.records(onward)
            if layers:
                due, keep = layers[-1].due[before], records["end"] != came_from[before]
            else:
                left = train["latest_departure"] if train["is_under_way"] else records["departure"]
                due = np.full(len(onward), left + train["max_travel"])
                keep = np.ones(len(onward), np.bool_)
            keep &= records["arrival"] <= due
            legs = np.unique(onward[keep])
            legs = legs[self._allowed(legs, len(layers))]
            if not len(legs):
                break
            place = np.minimum(np.searchsorted(legs, onward), len(legs) - 1)
            keep &= legs[place] == onward
            layer = _Layer(legs, np.zeros_like(legs), before[keep], place[keep])
            np.maximum.at(layer.due, layer.after, due[keep])
            layers.append(layer)
            (first, last) = onward_times(instance, self._train, legs)
            records = catalogue.records(legs)
            stations, came_from = records["end"], records["start"]
            last = np.where(stations == train["destination"], first - 1, last)
        return layers

    def _backwards(self, layers: list[_Layer]) -> list[Flags]:
        """For each phase, which links lead on to the destination in time."""
        useful: list[Flags] = []
        back, finish_of_link = np.zeros(0, np.int64), np.zeros(0, np.int64)
        for layer in reversed(layers):
            legs = self._instance.catalogue.records(layer.legs)
            arrives = legs["end"] == self._record["destination"]
            finish = np.where(arrives, legs["arrival"], 2 * UNLIMITED)
            np.minimum.at(finish, back, finish_of_link)
            useful.append((finish <= layer.due)[layer.after])
            back, finish_of_link = layer.before[useful[-1]], finish[layer.after[useful[-1]]]
        return useful[::-1]

    def _allowed(self, legs: Ints, phase: int) -> Flags:
        records = self._instance.catalogue.records(legs)
        return (
            self._still_free(legs)
            & self._latest_arrival(records)
            & self._size_class_and_route(legs, phase)
            & self._no_way_back(records)
            & self._first_departure(records, phase)
        )

    def _still_free(self, legs: Ints) -> Flags:
        """Not closed or taken, nor in conflict with one that is taken."""
        return self._occupancy.may_be_free(legs)

    def _latest_arrival(self, legs: Records) -> Flags:
        """The train's own, or the end of the horizon. Nor may the last leg arrive too early."""
        train = self._record
        too_early = (legs["end"] == train["destination"]) & (
            legs["arrival"] < train["earliest_arrival"]
        )
        result: Flags = (legs["arrival"] <= train["latest_arrival"]) & ~too_early
        return result

    def _size_class_and_route(self, legs: Ints, phase: int) -> Flags:
        """The subthread suits the train's length, mass and class, and keeps to its fixed route."""
        return self._instance.may_take(self._train, legs, phase)

    def _first_departure(self, legs: Records, phase: int) -> Flags:
        """A train under way either runs through or makes its least stop."""
        leaves = legs["departure"]
        result: Flags = (leaves >= self._start[2]) | (leaves == self._record["ready"]) | (phase > 0)
        return result

    def _no_way_back(self, legs: Records) -> Flags:
        """No leg enters the origin, or a station that a train under way has behind it."""
        train = self._record
        behind = self._instance.network.visited[train["first_visited"] :][: train["visited_count"]]
        result: Flags = (legs["end"][:, None] != np.append(behind, train["origin"])).all(axis=1)
        return result
