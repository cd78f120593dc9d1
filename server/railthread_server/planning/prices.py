"""What the master LP says each resource is worth."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from railthread_server.solver import (
    Clock,
    Floats,
    Master,
    NumericalTrouble,
    OutOfTime,
    Pricer,
    Subproblem,
    relaxed_value,
)


class Prices(NamedTuple):
    """Prices at which dropping a unit of priority costs the subproblem's decisive price."""

    by_resource: Floats
    value: float  # No plan's cost plus the price of what it drops is less.


def master_prices(subproblem: Subproblem, clock: Clock, tolerance: float) -> Prices:
    """Generate routes until none gains more than `tolerance`. Short of time, the best so far."""
    instance, free = subproblem.instance, subproblem.free
    drop_costs = subproblem.decisive_price * subproblem.priority
    best = Prices(np.zeros(len(free)), -np.inf)
    if not len(subproblem.trains):
        return Prices(best.by_resource, 0)
    with suppress(OutOfTime, NumericalTrouble):
        pricer, master = Pricer(instance, subproblem.trains, free, clock), Master(subproblem, clock)
        master.add(subproblem.plan)
        master.set_terms(0, subproblem.decisive_price)
        while True:
            solution = master.solve()
            offers = pricer.price(solution.prices, solution.train_prices - tolerance)
            value = relaxed_value(np.minimum(offers.bound, drop_costs), solution.prices, free)
            if not master.add(offers.routes):
                return Prices(solution.prices, value)
            if value > best.value:
                best = Prices(solution.prices, value)
    return best


def bound_at(subproblem: Subproblem, prices: Floats) -> float:
    """As Prices.value, for prices that were found for another subproblem of the same trains."""
    drop_costs = subproblem.decisive_price * subproblem.priority.astype(np.float64)
    pricer = Pricer(subproblem.instance, subproblem.trains, subproblem.free, Clock())
    offers = pricer.price(prices, drop_costs)
    return relaxed_value(np.minimum(offers.bound, drop_costs), prices, subproblem.free)
