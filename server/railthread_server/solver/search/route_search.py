"""The way into the route kernels, for pricing, ranking and explanations alike."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import effort
from ..budget import Budget
from ..kernels.arrays import ANY, TOLL, UNSET, Floats, Ints, Prices, Rates, Records
from ..kernels.lanes import LANES
from ..kernels.routing import REQUEST, route_trains
from ..kernels.sweep import in_step_order, price_legs, run_sweep
from ..kernels.workspace import Workspace
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from ..model.rows import as_tolls

# Columns of bans. A train may not use the legs from a first to a last after so many stops, or ANY.
BAN_TRAIN, BAN_STRETCH, BAN_FIRST, BAN_LAST = range(4)
NO_BANS = np.zeros((0, 4), np.int64)
NO_PRICES = Prices(np.zeros(0), np.zeros(0, TOLL), np.zeros((0, 3)), np.zeros((0, LANES)))
NO_LEGS = np.zeros(0, np.int64)

_LEGS_PER_ROUTE = (
    100  # A guess for the room of a call's results. With more, it takes further calls.
)


def bans_on(legs: Ints) -> Ints:
    """Bans of some legs for every train."""
    return np.stack(np.broadcast_arrays(ANY, ANY, legs, legs), axis=1)


def with_bans(tolls: Records, bans: Ints) -> Records:
    if not len(bans):
        return tolls
    train, stretch, first, last = bans.T
    added = {
        "first": first,
        "last": last,
        "train": train,
        "stretch": stretch,
        "value": np.full(len(bans), np.inf),
    }
    return as_tolls(
        **{name: np.concatenate([tolls[name], column]) for name, column in added.items()}
    )


def new_requests(trains: Ints, cutoffs: Floats | float, lanes: Ints | int = UNSET) -> Records:
    requests = np.zeros(len(trains), REQUEST)
    requests["train"], requests["value"], requests["lane"] = trains, cutoffs, lanes
    return requests


class SharedSweep:
    """The cost to go for trains that have the same rates, for LANES destinations at a time."""

    def __init__(
        self, instance: Instance, rates: Rates, prices: Prices, occupancy: Occupancy
    ) -> None:
        self._instance = instance
        self._prices = replace(prices, leg_costs=np.empty((len(instance.network.listed), 3)))
        price_legs(
            instance.network,
            self._prices,
            rates,
            occupancy.free_listed,
            np.empty(len(prices.tolls) + 1),
        )
        self._step_costs = in_step_order(instance.sweep, self._prices.leg_costs)

    def run(self, trains: Ints, tolls: Records) -> tuple[Prices, Ints]:
        """Fill this thread's table. Return the prices with it and these tolls, and the lanes."""
        instance = self._instance
        records = self._instance.trains
        stations = self._instance.network.first_listed
        table = instance.catalogue.scratch.table(instance.sweep)
        destinations, lanes = np.unique(records["destination"][trains], return_inverse=True)
        lane_of = np.full(len(stations), UNSET)
        lane_of[destinations] = np.arange(len(destinations))
        due = np.minimum(
            records["latest_arrival"][trains],
            records["latest_departure"][trains] + records["max_travel"][trains],
        )
        run_sweep(
            instance.sweep, stations, self._step_costs, lane_of, np.zeros(len(stations)),
            records["ready"][trains].min(), due.max(), table,
        )  # fmt: skip
        return Prices(self._prices.of_listed, tolls, self._prices.leg_costs, table), lanes


class Found(NamedTuple):
    """Requests that have been answered, and the legs of their routes."""

    requests: Records
    legs: Ints
    work: int


def limited_workspace(instance: Instance, budget: Budget, work: int) -> Workspace:
    """This thread's, set to so much work for a train, or to less if time is short."""
    space, least = instance.workspace, instance.parameters.hurried_search_work
    # A search that gives up is followed by a greedy one, which may take as long again.
    in_time = effort.search_work_in(min(budget.remaining() / 2, work))
    space.search["work"], space.search["work_limit"] = 0, min(work, max(in_time, least))
    return space


def search_routes(
    instance: Instance,
    occupancy: Occupancy,
    prices: Prices,
    records: Records,
    requests: Records,
    budget: Budget,
    work: int,
    found: list[Found],
    held: Ints | None = None,
) -> None:
    """Answer requests for some of `records` in turn, and add the answers to `found` as they come.

    With `held`, which has the legs that the requests point to, each route found is inserted.
    Raises OutOfTime between two calls of the kernel.
    """
    while len(requests):
        budget.check()
        space = limited_workspace(instance, budget, work)
        legs = np.empty(len(space.route) + _LEGS_PER_ROUTE * len(requests), np.int64)
        done, count = route_trains(
            instance.network, occupancy.uses, prices, space, records, requests,
            NO_LEGS if held is None else held, held is not None, legs,
        )  # fmt: skip
        found.append(Found(requests[:done], legs[:count], int(space.search[0]["work"])))
        if len(requests := requests[done:]) and held is not None:
            occupancy.make_room(len(space.uses))


class SingleSearch:
    """Searches again and again for one train, with other limits or bans each time."""

    def __init__(self, instance: Instance, occupancy: Occupancy, budget: Budget) -> None:
        self._instance, self._occupancy, self._budget = instance, occupancy, budget.lenient()
        self._work = instance.parameters.search_work * instance.parameters.search_work_growth
        self.exact = True  # Cleared once a search has given up.

    def route(
        self, train: Records, cutoff: float = np.inf, prices: Prices = NO_PRICES
    ) -> tuple[float, Ints]:
        """The value and the legs of the best route of the one record in `train`, or no legs."""
        found: list[Found] = []
        requests = np.array([(0, UNSET, cutoff, 0, 0, 0, False)], REQUEST)
        search_routes(
            self._instance,
            self._occupancy,
            prices,
            train,
            requests,
            self._budget,
            self._work,
            found,
        )
        self.exact &= bool(requests[0]["is_exact"])
        return float(requests[0]["value"]), found[0].legs
