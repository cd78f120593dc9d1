"""The arrays of one annealing search, and the way into its kernel."""

import math

import numpy as np

from ..budget import Budget
from ..kernels.annealing import ALONE, BEST, CURRENT, PLANNED, ROUTE, SETTINGS, TRIED, Chain, anneal
from ..kernels.arrays import UNSET, USES_PER_LEG, Floats, Ints
from ..model.routes import Routes, ranges, scramble
from .route_search import NO_PRICES, limited_workspace
from .state import SearchState

_WIDTH_FACTOR = 2  # Routes of more than so many times as many legs as any so far are passed over.


class AnnealingChain:
    """One of the chains that run side by side, with an occupancy of its own."""

    def __init__(
        self, state: SearchState, alone: Routes, plan: Routes, seed: int, is_stopped: Ints
    ) -> None:
        self._state, instance, rows = state, state.instance, len(state.trains)
        parameters, planned = instance.parameters, instance.planned.of_trains(state.trains)
        width = _WIDTH_FACTOR * int(
            max(each.lengths.max(initial=1) for each in (alone, plan, planned))
        )
        row_of = np.full(len(instance.trains), UNSET)
        row_of[state.trains] = np.arange(rows)
        self._chain = Chain(
            settings=np.zeros(1, SETTINGS),
            trains=instance.trains.copy(),
            positions=state.trains,
            row_of=row_of,
            routes=np.zeros((rows, TRIED + 1), ROUTE),
            legs=np.empty((rows, TRIED + 1, width), np.int64),
            changed=np.empty(rows, np.int64),
            is_changed=np.zeros(rows, np.int64),
            chosen=np.empty(parameters.most_ruined + 1, np.int64),
            failures=np.zeros(rows, np.int64),
            is_stopped=is_stopped,
        )
        self._drop_costs = state.lexicographic_weight * state.priority.astype(float)
        self._write(ALONE, alone, -instance.scale.change_penalty)
        for column, routes in (CURRENT, plan), (BEST, plan), (PLANNED, planned):
            self._write(column, routes, self._drop_costs)
        self._occupancy = state.occupancy_with(plan)
        self.settings = settings = self._chain.settings[0]
        for name in set(settings.dtype.names) & vars(parameters).keys():
            settings[name] = getattr(parameters, name)
        legs = instance.catalogue.records(alone.leg)
        settings["nearness"] *= (legs["arrival"] - legs["departure"]).mean()
        settings["random"] = scramble(np.array([seed]))[0]
        settings["tolerance"] = instance.scale.tie_break_allowance
        settings["drop_weight"] = state.lexicographic_weight
        delay = plan.cost.sum() - alone.of_trains(plan.train).cost.sum()
        self._mean_delay = max(delay, instance.scale.step) / max(len(plan), 1)
        settings["insistence"] *= self._mean_delay
        self._most_served = 0

    def run(self, budget: Budget, work: int, first: float, last: float) -> None:
        """Do so much work, and cool from a first to a last temperature, in mean delays."""
        instance, chain = self._state.instance, self._chain
        self.settings["temperature"], self.settings["tries"] = first * self._mean_delay, 0
        parameters, served = (
            instance.parameters,
            np.count_nonzero(chain.routes["leg_count"][:, CURRENT]),
        )
        share = max(
            self.settings["dropped_seed_share"] * parameters.dropped_share_decay,
            parameters.least_dropped_share,
        )
        self.settings["dropped_seed_share"] = (
            parameters.most_dropped_share if served > self._most_served else share
        )
        self._most_served = max(self._most_served, int(served))
        self.settings["cooling"] = math.log(first / last) / work
        space = limited_workspace(instance, budget, instance.parameters.annealing_search_work)
        while not anneal(instance.network, self._occupancy.uses, NO_PRICES, space, chain, work):
            self._occupancy.make_room(2 * USES_PER_LEG * len(chain.chosen) * chain.legs.shape[2])

    def plan(self, column: int) -> Routes:
        chain, lengths = self._chain, self._chain.routes["leg_count"][:, column]
        rows, positions = ranges(0 * lengths, lengths)
        return self._state.instance.routes(
            chain.positions, lengths, chain.legs[rows, column, positions]
        )

    def go_on_from(self, plan: Routes, current: Routes) -> None:
        """Exchange the `current` plan for another, unless that has too long a route."""
        if plan.lengths.max(initial=0) > self._chain.legs.shape[2]:
            return
        taken_by = self._state.instance.taken_by
        gone, new = current.unless_in(plan), plan.unless_in(current)
        self._occupancy.exchange(taken_by(gone), taken_by(new))
        for column in CURRENT, BEST:
            self._write(column, plan, self._drop_costs)
        self._chain.is_changed[:] = self.settings["changed"] = self.settings["excess"] = 0

    def _write(self, column: int, routes: Routes, default_costs: Floats | float) -> None:
        chain = self._chain
        rows, own = chain.row_of[routes.train], chain.routes[:, column]
        own["cost"], own["leg_count"] = default_costs, 0
        own["cost"][rows], own["leg_count"][rows] = routes.cost, routes.lengths
        route, positions = ranges(0 * rows, routes.lengths)
        chain.legs[rows[route], column, positions] = routes.leg
