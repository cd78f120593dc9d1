"""The k cheapest routes of one train."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..budget import Budget
from ..kernels.arrays import ARC_SHIFT, Ints, Records
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from .route_search import SingleSearch

_Ban = tuple[int, int, int, int]  # A row of bans.
# Near 1, so that a train whose wait costs nothing does not arrive much later only to stand less.
_DWELL_FACTOR = 1.25


class RouteRanker:
    """Searches for an instance's first train beside what is occupied."""

    def __init__(self, instance: Instance, occupancy: Occupancy, budget: Budget) -> None:
        self._instance, self._budget = instance, budget
        self._search = SingleSearch(instance, occupancy, budget)
        # Fewer legs come first among equals. Every second until the arrival counts for far less,
        # and one of dwell for a little more than the others.
        by_legs = instance.scale.tie_break()
        per_second = by_legs.leg / 4 / instance.scale.most_seconds
        self._rates = instance.with_tie_break(
            by_legs._replace(
                running=per_second, dwell=_DWELL_FACTOR * per_second, origin_wait=per_second
            )
        )
        self.train: Records = self._rates.trains[:1]  # Its record, to copy and change.
        self.exact = True  # Cleared once a search has given up, or been left out.

    def is_out_of_time(self) -> bool:
        """Ask before a further search: if so, the answer no longer counts as exact."""
        self.exact &= (has_time := self._budget.remaining() > 0)
        return not has_time

    def cheapest(self, train: Records, wanted: int) -> list[Ints]:
        """The legs of the best routes of the one record in `train`, best first.

        Lawler's method: the routes not yet taken are split by where they first leave a taken one,
        and each part waits with its own best. The first search is always made. When time runs out,
        the routes found so far are returned.
        """
        ages = count()
        waiting: list[tuple[float, int, Ints, int, list[_Ban]]] = []
        routes: list[Ints] = []
        parts: Iterator[tuple[int, list[_Ban]]] = iter([(0, [])])
        least = -np.inf  # The cost of the last route taken, which no other is below.
        while len(routes) < wanted:
            for shared, bans in parts:
                rivals = heapq.nsmallest(still := wanted - len(routes), waiting)
                cutoff = rivals[-1][0] if len(rivals) == still else np.inf
                if cutoff < least + self._rates.tolerance or (routes and self.is_out_of_time()):
                    break
                cost, legs = self._search.route(
                    train, cutoff, np.array(bans, np.int64).reshape(-1, 4)
                )
                if len(legs):
                    heapq.heappush(waiting, (cost, next(ages), legs, shared, bans))
            if not waiting:
                break
            least, _, legs, shared, bans = heapq.heappop(waiting)
            routes.append(legs)
            parts = self._split(legs, shared, bans)
        self.exact &= self._search.exact
        return routes

    def _split(self, legs: Ints, shared: int, bans: list[_Ban]) -> Iterator[tuple[int, list[_Ban]]]:
        """Each part shares one more leg with the route. The quickest to search come first."""
        network, route = self._instance.network, self._instance.unchecked_routes({0: legs.tolist()})
        stretches = self._instance.stretches(route).tolist()
        stations = network.arcs["start"][legs >> ARC_SHIFT]
        first, end = (network.first_arc[stations + each] << ARC_SHIFT for each in (0, 1))
        parts: list[tuple[int, list[_Ban]]] = []
        for position, leg in enumerate(legs[shared:].tolist(), shared):
            stretch = stretches[position]
            parts.append((position, [*bans, (0, stretch, leg, leg)]))
            # No stretch passes a station twice, so banning its other departures forces this one.
            bans = [
                *bans,
                (0, stretch, first[position], leg - 1),
                (0, stretch, leg + 1, end[position] - 1),
            ]
        return iter(parts[::-1])
