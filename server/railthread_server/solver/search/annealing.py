"""Simulated annealing by ruin and recreate, for dense catalogues.

There the LP spreads every train over many minutes, so it says little about which of two trains
should wait. A route search takes microseconds, though, so very many small changes can be tried.
"""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from .. import effort
from ..budget import Budget
from ..kernels.annealing import ALONE, BEST, CURRENT, PLANNED, ROUTE, SETTINGS, TRIED, Chain, anneal
from ..kernels.arrays import UNSET, USES_PER_LEG, Floats
from ..model.routes import Routes, ranges, scramble
from .relaxation import Relaxation
from .route_search import NO_PRICES, limited_workspace
from .state import SearchState

# Apart from the threads of pricing, which would otherwise wait for whole epochs.
_THREADS = ThreadPoolExecutor(thread_name_prefix="annealing")
_WIDTH_FACTOR = 2  # Routes of more than so many times as many legs as any so far are passed over.


class _Search:
    """One of the chains that run side by side, with an occupancy of its own."""

    def __init__(self, state: SearchState, alone: Routes, plan: Routes, seed: int) -> None:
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
        )
        drop_costs = state.lexicographic_weight * state.priority.astype(float)
        self._write(ALONE, alone, -instance.scale.change_penalty)
        for column, routes in (CURRENT, plan), (BEST, plan), (PLANNED, planned):
            self._write(column, routes, drop_costs)
        self._occupancy = state.occupancy_with(plan)
        self.settings = settings = self._chain.settings[0]
        for name in set(settings.dtype.names) & vars(parameters).keys():
            settings[name] = getattr(parameters, name)
        legs = instance.catalogue.records(alone.leg)
        settings["nearness"] *= (legs["arrival"] - legs["departure"]).mean()
        settings["random"], settings["tolerance"] = (
            scramble(np.array([seed]))[0],
            instance.scale.tie_break_allowance,
        )
        settings["drop_weight"] = state.lexicographic_weight

    def run(self, budget: Budget, work: int) -> None:
        instance, chain = self._state.instance, self._chain
        space = limited_workspace(instance, budget, instance.parameters.annealing_search_work)
        while not anneal(instance.network, self._occupancy.uses, NO_PRICES, space, chain, work):
            self._occupancy.make_room(2 * USES_PER_LEG * len(chain.chosen) * chain.legs.shape[2])

    def plan(self, column: int) -> Routes:
        chain, lengths = self._chain, self._chain.routes["leg_count"][:, column]
        rows, positions = ranges(0 * lengths, lengths)
        return self._state.instance.routes(
            chain.positions, lengths, chain.legs[rows, column, positions]
        )

    def _write(self, column: int, routes: Routes, default_costs: Floats | float) -> None:
        chain = self._chain
        rows, own = chain.row_of[routes.train], chain.routes[:, column]
        own["cost"] = default_costs
        own["cost"][rows], own["leg_count"][rows] = routes.cost, routes.lengths
        route, positions = ranges(0 * rows, routes.lengths)
        chain.legs[rows[route], column, positions] = routes.leg


class Annealing:
    """Cools again and again from the incumbent, each time for longer.

    The chains run in the background, an epoch at a time, while other operators take their steps.
    The better parts of their plans go into the incumbent.
    """

    name = "annealing"

    def __init__(
        self, state: SearchState, budget: Budget, alone: Routes, relaxation: Relaxation
    ) -> None:
        self._state, self._budget, self._alone = state, budget, alone
        self._relaxation, self._parameters = relaxation, state.instance.parameters
        self._searches: list[_Search] = []
        self._running: list[Future[None]] = []
        self._epochs = self._cycles = 0
        self._cycle_tries, self._seeds = 0.0, self._parameters.seed << 32

    def share(self) -> float:
        state, parameters = self._state, self._parameters
        if len(self._alone) < 2:
            return 0.0
        gap = state.cost - state.least_cost if state.priority_proved else np.inf
        is_wide = self._relaxation.is_guiding and gap > self._alone.cost.mean()
        return parameters.wide_gap_annealing_share if is_wide else parameters.annealing_share

    def step(self) -> None:
        """Take in the results of the last epoch, and start the next."""
        self.finish()
        self._budget.check()
        parameters = self._parameters
        if all(search.settings["tries"] >= self._cycle_tries for search in self._searches):
            self._begin_cycle()
        # The first epochs are short, so that a problem that is nearly solved is not held up.
        seconds = min(
            parameters.first_epoch_effort * 2**self._epochs,
            parameters.epoch_effort_per_train * len(self._state.trains),
        )
        work = effort.search_work_in(min(seconds, self._budget.remaining() / 2))
        self._running = [
            _THREADS.submit(search.run, self._budget, work) for search in self._searches
        ]
        self._epochs += self._epochs < 30
        self._budget.charge(self.name, seconds * len(self._searches), epochs=1)

    def finish(self) -> None:
        running, self._running = self._running, []
        for future in running:
            future.result()
        for search in self._searches if running else ():
            self._state.offer_parts(search.plan(BEST))
            self._state.offer_parts(search.plan(CURRENT))

    def _begin_cycle(self) -> None:
        state, parameters = self._state, self._parameters
        self._budget.statistics.count(
            self.name, cycles=1, tries=sum(int(each.settings["tries"]) for each in self._searches)
        )
        state.offer_completed(state.incumbent, self._budget)
        self._cycle_tries = (
            parameters.first_cycle_tries * len(state.trains) * parameters.cycle_growth**self._cycles
        )
        self._cycles += 1
        alone = self._alone.of_trains(state.incumbent.train)
        mean_delay = max(state.cost - alone.cost.sum(), state.instance.scale.step) / max(
            len(alone), 1
        )
        self._searches = []
        heat = min(max(parameters.cool_trains / len(state.trains), 1), parameters.most_heat)
        for _ in range(parameters.annealing_chains):
            self._seeds += 1
            self._searches.append(
                search := _Search(state, self._alone, state.incumbent, self._seeds)
            )
            search.settings["temperature"] = heat * parameters.first_temperature * mean_delay
            search.settings["cooling"] = (
                parameters.last_temperature / parameters.first_temperature
            ) ** (1 / self._cycle_tries)
            search.settings["insistence"] *= mean_delay
