"""Some trains, what is free for them, the best plan so far, and what is proved about it."""

import math
from collections.abc import Callable

import numpy as np

from .clock import Clock
from .instance import Instance
from .kernels.arrays import Floats, Ints
from .pricing import Pricer
from .routes import NO_ROUTES, Routes

ROUNDING = 4e-15  # Allowance for floating-point error, as a share of the magnitudes summed.


def relaxed_value(best_options: Floats, prices: Floats, free: Ints) -> float:
    """The Lagrangian bound: what trains pay when each takes its best option, less the rent."""
    paid = float(best_options.sum())
    if paid == math.inf:
        return paid
    rent = float((prices * free).sum())
    return paid - rent - ROUNDING * (float(np.abs(best_options).sum()) + rent)


class Subproblem:
    """The whole problem, a group or a neighbourhood. Every search reports to one of these.

    Plans are compared by the priority that they drop, then by cost. `least_dropped` bounds the
    first, and `least_cost` the second among plans that drop no more than the best one does.
    """

    def __init__(
        self, instance: Instance, trains: Ints, free: Ints, plan: Routes = NO_ROUTES
    ) -> None:
        self.instance, self.trains, self.free = instance, np.sort(trains), free
        self.priority = instance.priority[self.trains]
        self.cost_ceiling = float(instance.cost_ceiling[trains].sum())
        self.priority_step = int(np.gcd.reduce(self.priority)) or 1
        # At this price of dropped priority, no saving of cost is worth a train.
        self.decisive_price = 8 * (self.cost_ceiling + 1) / self.priority_step
        self.on_change: Callable[[], None] = lambda: None
        self.plan = plan
        self.dropped, self.cost = self.score(plan)
        self.least_dropped = 0
        self.least_cost = -instance.commitments.change_penalty / instance.unit * len(trains)
        self._certificates: dict[float, float] = {}

    def score(self, plan: Routes) -> tuple[int, float]:
        dropped = self.priority.sum() - self.instance.priority[plan.train].sum()
        return int(dropped), self.instance.exact_cost(plan)

    def missing(self, plan: Routes) -> Ints:
        """The trains that have no route in a plan."""
        return np.setdiff1d(self.trains, plan.train, assume_unique=True)

    def completed(self, plan: Routes, clock: Clock) -> Routes:
        """The plan with every missing train added that finds a free route."""
        return (
            plan + Pricer(self.instance, self.missing(plan), plan.leave(self.free), clock).place()
        )

    def offer(self, plan: Routes) -> bool:
        """Keep a plan if it is better than the best so far."""
        dropped, cost = self.score(plan)
        if (dropped, cost) >= (self.dropped, self.cost - self.instance.resolution / 8):
            return False
        self.plan, self.dropped, self.cost = plan, dropped, cost
        self.bound_cost(
            max((self.cost_from(*each) for each in self._certificates.items()), default=-math.inf)
        )
        return True

    def offer_completed(self, plan: Routes) -> bool:
        """Offer a plan with every train added that still fits, however little time is left."""
        return self.offer(self.completed(plan, Clock()))

    def adopt(self, plan: Routes) -> bool:
        """Take from a plan the parts that are better. Return whether there were any."""
        return self.offer(self.merged(plan))

    def merged(self, plan: Routes) -> Routes:
        """The best plan, but `plan` in each independent place where that is at least as good."""
        old, new = self.plan.unless_in(plan), plan.unless_in(self.plan)
        place = (old + new).places(len(self.instance.trains), len(self.free))
        owners, priority = place[np.r_[old.train, new.train]], self.instance.priority
        served = np.bincount(owners, np.r_[-priority[old.train], priority[new.train]], len(place))
        dearer = np.bincount(owners, np.r_[-old.cost, new.cost], len(place))
        switch = np.where(served == 0, dearer < self.instance.rates.leg / 2, served > 0)[place]
        return self.plan.without_trains(old.train[switch[old.train]]) + new[switch[new.train]]

    def certify(self, drop_price: float, value: float) -> None:
        """Record that every plan has cost + drop_price * dropped >= value."""
        if value > self._certificates.get(drop_price, -math.inf):
            self._certificates[drop_price] = value
            self.least_dropped = max(
                self.least_dropped, min(self.dropped_from(drop_price, value), self.dropped)
            )
            self.bound_cost(self.cost_from(drop_price, value))

    def bound_dropped(self, least: int) -> None:
        """Record that every plan drops at least so much."""
        self.least_dropped = max(self.least_dropped, min(least, self.dropped))
        self.on_change()

    def bound_cost(self, least: float) -> None:
        """Record that no plan that drops as little as the best costs less, trifles included."""
        self.least_cost = max(self.least_cost, self.instance.proved_cost(min(least, self.cost)))
        self.on_change()

    def dropped_from(self, drop_price: float, value: float) -> int:
        """The least dropped priority that a certificate leaves possible."""
        if value == math.inf:
            return self.dropped
        if drop_price <= 0 or value <= self.cost_ceiling:
            return 0
        steps = (value - self.cost_ceiling) / drop_price / self.priority_step
        return math.ceil(steps * (1 - ROUNDING)) * self.priority_step

    def cost_from(self, drop_price: float, value: float) -> float:
        """The least cost that a certificate leaves possible, dropping no more than the best."""
        return value - drop_price * self.dropped * (1 + ROUNDING)

    def beyond_reach(self, cost_bound: float) -> bool:
        """Whether a bound on cost, trifles included, rules out any plan cheaper than the best."""
        return cost_bound > self.cost - 0.75 * self.instance.resolution

    @property
    def priority_proved(self) -> bool:
        return self.least_dropped >= self.dropped

    @property
    def cost_proved(self) -> bool:
        return self.beyond_reach(self.least_cost + self.instance.resolution / 5)

    @property
    def solved(self) -> bool:
        return self.priority_proved and self.cost_proved

    def around(self, trains: Ints) -> tuple["Subproblem", Routes]:
        """The subproblem of some trains while the rest of the best plan stands, and that rest."""
        own, rest = self.plan.of_trains(trains), self.plan.without_trains(trains)
        return Subproblem(self.instance, trains, rest.leave(self.free), own), rest
