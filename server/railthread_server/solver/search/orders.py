"""The operator that keeps each train's way, and decides only who goes before whom.

The times follow from that, so one step can move many trains. It finds plans in which each of two
trains waits once for the other, which no order of insertion gives. Where no train has another way,
its tree covers every plan, and so gives bounds too.
"""

import math
from functools import cached_property

import numpy as np

from .. import effort
from ..budget import Budget
from ..kernels.annealing import CURRENT
from ..kernels.arrays import LOW_BITS
from ..model.routes import NO_ROUTES, Routes
from ..model.ways import Ways, can_be_reordered
from .annealing_chain import AnnealingChain
from .pricing import THREADS, Pricer
from .state import SearchState

# The tree is searched again and again with a higher cutoff, since only a finished search gives a
# bound. The first rise is this share of the gap. Later ones grow or shrink by a factor, so that
# each search takes about so many times the work of the one before.
_FIRST_RISE, _RISE_FACTOR, _WORK_GROWTH = 1 / 16, 1.5, 4


class Orders:
    """Searches neighbourhoods of the incumbent in a second thread, beside the whole tree if any."""

    name = "orders"

    def __init__(self, state: SearchState, budget: Budget, alone: Routes) -> None:
        self._state, self._budget, self._parameters = state, budget, state.instance.parameters
        is_small = len(alone.leg) <= self._parameters.most_reordered_legs
        self._is_of_use = is_small and np.count_nonzero(can_be_reordered(state.instance, alone)) > 1
        self._ways: Ways | None = None
        self._held = NO_ROUTES  # The rest of the plan that the ways were made of.
        self._score = (math.inf, math.inf)  # Of the incumbent after its last step.
        self._effort = self._effort_at_gain = 0.0
        # It cannot insert a train, so other operators go first while one is missing.
        self._head_start = 0.0 if state.dropped else self._parameters.reordering_head_start
        self._alone, self._steps, self._vain_steps, self._leads = alone, 0, 0, False

    def share(self) -> float:
        """Most while its tree leads, and more while it finds better plans."""
        parameters = self._parameters
        if not self._is_of_use:
            return 0.0
        is_gaining = self._effort - self._effort_at_gain < max(self._effort_at_gain, self._amount)
        if self._effort < self._head_start and (is_gaining or self._leads):
            return math.inf
        if self._leads:
            return parameters.leading_reordering_share
        return parameters.gaining_reordering_share if is_gaining else parameters.reordering_share

    def step(self) -> None:
        state, budget = self._state, self._budget
        budget.check()
        state.offer_completed(state.incumbent, budget)
        score, tree = (state.dropped, state.cost), None if state.dropped else self._tree
        amount = min(self._amount, budget.remaining(), budget.effort_left())
        work, spent = effort.search_work_in(max(amount, 0)) + 1, 0
        ways = self._current_ways(work)
        best_cost = ways.search["best_cost"] if ways else 0.0
        running = THREADS.submit(ways.try_neighbourhoods, work, self._temperature) if ways else None
        try:
            if tree:
                spent += tree.explore(work)
                self._leads = tree.leads(budget.effort > self._parameters.effort_for_lp_bound)
        finally:
            spent += running.result() if running else work
        if ways:
            _offer(state, self._held + ways.best)
            self._score = state.dropped, state.cost
            has_gained = ways.search["best_cost"] < best_cost
            self._vain_steps = 0 if has_gained else self._vain_steps + 1
        budget.charge(self.name, amount := effort.of_search_work(spent), steps=1)
        self._effort, self._steps = self._effort + amount, self._steps + 1
        if (state.dropped, state.cost) != score:
            self._effort_at_gain = self._effort

    @property
    def _amount(self) -> float:
        """A step's effort on each core. The first are short, since many problems need no more."""
        parameters = self._parameters
        return min(
            max(self._effort, parameters.first_reordering_effort), parameters.reordering_step_effort
        )

    @property
    def _temperature(self) -> float:
        temperatures = self._parameters.reordering_temperatures
        return temperatures[self._steps % len(temperatures)]

    def _current_ways(self, work: int) -> Ways | None:
        """They go on from their own plan, unless it is stuck or others have found a better one."""
        state, parameters = self._state, self._parameters
        plan, seed = state.incumbent, parameters.seed << 32 | self._steps
        if (state.dropped, state.cost) == self._score:
            if self._vain_steps < parameters.reordering_patience:
                return self._ways
            chain = AnnealingChain(state, self._alone, plan, seed, np.zeros(1, np.int64))
            chain.run(
                self._budget, work, parameters.shaking_temperature, parameters.shaking_temperature
            )
            plan = chain.plan(CURRENT)
        is_movable, earlier = can_be_reordered(state.instance, plan), self._ways
        self._held, self._ways, self._vain_steps = plan[~is_movable], None, 0
        if is_movable.any():
            self._ways = Ways(
                state.instance, plan[is_movable], state.occupancy_with(self._held), seed, earlier
            )
        return self._ways

    @cached_property
    def _tree(self) -> "_WholeTree | None":
        """If every plan that runs all trains has the incumbent's ways."""
        state = self._state
        if (
            state.instance.scale.change_penalty
            or not can_be_reordered(state.instance, state.incumbent).all()
        ):
            return None
        return _WholeTree(state) if has_no_other_ways(state, self._budget) else None


