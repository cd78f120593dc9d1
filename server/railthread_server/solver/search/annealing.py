"""Simulated annealing by ruin and recreate, for dense catalogues.

There the LP spreads every train over many minutes, so it says little about which of two trains
should wait. A route search takes microseconds, though, so very many small changes can be tried.
"""

import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial, reduce
from queue import Empty, SimpleQueue
from threading import TIMEOUT_MAX, Semaphore
from typing import NamedTuple

import numpy as np

from .. import effort
from ..budget import Budget, OutOfTime
from ..kernels.annealing import BEST, CURRENT
from ..model.routes import NO_ROUTES, Routes
from .annealing_chain import AnnealingChain
from .recombination import recombine
from .relaxation import Relaxation
from .state import SearchState

# A thread is only made when none is idle. No chain may have to queue, since others wait for it.
_THREADS = ThreadPoolExecutor(1_000, "annealing")
# The chains may be so many epochs ahead of the steps, and one more for each step so far, up to the
# most. So they leave the cores to other operators while those have the greater shares.
_FIRST_LEAD, _MOST_LEAD = 8, 256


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
        self._results: SimpleQueue[_Epoch | None] = SimpleQueue()  # None marks the end.
        self._room = Semaphore(_FIRST_LEAD)
        self._lead = _FIRST_LEAD
        self._is_stopped = np.zeros(1, np.int64)
        self._effort = self._effort_at_gain = 0.0
        self._running: Future[None] | None = None

    def share(self) -> float:
        state, parameters = self._state, self._parameters
        if len(self._alone) < 2:
            return 0.0
        has_few_trains = len(state.trains) <= parameters.few_trains
        patience = max(self._effort_at_gain, parameters.annealing_patience * len(state.trains))
        if has_few_trains and self._effort - self._effort_at_gain > patience:
            return parameters.stalled_annealing_share
        gap = state.cost - state.least_cost if state.priority_proved else np.inf
        is_wide = gap > self._alone.cost.mean() and (
            self._relaxation.is_guiding or not has_few_trains
        )
        return parameters.wide_gap_annealing_share if is_wide else parameters.annealing_share

    def step(self) -> None:
        self._budget.check()
        if self._running is None:
            state = self._state
            state.offer_completed(state.incumbent, self._budget)
            # Other operators change the state's occupancy for moments, so the chains get a copy.
            own = SearchState(state.instance, state.trains, state.occupancy.copy(), state.incumbent)
            self._running = _THREADS.submit(self._run, own)
        try:
            epoch = self._results.get(timeout=min(max(self._budget.remaining(), 0), TIMEOUT_MAX))
        except Empty:
            epoch = None
        if epoch is None:
            raise OutOfTime  # If the chains have failed instead, `finish` raises their error.
        self._room.release(1 + (self._lead < _MOST_LEAD))
        self._lead += 1
        self._take_in(epoch)

    def finish(self) -> None:
        """Stop the chains. If the time is up, take in what they have found since the last step."""
        if self._running is None:
            return
        self._is_stopped[0] = 1
        self._room.release()
        self._running.result()
        epochs = [epoch for _ in range(self._results.qsize()) if (epoch := self._results.get())]
        if epochs and self._budget.remaining() <= 0:
            plans, efforts, tries = zip(*epochs, strict=True)
            self._take_in(_Epoch(plans[-1], sum(efforts), sum(tries)))

    def _take_in(self, epoch: _Epoch) -> None:
        self._budget.charge(self.name, epoch.effort, tries=epoch.tries)
        self._effort += epoch.effort
        if self._state.offer_parts(epoch.best):
            self._effort_at_gain = self._effort

    def _run(self, start: SearchState) -> None:
        try:
            if start.dropped:  # One train at a time often fits more than one group at a time.
                start.offer_completed(NO_ROUTES, Budget(self._budget.remaining()))
            best, chains = start.incumbent, list[AnnealingChain]()
            count, seed = self._parameters.annealing_chains, self._parameters.seed << 32
            is_large = len(start.trains) >= self._parameters.joint_chains_trains
            for amount, before, after in self._schedule():
                if not before:
                    chains.clear()  # Their memory is needed for the new ones.
                    # A few trains can be stuck in a plan that no heat undoes, so some start afresh.
                    for plan in best, *[best if is_large else start.incumbent] * (count - 1):
                        seed += 1
                        chains.append(
                            AnnealingChain(start, self._alone, plan, seed, self._is_stopped)
                        )
                best = self._run_epoch(chains, best, amount, before, after)
                tries = sum(int(chain.settings["tries"]) for chain in chains)
                self._results.put(_Epoch(best, amount * count, tries))
                self._room.acquire()
        finally:
            self._results.put(None)

    def _schedule(self) -> Iterator[tuple[float, float, float]]:
        """For each epoch, a chain's effort, and how much of its cycle is done before and after it.

        Once there is no time for a further cycle, the present one is made to end with the time.
        """
        parameters, trains = self._parameters, len(self._state.trains)
        length = parameters.first_cycle_effort * trains
        longest = parameters.longest_cycle_effort * trains**2
        began, spent, done = time.monotonic(), 0.0, 0.0
        while not self._is_stopped[0] and (seconds := self._budget.remaining()) > 0:
            following, rest = min(length * parameters.cycle_growth, longest), length * (1 - done)
            in_time = seconds * (spent / (time.monotonic() - began) if spent else 1)
            if in_time < rest + following:
                rest = in_time
            amount = min(rest, parameters.epoch_effort * trains)
            after = 1.0 if amount == rest else done + (1 - done) * amount / rest
            yield amount, done, after
            spent += amount
            length, done = (length, after) if after < 1 else (following, 0.0)

    def _run_epoch(
        self, chains: list[AnnealingChain], best: Routes, amount: float, before: float, after: float
    ) -> Routes:
        """Let the chains work side by side. Return the best plan that can be made of theirs."""
        state, parameters = self._state, self._parameters
        hot, cold = parameters.first_temperature, parameters.last_temperature
        first, last = (hot * (cold / hot) ** done for done in (before, after))
        task = self._budget, effort.search_work_in(amount) + 1, first, last
        others = [_THREADS.submit(chain.run, *task) for chain in chains[1:]]
        chains[0].run(*task)
        for future in others:
            future.result()
        merge = partial(recombine, state.instance, drop_weight=state.lexicographic_weight)
        if len(state.trains) < parameters.joint_chains_trains:
            return reduce(merge, [best, *(chain.plan(BEST) for chain in chains)])
        plans = [chain.plan(CURRENT) for chain in chains]
        joint = reduce(merge, plans)
        for chain, plan in zip(chains, plans, strict=True):
            chain.go_on_from(joint, plan)
        return merge(best, joint)
