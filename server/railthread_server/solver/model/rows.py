"""Rows of the master problem other than single subthreads: cliques, and moments in rooms.

kernels/cliques.py describes the cliques. A moment's row counts the trains in the room then.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.arrays import (
    ANY,
    ARC_SHIFT,
    BEGUN,
    TOLL,
    Flags,
    Floats,
    Ints,
    Records,
)
from ..kernels.tolls import pair_with_rows
from .instance import Instance
from .occupancy import Occupancy
from .routes import Routes, entries_of, pairs_from, scramble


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
    return pairs_from(
        pair_with_rows, instance.network, instance.trains, tolls, given, guess=8 * len(routes.leg)
    )


@dataclass(frozen=True)
class Rows:
    """Row r has the spans first[r]:first[r + 1], each legs `low` to `high` for one payer.

    That is a train on a stretch, or ANY. A moment's row has that moment for ANY, and again for each
    stay that ANY leaves out and that counts in it.
    """

    first: Ints
    low: Ints
    high: Ints
    train: Ints
    stretch: Ints

    def __len__(self) -> int:
        return len(self.first) - 1

    def __getitem__(self, which: Ints | Flags) -> "Rows":
        first, entries = entries_of(self.first, which)
        return Rows(first, *(column[entries] for column in self._spans))

    def __add__(self, other: "Rows") -> "Rows":
        if not len(self) or not len(other):
            return self if len(self) else other
        first = np.concatenate([self.first[:-1], other.first + self.first[-1]])
        return Rows(first, *map(np.concatenate, zip(self._spans, other._spans, strict=True)))

    @property
    def _spans(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.low, self.high, self.train, self.stretch

    @cached_property
    def row_of_span(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    @cached_property
    def tolls(self) -> Records:
        """The spans as tolls of 0."""
        return as_tolls(*self._spans, 0.0, self.row_of_span)

    @cached_property
    def fingerprint(self) -> Ints:
        mixed = scramble(
            scramble(scramble(self.low) + self.high) + self.train + (self.stretch << ARC_SHIFT)
        )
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
            left, is_binding = places_left(instance, occupancy, self.low[self.first[moments]])
            # Trains under way may overfill a station while no other stands there.
            begun = np.bincount(self.row_of_span, self.stretch == BEGUN)[moments]
            result[moments] = np.maximum(left, begun * ~is_binding)
        return result


NO_ROWS = Rows(np.zeros(1, np.int64), *np.zeros((4, 0), np.int64))


def rows_for_any(first: Ints, keys: Ints) -> Rows:
    """Rows of single legs or moments, for any train."""
    return Rows(first, keys, keys, *np.full((2, len(keys)), ANY))


def places_left(instance: Instance, occupancy: Occupancy, moments: Ints) -> tuple[Ints, Flags]:
    """At each moment, the room left, and whether a train is there that is yet to come."""
    places = instance.network.rooms["count"][(moments >> ARC_SHIFT) - len(instance.network.arcs)]
    taken, came_at = occupancy.holders(moments)
    return np.maximum(places - taken, 0), (taken > 0) & (came_at >= instance.now)
