"""Rows of the master problem other than single subthreads: cliques, and moments at stations.

kernels/cliques.py describes the cliques. A moment's row counts the trains that stand then.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice

import numpy as np

from ..kernels import cliques
from ..kernels.arrays import ANY, ARC_SHIFT, TOLL, UNLIMITED, UNSET, Flags, Floats, Ints, Records
from ..kernels.cliques import LOAD, SPAN
from ..kernels.tolls import pair_with_rows
from .instance import Instance
from .occupancy import Occupancy
from .routes import Routes, entries_of, offsets, pairs_from, scramble

_MOST_MEMBERS = 4_000_000  # Of the cliques for one MILP.
_MOST_SUBSETS = 100  # Of the trains under way at one station, for one MILP.


def as_tolls(
    first: Ints,
    last: Ints,
    train: Ints,
    stretch: Ints | int,
    value: Floats | float,
    row: Ints | int = 0,
) -> Records:
    """Sorted TOLL records."""
    tolls, order = np.empty(len(first), TOLL), np.argsort(first, kind="stable")
    for name, column in zip(
        ("first", "last", "train", "stretch", "value", "row"),
        (first, last, train, stretch, value, row),
        strict=True,
    ):
        tolls[name] = column[order] if isinstance(column, np.ndarray) else column
    tolls["reach"] = np.maximum.accumulate(tolls["last"])
    return tolls


def rows_paid(instance: Instance, tolls: Records, routes: Routes) -> tuple[Ints, Ints]:
    """Pairs of a route and the row of a toll that it pays, in the order of the routes."""
    if not len(tolls) or not len(routes):
        return routes.train[:0], routes.train[:0]
    given = *instance.uses(routes), routes.leg
    return pairs_from(pair_with_rows, instance.network, tolls, given, guess=8 * len(routes.leg))


@dataclass(frozen=True)
class Rows:
    """Row r has the spans first[r]:first[r + 1], each legs `low` to `high` for a train or ANY.

    A moment's row has that moment for ANY, and again for each train under way that counts in it.
    """

    first: Ints
    low: Ints
    high: Ints
    train: Ints

    def __len__(self) -> int:
        return len(self.first) - 1

    def __getitem__(self, which: Ints | Flags) -> "Rows":
        first, entries = entries_of(self.first, which)
        return Rows(first, self.low[entries], self.high[entries], self.train[entries])

    def __add__(self, other: "Rows") -> "Rows":
        if not len(self) or not len(other):
            return self if len(self) else other
        first = np.concatenate([self.first[:-1], other.first + self.first[-1]])
        spans = zip(
            (self.low, self.high, self.train), (other.low, other.high, other.train), strict=True
        )
        return Rows(first, *map(np.concatenate, spans))

    @cached_property
    def row_of_span(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    @cached_property
    def tolls(self) -> Records:
        """The spans as tolls of 0."""
        return as_tolls(self.low, self.high, self.train, ANY, 0.0, self.row_of_span)

    @cached_property
    def fingerprint(self) -> Ints:
        mixed = scramble(scramble(scramble(self.low) + self.high) + self.train)
        return np.add.reduceat(mixed, self.first[:-1]) if len(self) else mixed

    def used_by(self, instance: Instance, routes: Routes) -> tuple[Ints, Ints]:
        """Pairs of a route and a row that it is in, in the order of the routes."""
        return rows_paid(instance, self.tolls, routes)

    def are_cliques(self, instance: Instance) -> Flags:
        result: Flags = self.low[self.first[:-1]] >> ARC_SHIFT < len(instance.network.arcs)
        return result

    def capacities(self, instance: Instance, occupancy: Occupancy) -> Floats:
        """How many routes each row can take beside what is occupied."""
        result = np.ones(len(self))
        if len(moments := np.flatnonzero(~self.are_cliques(instance))):
            left, is_binding = _places_left(instance, occupancy, self.low[self.first[moments]])
            # Trains under way may overfill a station while no other stands there.
            result[moments] = np.maximum(left, (np.diff(self.first)[moments] - 1) * ~is_binding)
        return result


NO_ROWS = Rows(np.zeros(1, np.int64), *np.zeros((3, 0), np.int64))


def violated_rows(
    instance: Instance,
    occupancy: Occupancy,
    routes: Routes,
    values: Floats,
    known: Rows,
    margin: float,
) -> Rows:
    """New rows that some values of routes overuse by more than `margin`.

    The search for cliques is a heuristic, but it misses no pair of legs that exceeds this.
    """
    rows = _violated_cliques(instance, routes, values, known, margin)
    moments = _overfull_moments(instance, occupancy, routes, values, margin, subsets=1)
    return rows + moments[~np.isin(moments.fingerprint, known.fingerprint)] if moments else rows


def covering_rows(instance: Instance, occupancy: Occupancy, routes: Routes) -> Rows | None:
    """Rows that hold every conflict among some routes, or None if there are too many."""
    moments = _overfull_moments(instance, occupancy, routes, np.ones(len(routes)), 0, _MOST_SUBSETS)
    found = covering_cliques(instance, routes.leg)
    return None if found is None or moments is None else found + moments


def covering_cliques(instance: Instance, legs: Ints) -> Rows | None:
    """Cliques of single legs that hold every conflict among some, or None if there are too many."""
    legs = np.unique(legs)
    loads = _loads(instance, legs, np.full(len(legs), ANY), np.ones(len(legs)))
    members, scratch = np.empty((_MOST_MEMBERS, 3), np.int64), np.full((3, len(loads)), UNSET)
    count = cliques.covering_cliques(
        instance.network, loads, instance.parameters.max_cover_work, scratch, members
    )
    if count == UNSET:
        return None
    legs = loads["leg"][members[:count, 0]]
    return Rows(np.r_[np.unique(members[:count, 1]), count], legs, legs, np.full(count, ANY))


def _loads(instance: Instance, legs: Ints, trains: Ints, values: Floats) -> Records:
    """A LOAD for each distinct pair of a train and a leg on a contested track."""
    network = instance.network
    tracks = network.arcs["track"][legs >> ARC_SHIFT]
    contested = np.flatnonzero(network.tracks["is_contested"][tracks])
    legs, trains, records = (
        legs[contested],
        trains[contested],
        instance.catalogue.records(legs[contested]),
    )
    times = tracks[contested].astype(np.int64) << ARC_SHIFT | records["departure"]
    order = np.lexsort((trains, legs, times))
    is_new = (np.diff(legs[order], prepend=UNSET) != 0) | (np.diff(trains[order], prepend=ANY) != 0)
    loads, first = np.empty(np.count_nonzero(is_new), LOAD), order[is_new]
    loads["load"] = np.bincount(np.cumsum(is_new) - 1, values[contested[order]])
    loads["leg"], loads["train"], loads["track"] = (
        legs[first],
        trains[first],
        times[first] >> ARC_SHIFT,
    )
    for name in "departure", "arrival", "start":
        loads[name] = records[name][first]
    return loads


def _violated_cliques(
    instance: Instance, routes: Routes, values: Floats, known: Rows, margin: float
) -> Rows:
    """Those with more load than 1, and than the `known` ones nearby."""
    if not instance.catalogue.has_conflicts:
        return NO_ROWS
    trains = np.where(instance.has_own_cliques[routes.train], routes.train, ANY)
    loads = _loads(instance, routes.leg, trains[routes.route_of_leg], values[routes.route_of_leg])
    spans, scratch = np.empty(4 * len(loads), SPAN), instance.catalogue.scratch.cliques
    given = instance.network, instance.trains, loads, instance.catalogue.tick, scratch
    cliques.set_floors(known.tolls, loads, margin, np.zeros(len(known)))
    while (count := cliques.violated_cliques(*given, np.empty(len(loads)), spans)) > len(spans):
        spans = np.empty(count, SPAN)
    low, high, train, row = spans[:count].view(np.int64).reshape(-1, 4).T.copy()
    return Rows(offsets(np.bincount(row)), low, high, train)


def _keys(instance: Instance, stays: Records, end: str) -> Ints:
    stations = stays["place"].astype(np.int64) + len(instance.network.arcs)
    keys: Ints = stations << ARC_SHIFT | np.maximum(stays[end], 0)
    return keys


def _standing(
    instance: Instance, stays: Records, moments: Ints, values: Floats | None = None
) -> Floats:
    """How many of some stays, or the sum of their values, include each moment."""
    keys = np.concatenate([_keys(instance, stays, "start"), _keys(instance, stays, "end")])
    values, order = np.ones(len(stays)) if values is None else values, np.argsort(keys)
    totals = np.concatenate([[0], np.cumsum(np.concatenate([values, -values])[order])])
    result: Floats = totals[np.searchsorted(keys[order], moments, "right")]
    return result


def _places_left(instance: Instance, occupancy: Occupancy, moments: Ints) -> tuple[Floats, Flags]:
    """At each moment, the places left, and whether a train stands there that is yet to come."""
    places = instance.network.stations["places"][
        (moments >> ARC_SHIFT) - len(instance.network.arcs)
    ]
    if not len(held := occupancy.listed(stations_only=True)):
        return places.astype(float), np.zeros(len(moments), np.bool_)
    is_to_come = (held["came_at"] >= instance.now).astype(float)
    is_binding = _standing(instance, held, moments, is_to_come) > 0
    return np.maximum(places - _standing(instance, held, moments), 0), is_binding


def _overfull_moments(
    instance: Instance,
    occupancy: Occupancy,
    routes: Routes,
    values: Floats,
    margin: float,
    subsets: int,
) -> Rows | None:
    """The rows for the fullest moments at which routes overfill a station.

    Trains under way may do that among themselves. So a row counts only as many of them as there are
    places: the heaviest, or with more `subsets` every choice. None if there are more than that.
    """
    if not instance.catalogue.has_places:
        return NO_ROWS
    uses, first = instance.uses(routes)
    is_stay = np.flatnonzero(uses["place"] < len(instance.network.stations))
    stays, values = uses.take(is_stay), np.repeat(values, np.diff(first))[is_stay]
    held = occupancy.listed(stations_only=True)
    starts, ends = (
        np.unique(np.r_[_keys(instance, stays, end), _keys(instance, held, end)])
        for end in ("start", "end")
    )
    moments = starts[np.diff(np.searchsorted(ends, starts, "right"), append=len(ends) + 1) > 0]
    left, is_binding = _places_left(instance, occupancy, moments)
    overfull = np.flatnonzero(_standing(instance, stays, moments, values) > left + margin)
    if not len(begun := np.flatnonzero(stays["came_at"] == -UNLIMITED)):
        moments = moments[overfull]
        return Rows(np.arange(len(moments) + 1), moments, moments, np.full(len(moments), ANY))

    rows, (low, high) = NO_ROWS, (_keys(instance, stays[begun], end) for end in ("start", "end"))
    for moment, places, counts_all in zip(
        moments[overfull], left[overfull], is_binding[overfull], strict=True
    ):
        standing = begun[(low <= moment) & (moment < high)]
        trains, which = np.unique(stays["owner"][standing], return_inverse=True)
        heaviest = trains[np.argsort(-np.bincount(which, values[standing]), kind="stable")].tolist()
        choices = list(
            islice(
                combinations(
                    heaviest, len(trains) if counts_all else min(int(places), len(trains))
                ),
                subsets + 1,
            )
        )
        if len(choices) > subsets > 1:
            return None
        for counted in choices[:subsets]:
            spans = np.full(1 + len(counted), moment)
            rows += Rows(np.array([0, len(spans)]), spans, spans, np.array([ANY, *sorted(counted)]))
    return rows
