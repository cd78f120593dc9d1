"""Pricing: the cheapest route of each train at given duals, found on all cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from railthread_server.cores import usable_cores

from .. import effort
from ..budget import Budget
from ..kernels.arrays import UNSET, Flags, Floats, Ints, Prices, Records
from ..kernels.lanes import LANES
from ..kernels.routing import list_routes
from ..model.instance import Instance, SearchRates
from ..model.occupancy import Occupancy
from ..model.routes import NO_ROUTES, Routes, join
from ..model.rows import rows_paid
from .duals import NO_DUALS, Duals
from .route_search import (
    NO_BANS,
    NO_PRICES,
    Found,
    SharedSweep,
    limited_workspace,
    new_requests,
    search_routes,
    with_bans,
)

_MOST_THREADS = 16  # Sweeps are bound by memory, so more threads gain nothing.
_WORK_PER_ROUTE = 3_000  # In listing routes. It limits the time spent in dead ends.
_MOST_LEGS_LISTED = 5_000_000  # Of one train's routes.

THREADS = ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS), "pricing")


class PricingResult(NamedTuple):
    """The routes found, and for each train asked for, in their order, what was proved."""

    routes: Routes
    bound: Floats  # A lower bound on cost plus duals over all routes of the train.
    exact: Flags  # False where the search gave up.


class _Block(NamedTuple):
    """Trains that are searched together, with one shared sweep or with none."""

    positions: Ints
    shares_sweep: bool


def _blocks(instance: Instance, trains: Ints, with_duals: bool) -> list[_Block]:
    parameters, shares_sweep = instance.parameters, instance.shares_sweep[trains]
    own_size = parameters.own_search_size_with_duals if with_duals else parameters.own_search_size
    sharing = np.flatnonzero(shares_sweep)
    _, lane = np.unique(instance.trains["destination"][trains[sharing]], return_inverse=True)
    blocks = []
    for block in range(lane.max(initial=-1) // LANES + 1):
        positions = sharing[lane // LANES == block]
        if len(positions) * own_size >= len(instance.network.listed):
            blocks.append(_Block(positions, True))
        else:
            shares_sweep[positions] = False
    others, size = np.flatnonzero(~shares_sweep), parameters.own_searches_per_call
    return blocks + [_Block(others[at : at + size], False) for at in range(0, len(others), size)]


def _shared_count(blocks: list[_Block]) -> int:
    return sum(block.shares_sweep for block in blocks)


class Pricer:
    """Finds routes for some trains, given in ascending order, beside what is occupied."""

    def __init__(
        self,
        instance: Instance,
        trains: Ints,
        occupancy: Occupancy,
        budget: Budget,
        rates: SearchRates | None = None,
    ) -> None:
        """`rates` replace the instance's own tie-break, and are only for `insert`."""
        self._instance, self._trains = instance, trains
        self._occupancy, self._budget = occupancy, budget
        self._rates = rates or instance.search_rates
        self._work_limit = instance.parameters.search_work
        self._blocks = cache(partial(_blocks, instance, trains))

    def price(
        self, duals: Duals = NO_DUALS, cutoffs: Floats | None = None, bans: Ints = NO_BANS
    ) -> PricingResult:
        """Each train's route of least cost plus duals, where that is below its cutoff."""
        instance, blocks = self._instance, self._blocks(len(duals) > 0)
        sweeps = _shared_count(blocks)
        cutoffs = np.full(len(self._trains), np.inf) if cutoffs is None else cutoffs
        requests = new_requests(self._trains, cutoffs)
        found: list[list[Found]] = [[] for _ in blocks]
        with duals.as_prices(instance) as prices:
            search = partial(self._search, self._sweeper(blocks, prices, bans), requests)
            swept = (sweeps - 1) * len(instance.network.listed)
            # On series, a search without duals is mostly its guide, which this thread needs anyway.
            are_long = len(duals) > 0 or not instance.catalogue.has_series
            if (
                len(blocks) - sweeps > 1 and are_long
            ) or swept > instance.parameters.parallel_pricing_size:
                # All must have ended before the duals are cleared, even if one raises.
                for future in wait(
                    [THREADS.submit(search, *each) for each in zip(blocks, found, strict=True)]
                ).done:
                    future.result()
            else:
                for each in zip(blocks, found, strict=True):
                    search(*each)
        routes, search_value, exact = self._collect(
            blocks, [part for each in found for part in each]
        )
        bound = instance.scale.without_tie_break(search_value)
        if len(instance.planned):
            # The route search does not know that a planned route saves the change penalty.
            planned = instance.planned.of_trains(self._trains)
            planned = planned[
                instance.are_free(planned, self._occupancy) & ~is_banned(instance, planned, bans)
            ]
            value = planned.cost + duals.of_routes(instance, planned)
            positions = np.searchsorted(self._trains, planned.train)
            bound[positions] = np.minimum(bound[positions], value)
            planned = planned[(value <= search_value[positions]) & (value < cutoffs[positions])]
            routes = routes.without_trains(planned.train) + planned
        return PricingResult(routes, bound, exact)

    def insert(self, plan: Routes = NO_ROUTES) -> Routes:
        """Let one train after another take the cheapest route that the others leave free.

        A train that has a route in `plan` keeps it unless it finds a better one.
        """
        instance, requests = self._instance, new_requests(self._trains, np.inf)
        holders = np.searchsorted(self._trains, plan.train)
        requests["value"][holders] = (
            instance.ranking_cost(plan, self._rates) - self._rates.tolerance
        )
        requests["first_held"][holders] = plan.first[:-1]
        requests["held_count"][holders] = plan.lengths
        blocks = self._blocks(False)
        sweep = self._sweeper(blocks, NO_PRICES)
        found: list[Found] = []
        # The occupancy is changed in place and restored, which is quicker than to copy it.
        self._occupancy.add(instance.taken_by(plan))
        try:
            for block in blocks:
                self._search(sweep, requests, block, found, plan.leg)
        finally:
            routes, _, _ = self._collect(blocks, found)
            plan = plan.without_trains(routes.train) + routes
            self._occupancy.remove(instance.taken_by(plan))
        return plan

    def enumerate(self, duals: Duals, dearest: Floats, most: int) -> tuple[Routes, Floats] | None:
        """Every route whose cost plus duals is at most its train's `dearest`, and perhaps more.

        Returns those and lower bounds on these sums, or None if there are more than `most`.
        """
        instance, blocks = self._instance, self._blocks(True)
        requests = new_requests(self._trains, instance.scale.with_tie_break(dearest))
        planned = instance.planned.of_trains(self._trains)
        found = [planned[instance.are_free(planned, self._occupancy)]]
        sums, legs = [found[0].cost], np.empty(_MOST_LEGS_LISTED, np.int64)
        work = _WORK_PER_ROUTE * most
        with duals.as_prices(instance) as plain:
            sweep = self._sweeper(blocks, plain)
            for block in blocks:
                prices, requests["lane"][block.positions] = sweep(block)
                for request in requests[block.positions]:
                    self._budget.check()
                    space, train = limited_workspace(instance, self._budget, work), request["train"]
                    values, lengths = np.empty(most), np.empty(most, np.int64)
                    count = list_routes(
                        instance.network,
                        self._occupancy.uses,
                        prices,
                        space,
                        self._rates.trains[train],
                        request,
                        values,
                        lengths,
                        legs,
                    )
                    self._budget.charge(
                        "enumeration", effort.of_pricing(0, 0, 1, space.search[0]["work"])
                    )
                    if count == UNSET:
                        return None
                    lengths, most = lengths[:count], most - count
                    found.append(
                        instance.routes(
                            np.full(count, train), lengths, legs[: lengths.sum()].copy()
                        )
                    )
                    sums.append(instance.scale.without_tie_break(values[:count]))
        return join(found), np.concatenate(sums)

    def raise_work_limit(self) -> bool:
        """Allow each search more work. Returns False if the limit is at its maximum."""
        parameters, before = self._instance.parameters, self._work_limit
        self._work_limit = min(before * parameters.search_work_growth, parameters.max_search_work)
        return self._work_limit > before

    def _sweeper(
        self, blocks: list[_Block], prices: Prices, bans: Ints = NO_BANS
    ) -> Callable[[_Block], tuple[Prices, Ints | int]]:
        """A function that gives the prices and the lanes for a block."""
        shared = (
            SharedSweep(self._instance, self._rates.shared, prices, self._occupancy)
            if _shared_count(blocks)
            else None
        )
        prices = replace(prices, tolls=with_bans(prices.tolls, bans)) if len(bans) else prices

        def sweep(block: _Block) -> tuple[Prices, Ints | int]:
            self._budget.check()
            if shared and block.shares_sweep:
                return shared.run(self._trains[block.positions], prices.tolls)
            return prices, UNSET

        return sweep

    def _search(
        self,
        sweep: Callable[[_Block], tuple[Prices, Ints | int]],
        requests: Records,
        block: _Block,
        found: list[Found],
        held: Ints | None = None,
    ) -> None:
        requests = requests.take(block.positions)
        prices, requests["lane"] = sweep(block)
        search_routes(
            self._instance,
            self._occupancy,
            prices,
            self._rates.trains,
            requests,
            self._budget,
            self._work_limit,
            found,
            held,
        )

    def _collect(self, blocks: list[_Block], found: list[Found]) -> tuple[Routes, Floats, Flags]:
        """The routes, and by train the least value with its tie-break and whether it is exact."""
        if not found:
            return NO_ROUTES, np.zeros(0), np.zeros(0, np.bool_)
        instance, work = self._instance, sum(each.work for each in found)
        spent = effort.of_pricing(
            _shared_count(blocks), len(instance.network.listed), len(self._trains), work
        )
        self._budget.charge("pricing", spent, rounds=1, searches=len(self._trains))
        trains, value, exact, lengths = (
            np.concatenate([each.requests[name] for each in found])
            for name in ("train", "value", "is_exact", "leg_count")
        )
        routes = instance.routes(trains, lengths, np.concatenate([each.legs for each in found]))
        order = trains.argsort()
        return routes, value[order], exact[order]


def is_banned(instance: Instance, routes: Routes, bans: Ints) -> Flags:
    """Which routes use a leg that is banned for their train."""
    banned = np.zeros(len(routes), np.bool_)
    banned[rows_paid(instance, with_bans(NO_PRICES.tolls, bans), routes)[0]] = True
    return banned