class _WholeTree:
    def __init__(self, state: SearchState) -> None:
        self._state, self._ways = state, Ways(state.instance, state.incumbent, state.occupancy)
        self._bound = self._ways.cost_alone
        self._rise = max(_FIRST_RISE * (state.cost - self._bound), state.instance.scale.step)
        self._work = self._last_work = 0
        self._ways.restart_tree(self._bound + self._rise)

    def leads(self, is_late: bool) -> bool:
        """Whether it has the best bound and, unless it `is_late`, has closed half of the gap."""
        state = self._state
        has_closed_half = self._bound >= (self._ways.cost_alone + state.cost) / 2
        return self._bound >= state.cost_bound and (is_late or has_closed_half)

    def explore(self, work: int) -> int:
        """Go on for at most about so much work, and return how much it was."""
        state, ways, spent = self._state, self._ways, 0
        while spent < work and not state.solved:
            ways.limit_cutoff(state.cost - state.instance.scale.step / 2)
            is_done, part = ways.explore_tree(work - spent)
            spent, self._work = spent + part, self._work + part
            if ways.search["best_cost"] < state.cost:
                _offer(state, ways.best)
            if is_done:
                state.record_cost_bound(ways.cutoff)
                if ways.cutoff <= self._bound:  # It has run out of room.
                    return work
                is_slow = self._work > _WORK_GROWTH * self._last_work > 0
                self._rise *= 1 / _RISE_FACTOR if is_slow else _RISE_FACTOR
                self._bound, self._last_work, self._work = ways.cutoff, self._work, 0
                ways.restart_tree(self._bound + max(self._rise, state.instance.scale.step))
        return spent


def _offer(state: SearchState, plan: Routes) -> None:
    if state.score(plan) < (state.dropped, state.cost):
        state.offer_parts(state.fitting(plan))


def has_no_other_ways(state: SearchState, budget: Budget) -> bool:
    """Whether no train has a route without some arc of the incumbent's."""
    instance, plan = state.instance, state.incumbent
    pricer, trains = (
        Pricer(instance, state.trains, state.occupancy, budget),
        plan.train[plan.route_of_leg],
    )
    bans = np.c_[trains, instance.stretches(plan), plan.leg & ~LOW_BITS, plan.leg | LOW_BITS]
    positions = np.arange(len(plan.leg)) - plan.first[plan.route_of_leg]
    for position in range(plan.lengths.max()):
        own = bans[positions == position]
        cutoffs = np.where(np.isin(state.trains, own[:, 0]), np.inf, -np.inf)
        found = pricer.price(cutoffs=cutoffs, bans=own)
        if np.isin(own[:, 0], np.r_[found.routes.train, state.trains[~found.exact]]).any():
            return False
    return True
