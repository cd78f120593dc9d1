"""Simulated annealing by ruin and recreate, for dense catalogues.

There the LP spreads every train over many minutes, so it says little about which of two trains
should wait. A route search takes microseconds, though, so very many small changes can be tried.
"""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial, reduce
from queue import SimpleQueue
from threading import Semaphore
from typing import NamedTuple

import numpy as np

from .. import effort
from ..budget import Budget, OutOfTime
from ..kernels.annealing import ALONE, BEST, CURRENT, PLANNED, ROUTE, SETTINGS, TRIED, Chain, anneal
from ..kernels.arrays import UNSET, USES_PER_LEG, Floats
from ..model.routes import Routes, ranges, scramble
from .recombination import recombine
from .relaxation import Relaxation
from .route_search import NO_PRICES, limited_workspace
from .state import SearchState

# Apart from the threads of pricing, which would otherwise wait for whole epochs. A leading chain
# waits for the others, so the two kinds must not queue behind each other.
_LEADERS, _FOLLOWERS = (ThreadPoolExecutor(thread_name_prefix="annealing") for _ in range(2))
_MOST_EPOCHS_AHEAD = 64  # Of the other operators. Each keeps a plan in memory.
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

    def go_on_from(self, plan: Routes, current: Routes) -> None:
        """Exchange the `current` plan for another, unless that has too long a route."""
        if plan.lengths.max(initial=0) > self._chain.legs.shape[2]:
            return
        self._occupancy.remove(self._state.instance.taken_by(current.unless_in(plan)))
        self._occupancy.add(self._state.instance.taken_by(plan.unless_in(current)))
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


class _Epoch(NamedTuple):
    best: Routes
    effort: float
    tries: int


class Annealing:
    """Cools again and again from its best plan, each time for longer.

    The chains run in the background, and may get ahead of the other operators. A step takes in the
    result of their next epoch, so what the others see does not depend on the threads' speeds.
    """

    name = "annealing"

    def __init__(
        self, state: SearchState, budget: Budget, alone: Routes, relaxation: Relaxation
    ) -> None:
        self._state, self._budget, self._alone = state, budget, alone
        self._relaxation, self._parameters = relaxation, state.instance.parameters
        self._searches: list[_Search] = []
        self._results: SimpleQueue[_Epoch | None] = SimpleQueue()
        self._room = Semaphore(_MOST_EPOCHS_AHEAD)
        self._leader: Future[None] | None = None
        self._is_stopped = False

    def share(self) -> float:
        state, parameters = self._state, self._parameters
        if len(self._alone) < 2:
            return 0.0
        gap = state.cost - state.least_cost if state.priority_proved else np.inf
        is_wide = gap > self._alone.cost.mean() * self._parameters.wide
        return parameters.wide_gap_annealing_share if is_wide else parameters.annealing_share

    def step(self) -> None:
        self._budget.check()
        if self._leader is None:
            self._state.offer_completed(self._state.incumbent, self._budget)
            self._leader = _LEADERS.submit(self._lead, self._state.incumbent)
        if (epoch := self._results.get()) is None:
            self._leader.result()
            raise OutOfTime
        self._room.release()
        self._budget.charge(self.name, epoch.effort, epochs=1, tries=epoch.tries)
        self._state.offer_parts(epoch.best)

    def finish(self) -> None:
        """Stop the chains. If the time is up, take in what they have found since the last step."""
        if self._leader is None:
            return
        self._is_stopped = True
        for search in self._searches:
            search.settings["is_stopped"] = 1
        self._room.release()
        if not self._leader.cancel():
            self._leader.result()
        epochs = [self._results.get() for _ in range(self._results.qsize())]
        if (last := next(filter(None, reversed(epochs)), None)) and self._budget.remaining() <= 0:
            self._state.offer_parts(last.best)

    def _lead(self, plan: Routes) -> None:
        try:
            for epoch in self._epochs(plan):
                self._results.put(epoch)
                self._room.acquire()
        finally:
            self._results.put(None)

    def _epochs(self, best: Routes) -> Iterator[_Epoch]:
        """The cycle that the time limit would cut short, or the one before it, is made to fit."""
        state, parameters, budget = self._state, self._parameters, self._budget
        trains, began, spent = len(state.trains), time.monotonic(), 0.0
        nominal, seed = parameters.first_cycle_effort * trains, parameters.seed << 32
        while self._goes_on():
            heat = self._begin_cycle(best, seed := seed + parameters.annealing_chains, nominal)
            following = min(nominal * parameters.cycle_growth, parameters.longest_cycle_effort * trains)
            progress = 0.0
            while progress < 1 and self._goes_on():
                length = nominal * (1 - progress)
                in_time = budget.remaining() * (spent / (time.monotonic() - began) if spent else 1)
                if in_time < length + following * parameters.least_last_cycle:
                    length = in_time
                amount = min(length, parameters.epoch_effort * trains)
                is_last = amount >= length
                step = (1 - progress) * (1 if is_last else amount / length)
                work, ratio = effort.search_work_in(amount) + 1, parameters.last_temperature / heat[1]
                for search in self._searches:
                    search.settings["temperature"] = heat[0] * heat[1] * ratio**progress
                    search.settings["cooling"], search.settings["tries"] = -math.log(ratio) * step / work, 0
                best = self._run_epoch(best, work)
                progress, spent = 1.0 if is_last else progress + step, spent + amount
                tries = sum(int(search.settings["tries"]) for search in self._searches)
                yield _Epoch(best, amount * len(self._searches), tries)
            nominal = following

    def _goes_on(self) -> bool:
        return not self._is_stopped and self._budget.remaining() > 0

    def _begin_cycle(self, plan: Routes, seed: int, nominal: float) -> tuple[float, float]:
        """Make new chains, and return the mean delay of a train."""
        state, alone = self._state, self._alone.of_trains(plan.train)
        delay = max(plan.cost.sum() - alone.cost.sum(), state.instance.scale.step) / max(len(alone), 1)
        self._searches = [
            _Search(state, self._alone, plan, seed + chain) for chain in range(self._parameters.annealing_chains)
        ]
        for search in self._searches:
            search.settings["insistence"] *= delay
        return float(delay), self._parameters.first_temperature

    def _run_epoch(self, best: Routes, work: int) -> Routes:
        """Let each chain do so much work. Return the best plan that can be made of theirs."""
        state, (first, *others) = self._state, self._searches
        running = [_FOLLOWERS.submit(search.run, self._budget, work) for search in others]
        try:
            if not self._is_stopped:
                first.run(self._budget, work)
        finally:
            for future in running:
                future.result()
        merge = partial(recombine, state.instance, drop_weight=state.lexicographic_weight)
        current = [search.plan(CURRENT) for search in self._searches]
        joint = reduce(merge, current)
        improved = [search.plan(BEST) for search in self._searches if search.settings["excess"] > 0]
        if len(state.trains) >= self._parameters.joint_chains_trains:
            for search, plan in zip(self._searches, current, strict=True):
                search.go_on_from(joint, plan)
        return reduce(merge, [best, joint, *improved])
