"""Cheapest routes for many trains at given resource prices, on all cores."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .clock import Clock
from .instance import Instance
from .kernels.arrays import Flags, Floats, Ints
from .kernels.batch import route_trains
from .kernels.enumeration import routes_up_to
from .kernels.lanes import LANES
from .kernels.search import Market, Workspace, new_workspace
from .kernels.sweep import in_step_order, make_tariff, new_table, run_sweep
from .routes import NO_ROUTES, Routes, join

NO_BANS = np.zeros((0, 3), np.int64)
_NOTHING_HELD = np.zeros((0, 2), np.int64)
USUAL_LABELS = 30_000
_MOST_LABELS = 2_000_000  # Untouched pages cost nothing, so every workspace has room for this many.
_WORTH_THREADS = 20_000  # Subthreads times sweeps.
_TRAINS_A_CALL = 64  # Between looks at the clock.

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
THREADS = ThreadPoolExecutor(min(_CORES, 16), "pricing")


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.made: WeakKeyDictionary[Instance, tuple[Workspace, Floats]] = WeakKeyDictionary()


_scratch = _Scratch()


def scratch(instance: Instance) -> tuple[Workspace, Floats]:
    """This thread's workspace and table for an instance."""
    if instance not in _scratch.made:
        space = new_workspace(instance.network, _MOST_LABELS)
        _scratch.made[instance] = space, new_table(instance.sweep)
    return _scratch.made[instance]


def sweep_for(instance: Instance, trains: Ints, fares: Floats, table: Floats) -> Ints:
    """Fill `table` for trains with at most LANES destinations, and return each train's lane."""
    destinations, lanes = np.unique(instance.trains["destination"][trains], return_inverse=True)
    period = instance.trains["ready"][trains].min(), instance.last_arrival[trains].max()
    run_sweep(instance.sweep, instance.network.station_first, fares, destinations, *period, table)
    return lanes


class Offers(NamedTuple):
    """The outcome of pricing. The arrays follow the order of the trains asked for."""

    routes: Routes
    bound: Floats  # No route of the train costs less, prices included.
    exact: Flags  # False where the search ran out of labels.


