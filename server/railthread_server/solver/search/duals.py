"""Dual values of the master problem's capacity rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.arrays import ARC_SHIFT, Floats, Ints, Prices
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from ..model.routes import Routes, ranges
from ..model.rows import NO_ROWS, Rows
from .route_search import NO_PRICES


@dataclass(frozen=True)
class Duals:
    """A value for each of some listed subthreads, by position, and for other rows."""

    listed: Ints
    of_listed: Floats
    rows: Rows
    of_rows: Floats

    def __len__(self) -> int:
        return len(self.listed) + len(self.rows)

    def positive(self) -> "Duals":
        by_listed, by_row = self.of_listed > 0, self.of_rows > 0
        rows = self.rows if by_row.all() else self.rows[by_row]
        return Duals(self.listed[by_listed], self.of_listed[by_listed], rows, self.of_rows[by_row])

    def with_values(self, values: Floats) -> "Duals":
        """The same rows with other values, those of the listed subthreads first."""
        count = len(self.listed)
        return replace(self, of_listed=values[:count], of_rows=values[count:])

    @property
    def values(self) -> Floats:
        return np.concatenate([self.of_listed, self.of_rows])

    def capacities(self, instance: Instance, occupancy: Occupancy) -> Floats:
        """The right-hand side of each row."""
        free = occupancy.free_listed[self.listed] if len(self.listed) else self.of_listed
        others = self.rows.capacities(instance, occupancy) if len(self.rows) else self.of_rows
        return np.concatenate([free, others], dtype=float)

    def capacity_value(self, instance: Instance, occupancy: Occupancy) -> float:
        """The duals times the capacities of their rows."""
        return float((self.values * self.capacities(instance, occupancy)).sum())

    def rows_of(self, instance: Instance, routes: Routes) -> tuple[Ints, Ints]:
        """Pairs of a route and a row that it is in, as a position in `values`, sorted by route."""
        slots = instance.catalogue.scratch.slots
        slots[self.listed] = np.arange(1, len(self.listed) + 1)
        row = slots[
            instance.catalogue.listed_positions(routes.leg if len(self.listed) else self.listed)
        ]
        slots[self.listed], entries = 0, np.flatnonzero(row)
        route, row = routes.route_of_leg[entries], row[entries] - 1
        if not len(self.rows):
            return route, row
        in_other, other = self.rows.used_by(instance, routes)
        route = np.concatenate([route, in_other])
        row = np.concatenate([row, other + len(self.listed)])
        order = np.argsort(route, kind="stable")
        return route[order], row[order]

    def of_routes(self, instance: Instance, routes: Routes) -> Floats:
        """For each route, the sum of the duals of its rows."""
        route, row = self.rows_of(instance, routes)
        return np.bincount(route, self.values[row], len(routes)).astype(np.float64)

    def most_by_leg(self, instance: Instance) -> tuple[Ints, Floats]:
        """The legs that have any dual, and for each no less than any one train pays."""
        are_cliques = self.rows.are_cliques(instance)
        cliques, values = self.rows[are_cliques], self.of_rows[are_cliques]
        steps = np.maximum(instance.network.arcs["interval"][cliques.low >> ARC_SHIFT], 1)
        span, index = ranges(0 * steps, (cliques.high - cliques.low) // steps + 1)
        members = cliques.low[span] + index * steps[span]
        legs, entry = np.unique(
            np.r_[instance.catalogue.listed_legs(self.listed), members], return_inverse=True
        )
        values = np.r_[self.of_listed, values[cliques.row_of_span[span]]]
        return legs, np.bincount(entry, values, len(legs)).astype(np.float64)

    @contextmanager
    def as_prices(self, instance: Instance) -> Iterator[Prices]:
        """The duals as the route search reads them, within the block."""
        if not len(self):
            yield NO_PRICES
            return
        of_listed, tolls = instance.catalogue.scratch.duals, self.rows.tolls
        if len(tolls):
            tolls = tolls.view(np.int64).copy().view(tolls.dtype)
            tolls["value"] = self.of_rows[tolls["row"]]
        try:
            of_listed[self.listed] = self.of_listed
            yield Prices(of_listed, tolls, NO_PRICES.leg_costs, NO_PRICES.table)
        finally:
            of_listed[self.listed] = 0


NO_DUALS = Duals(np.zeros(0, np.int64), np.zeros(0), NO_ROWS, np.zeros(0))
