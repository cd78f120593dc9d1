"""The k cheapest routes of one train."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ..budget import Budget
from ..kernels.arrays import ARC_SHIFT, Ints, Prices, Records
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from ..model.routes import Routes
from ..model.rows import as_tolls
from .route_search import NO_PRICES, SingleSearch

_FIRST = np.zeros(1, np.int64)
_SOME_OTHER_TRAIN = 1  # A ban for it does nothing, since only the first is searched for.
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
        waiting: list[tuple[float, int, Ints, int, Records]] = []
        routes: list[Ints] = []
        parts: Iterator[tuple[int, Prices]] = iter([(0, NO_PRICES)])
        least = -np.inf  # The cost of the last route taken, which no other is below.
        while len(routes) < wanted:
            for shared, prices in parts:
                rivals = heapq.nsmallest(still := wanted - len(routes), waiting)
                cutoff = rivals[-1][0] if len(rivals) == still else np.inf
                if cutoff < least + self._rates.tolerance or (routes and self.is_out_of_time()):
                    break
                cost, legs = self._search.route(train, cutoff, prices)
                if len(legs):
                    heapq.heappush(waiting, (cost, next(ages), legs, shared, prices.tolls.copy()))
            if not waiting:
                break
            least, _, legs, shared, bans = heapq.heappop(waiting)
            routes.append(legs)
            parts = self._split(legs, shared, bans)
        self.exact &= self._search.exact
        return routes

    def _split(self, legs: Ints, shared: int, bans: Records) -> Iterator[tuple[int, Prices]]:
        """Each part shares another number of legs with the route.

        Those come first that leave it just before a wait, since they often cost no more, which ends
        the search. Then come the quickest to search. All use one array of bans, which changes from
        each to the next: to make it takes longer than most of the searches.
        """
        instance, bans = self._instance, bans[bans["train"] != _SOME_OTHER_TRAIN]
        stretches = instance.stretches(Routes(_FIRST, np.zeros(1), np.array([0, len(legs)]), legs))[
            shared:
        ]
        legs = legs[shared:]
        stations = instance.network.arcs["start"][legs >> ARC_SHIFT]
        first, end = (instance.network.first_arc[stations + each] << ARC_SHIFT for each in (0, 1))
        # For each leg, a ban on it and two on the other departures from its station. No stretch
        # passes a station twice, so those two force it.
        count = 3 * len(legs) + len(bans)
        tolls = as_tolls(
            first=np.concatenate([legs, first, legs + 1, bans["first"]]),
            last=np.concatenate([legs, legs - 1, end - 1, bans["last"]]),
            train=np.zeros(count, np.int64),
            stretch=np.concatenate([stretches, stretches, stretches, bans["stretch"]]),
            value=np.inf,
            row=np.arange(count),
        )
        kind, position = np.divmod(tolls["row"], len(legs))
        position[kind > 2] = -1
        times = instance.catalogue.records(legs)
        waits = np.append(times["departure"][1:] > times["arrival"][:-1], False)
        prices = replace(NO_PRICES, tolls=tolls)
        for at in np.argsort(waits, kind="stable")[::-1].tolist():
            applies = np.where(kind, position < at, position == at)
            tolls["train"] = np.where(applies, 0, _SOME_OTHER_TRAIN)
            yield shared + at, prices