class Pricer:
    """Finds routes for some trains, given in ascending order, within what is free."""

    def __init__(self, instance: Instance, trains: Ints, free: Ints, clock: Clock) -> None:
        self._instance, self._trains, self._free, self._clock = instance, trains, free, clock
        self._labels = USUAL_LABELS
        _, destination = np.unique(instance.trains["destination"][trains], return_inverse=True)
        block = destination // LANES
        self._blocks = [np.flatnonzero(block == each) for each in range(block.max(initial=-1) + 1)]

    def price(
        self, prices: Floats | None = None, cutoffs: Floats | None = None, bans: Ints = NO_BANS
    ) -> Offers:
        """Each train's cheapest route below its cutoff, as if it ran alone.

        A row of `bans` is a train and a range of subthreads that it may not use.
        """
        prices = np.zeros(len(self._free)) if prices is None else prices
        cutoffs = np.full(len(self._trains), np.inf) if cutoffs is None else cutoffs
        offers = self._search(prices, cutoffs, bans)
        if not len(self._instance.planned):
            return offers
        # The search does not know that a planned route comes cheaper.
        planned = self._instance.planned.of_trains(self._trains)
        planned = planned[~planned.touching(self._free <= 0) & ~banned_routes(planned, bans)]
        value = planned.cost + planned.total(prices)
        positions = np.searchsorted(self._trains, planned.train)
        better = value <= offers.bound[positions]
        offers.bound[positions[better]] = value[better]
        planned = planned[better & (value < cutoffs[positions])]
        return offers._replace(routes=offers.routes.without_trains(planned.train) + planned)

    def place(self, plan: Routes = NO_ROUTES) -> Routes:
        """Let one train after another take the cheapest route that the others leave free.

        A train that has a route in `plan` keeps it unless it finds a better one.
        """
        cutoffs = np.full(len(self._trains), np.inf)
        cutoffs[np.searchsorted(self._trains, plan.train)] = (
            plan.cost - self._instance.rates.leg / 2
        )
        found = self._search(np.zeros(len(self._free)), cutoffs, NO_BANS, plan).routes
        return plan.without_trains(found.train) + found

    def all_routes(self, prices: Floats, dearest: Floats, most: int) -> Routes | None:
        """Every route that costs its train at most so much, or None if there are over `most`."""
        instance, (_, table) = self._instance, scratch(self._instance)
        tariff = make_tariff(instance.network, instance.rates, prices, self._free)
        fares = in_step_order(instance.sweep, tariff)
        market = Market(instance.rates, tariff, table, self._free)
        found = [instance.planned.of_trains(self._trains)]
        for block in self._blocks:
            trains = self._trains[block]
            lanes = sweep_for(instance, trains, fares, table)
            for train, lane, limit in zip(trains, lanes, dearest[block], strict=True):
                self._clock.check()
                complete, lengths, legs = routes_up_to(
                    instance.network, market, instance.trains[train], lane, limit, most + 1
                )
                if not complete or (most := most - len(lengths)) < 0:
                    return None
                found.append(instance.routes(np.full(len(lengths), train), lengths, legs))
        routes = join(found)
        return routes[~routes.touching(self._free <= 0)]

    def try_harder(self) -> bool:
        """Allow each search more labels. False if there are no more to give."""
        before, self._labels = self._labels, min(self._labels * 8, _MOST_LABELS)
        return self._labels > before

    def _search(
        self, prices: Floats, cutoffs: Floats, bans: Ints, plan: Routes | None = None
    ) -> Offers:
        if not self._blocks:
            return Offers(NO_ROUTES, np.zeros(0), np.zeros(0, np.bool_))
        instance, take = self._instance, plan is not None
        tariff = make_tariff(instance.network, instance.rates, prices, self._free)
        fares = in_step_order(instance.sweep, tariff)
        free, held = self._free, _NOTHING_HELD
        if plan is not None:
            free = plan.leave(free)
            held = np.c_[plan.train[plan.route_of_entry], plan.resource]
            held = held[plan.resource < len(instance.catalogue)]
        step = max(_TRAINS_A_CALL * USUAL_LABELS // self._labels, 1)

        def search(block: Ints) -> list[tuple[Ints, Floats, Flags, Ints, Ints]]:
            space, table = scratch(instance)
            self._clock.check()
            lanes = sweep_for(instance, self._trains[block], fares, table)
            market = Market(instance.rates, tariff, table, free)
            found = []
            for first in range(0, len(block), step):
                self._clock.check()
                part = block[first : first + step]
                trains = self._trains[part]
                results = route_trains(
                    instance.network, market, space,
                    instance.trains[trains], lanes[first : first + step], cutoffs[part],
                    _rows_of(trains, bans), _rows_of(trains, held), self._labels, take,
                )  # fmt: skip
                found.append((part, *results))
            return found

        parallel = not take and (len(self._blocks) - 1) * len(free) > _WORTH_THREADS
        blocks = list((THREADS.map if parallel else map)(search, self._blocks))
        self._clock.effort += 3e-4 + 2e-8 * (len(blocks) + 1) * len(free) + 5e-6 * len(self._trains)
        parts = (part for block in blocks for part in block)
        positions, bound, exact, lengths, legs = map(np.concatenate, zip(*parts, strict=True))
        routes, order = instance.routes(self._trains[positions], lengths, legs), positions.argsort()
        return Offers(routes, bound[order], exact[order])


def _rows_of(trains: Ints, rows: Ints) -> Ints:
    """The rows that begin with one of `trains`, sorted, with its position in place of the train."""
    if not len(rows):
        return rows
    rows = rows[np.isin(rows[:, 0], trains)]
    rows[:, 0] = np.searchsorted(trains, rows[:, 0])
    return np.ascontiguousarray(rows[np.argsort(rows[:, 0], kind="stable")])


def banned_routes(routes: Routes, bans: Ints) -> Flags:
    """Which routes use a subthread that is banned for their train."""
    result = np.zeros(len(routes), np.bool_)
    if len(bans):
        # With train and resource as one sorted key, an entry is banned if more ranges have opened
        # before it than have closed.
        width = 1 << 32
        keys = routes.train[routes.route_of_entry] * width + routes.resource
        opened, closed = (
            np.searchsorted(np.sort(bans[:, 0] * width + bans[:, side]), keys, "right")
            for side in (1, 2)
        )
        result[routes.route_of_entry[opened > closed]] = True
    return result
