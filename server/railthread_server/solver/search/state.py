"""The state of a search: the incumbent, and the bounds that have been proved."""

import math
from collections.abc import Callable

import numpy as np

from ..budget import Budget
from ..kernels.arrays import Ints
from ..model import cost_scale
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from ..model.routes import NO_ROUTES, Routes
from .pricing import Pricer, PricingResult
from .recombination import recombine


class SearchState:
    """Some trains and what others occupy: the whole problem, a group or a neighbourhood.

    Every method reports its plans and bounds here, and only this class decides what is better and
    what is proved. Plans are compared by the priority that they drop, then by cost. Every bound
    speaks of the plans that drop no more than the incumbent does.
    """

    def __init__(
        self, instance: Instance, trains: Ints, occupancy: Occupancy, incumbent: Routes = NO_ROUTES
    ) -> None:
        self.instance, self.trains, self.occupancy = instance, np.sort(trains), occupancy
        self.priority = instance.priority[self.trains]
        self.priority_step = int(np.gcd.reduce(self.priority)) or 1
        # No plan costs more than this, nor differs by more from another.
        self.cost_ceiling = float(instance.scale.route_ceiling[trains].sum())
        self.lexicographic_weight = cost_scale.lexicographic_weight(
            self.cost_ceiling, self.priority_step
        )
        self.on_change: Callable[[], None] = lambda: None
        self._incumbent = incumbent
        self._dropped, self._cost = self.score(incumbent)
        self._complete: Routes | None = None  # The last plan to which no train could be added.
        self._alone: PricingResult | None = None
        self._dropped_bound = 0
        self._cost_bound = -instance.scale.change_penalty * len(trains)
        self._lagrangian_bounds: dict[float, float] = {}  # By drop weight.

    @property
    def incumbent(self) -> Routes:
        """The best plan so far."""
        return self._incumbent

    @property
    def dropped(self) -> int:
        """The priority of the trains that the incumbent leaves out."""
        return self._dropped

    @property
    def cost(self) -> float:
        return self._cost

    @property
    def dropped_bound(self) -> int:
        """No plan drops less."""
        return self._dropped_bound

    @property
    def cost_bound(self) -> float:
        """A lower bound on cost, as it was computed. Compare it with `CostScale.closes_gap`."""
        return self._cost_bound

    @property
    def least_cost(self) -> float:
        """The lower bound to report: the incumbent's cost once that is proved least."""
        return self.cost if self.cost_proved else self.instance.scale.least_cost(self._cost_bound)

    @property
    def priority_proved(self) -> bool:
        return self._dropped_bound >= self._dropped

    @property
    def cost_proved(self) -> bool:
        return self.instance.scale.closes_gap(self._cost_bound, self._cost)

    @property
    def solved(self) -> bool:
        return self.priority_proved and self.cost_proved

    def score(self, plan: Routes) -> tuple[int, float]:
        """A plan's dropped priority and cost."""
        dropped = self.priority.sum() - self.instance.priority[plan.train].sum()
        return int(dropped), float(plan.cost.sum())

    def missing(self, plan: Routes) -> Ints:
        """The trains that have no route in a plan."""
        return np.setdiff1d(self.trains, plan.train, assume_unique=True)

    def completed(self, plan: Routes, budget: Budget) -> Routes:
        """The plan with every missing train inserted that finds a free route."""
        if not len(missing := self.missing(plan)):
            return plan
        with self.occupancy.taking(self.instance.taken_by(plan)):
            inserted = Pricer(self.instance, missing, self.occupancy, budget).insert()
        return plan + inserted if len(inserted) else plan

    def fitting(self, routes: Routes, order: Ints | None = None) -> Routes:
        """The plan that comes of taking each route in turn if it still fits."""
        return routes[self.instance.fitting(routes, self.occupancy, order)]

    def occupancy_with(self, plan: Routes) -> Occupancy:
        return self.occupancy.plus(self.instance.taken_by(plan))

    def offer(self, plan: Routes, *, accept_equal: bool = False) -> bool:
        """Make a plan the incumbent if it is better, and return whether it is.

        With `accept_equal`, a plan that is just as good takes the incumbent's place too.
        """
        (dropped, cost), scale = self.score(plan), self.instance.scale
        if dropped > self._dropped:
            return False
        if dropped == self._dropped and not scale.is_cheaper(cost, self._cost):
            # The recorded cost stays, so that many equal plans in a row cannot drift upwards.
            if accept_equal and not scale.is_cheaper(self._cost, cost):
                self._incumbent = plan
            return False
        self._incumbent, self._dropped, self._cost = plan, dropped, cost
        bounds = (
            cost_scale.cost_bound_from(bound, drop_weight, dropped)
            for drop_weight, bound in self._lagrangian_bounds.items()
        )
        self.record_cost_bound(max(bounds, default=-math.inf))
        return True

    def offer_completed(self, plan: Routes, budget: Budget) -> bool:
        """Offer a plan with every train inserted that still fits, however little time is left."""
        if plan is self._complete:
            return False
        self._complete = self.completed(plan, budget.lenient())
        return self.offer(self._complete)

    def offer_parts(self, plan: Routes) -> bool:
        """Take from a plan the parts that are better. Return whether there were any."""
        return self.offer(self.merged(plan))

    def merged(self, plan: Routes) -> Routes:
        """The incumbent, but with the routes of `plan` wherever those are no worse."""
        return recombine(self.instance, self._incumbent, plan, self.lexicographic_weight)

    def record_lagrangian_bound(self, drop_weight: float, bound: float) -> None:
        """Record a lower bound on cost + drop_weight * dropped, which bounds both of its parts."""
        if bound > self._lagrangian_bounds.get(drop_weight, -math.inf):
            self._lagrangian_bounds[drop_weight] = bound
            least = min(self.dropped_bound_from(drop_weight, bound), self._dropped)
            self._dropped_bound = max(self._dropped_bound, least)
            self.record_cost_bound(cost_scale.cost_bound_from(bound, drop_weight, self._dropped))

    def record_dropped_bound(self, bound: int) -> None:
        self._dropped_bound = max(self._dropped_bound, min(bound, self._dropped))
        self.on_change()

    def record_cost_bound(self, bound: float) -> None:
        self._cost_bound = max(self._cost_bound, min(bound, self._cost))
        self.on_change()

    def inherit_bounds(self, relaxed: "SearchState") -> None:
        """Take over the bounds of a state with the same trains and at least as much capacity."""
        self.record_dropped_bound(relaxed.dropped_bound)
        if self._dropped <= relaxed.dropped:
            self.record_cost_bound(relaxed.cost_bound)

    def dropped_bound_from(self, drop_weight: float, bound: float) -> int:
        """The least dropped priority that a bound on cost + drop_weight * dropped allows."""
        if bound == math.inf:
            return self._dropped
        return cost_scale.dropped_bound_from(
            bound, drop_weight, self.cost_ceiling, self.priority_step
        )

    def neighbourhood(self, trains: Ints) -> tuple["SearchState", Routes]:
        """The state of some trains while the rest of the incumbent stays, and that rest."""
        own, rest = self._incumbent.of_trains(trains), self._incumbent.without_trains(trains)
        return SearchState(self.instance, trains, self.occupancy_with(rest), own), rest

    def with_trains_that_cannot_run(self, trains: Ints) -> "SearchState":
        """The same state for more trains. Those that are new must be known to have no route."""
        wider = SearchState(
            self.instance, np.union1d(self.trains, trains), self.occupancy, self._incumbent
        )
        wider.record_dropped_bound(self._dropped_bound + wider.dropped - self._dropped)
        wider.record_cost_bound(self._cost_bound)
        return wider

    def price_alone(self, budget: Budget) -> PricingResult:
        """Find each train's best route as if it ran alone, and record the bounds that follow."""
        return self._alone or self._record_alone(
            Pricer(self.instance, self.trains, self.occupancy, budget).price()
        )

    def _record_alone(self, priced: PricingResult) -> PricingResult:
        self._alone, least = priced, priced.bound
        # The drop weight that bounds the cost best depends on how much a plan drops, so try many.
        weights = np.sort(np.maximum(least, 0) / self.priority)[::-1]
        weights = np.minimum(weights, self.lexicographic_weight)
        count = self.instance.parameters.first_bound_weights if len(weights) else 0
        ranks = np.geomspace(1, len(weights) or 1, count).astype(int)
        for weight in np.unique(weights[ranks - 1]).tolist():
            bound = cost_scale.lagrangian_bound(np.minimum(least, weight * self.priority))
            self.record_lagrangian_bound(weight, bound)
        return priced


def initial_state(
    instance: Instance, trains: Ints, occupancy: Occupancy, budget: Budget
) -> tuple[SearchState, Routes]:
    """The state of those trains that may have a route, and the best route of each on its own."""
    priced = Pricer(instance, trains, occupancy, budget.lenient()).price()
    runnable = np.isin(trains, priced.routes.train) | ~priced.exact
    state = SearchState(instance, trains[runnable], occupancy)
    state._record_alone(priced._replace(bound=priced.bound[runnable], exact=priced.exact[runnable]))
    return state, priced.routes
