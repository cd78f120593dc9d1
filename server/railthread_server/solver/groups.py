"""The paper's algorithm: one origin and destination at a time, on what earlier ones left."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress

import numpy as np

from railthread.v1.problem_pb2 import Problem

from .clock import Clock, OutOfTime
from .instance import Instance
from .kernels.arrays import Flags, Ints
from .kernels.flow import group_flow, new_nodes
from .kernels.lanes import LANES
from .kernels.rules import fits
from .kernels.search import Market
from .kernels.sweep import in_step_order, make_tariff, new_table
from .pricing import THREADS, sweep_for
from .subproblem import Subproblem

Optimiser = Callable[[Subproblem, Clock], None]

_FAIR_SHARES = 20  # Few groups are hard, so each may take this many times its share of the time.


def form_groups(problem: Problem) -> list[Ints]:
    """The positions of each group's trains: smallest group first, then by first train."""
    groups = defaultdict(list)
    for position, train in enumerate(problem.trains):
        groups[train.origin, train.destination].append(position)
    return [np.array(group) for group in sorted(groups.values(), key=len)]


def schedule_groups(
    instance: Instance,
    groups: Sequence[Ints],
    runnable: Flags,
    free: Ints,
    clock: Clock,
    optimise: Optimiser,
    use_flows: bool,
) -> Iterator[Subproblem]:
    """Solve each group in turn. Once time is up, a group takes the first plan that it finds."""
    free = free.copy()
    flows = _Flows(instance, groups) if use_flows else None
    trains_left = sum(map(len, groups))
    for position, group in enumerate(groups):
        subproblem = Subproblem(instance, group[runnable[group]], free)
        if flows:
            flows.solve(position, subproblem)
        if not subproblem.solved:
            share = min(_FAIR_SHARES * len(group) / trains_left, (1 + len(group) / trains_left) / 2)
            own = clock.part(share)
            with suppress(OutOfTime):
                optimise(subproblem, own)
            clock.effort += own.effort
        if not subproblem.priority_proved:
            subproblem.offer_completed(subproblem.plan)
        yield subproblem
        np.subtract.at(free, subproblem.plan.resource, 1)
        trains_left -= len(group)


class _Flows:
    """Solves the flow relaxation of groups in their order, with one sweep for several of them.

    A sweep's table stays a lower bound while groups take more away, so another core makes the next
    one ahead of time.
    """

    def __init__(self, instance: Instance, groups: Sequence[Ints]) -> None:
        self._instance = instance
        self._batches = [
            np.concatenate(groups[at : at + LANES]) for at in range(0, len(groups), LANES)
        ]
        self._tables = [new_table(instance.sweep) for _ in self._batches[:2]]
        self._nodes = new_nodes(len(instance.catalogue), len(instance.trains))
        self._lane = np.zeros(len(instance.trains), np.int64)
        self._ahead: Future[Market] | None = None

    def solve(self, position: int, subproblem: Subproblem) -> None:
        """Bound the group by its flow, and offer those of its routes that keep every rule."""
        instance, free = self._instance, subproblem.free
        batch, place = divmod(position, LANES)
        if place == 0:
            self._market = self._ahead.result() if self._ahead else self._sweep(batch, free)
            if batch + 1 < len(self._batches):
                self._ahead = THREADS.submit(self._sweep, batch + 1, free.copy())
        if subproblem.solved:
            return
        trains = subproblem.trains[np.argsort(-subproblem.priority, kind="stable")]
        lengths, legs = group_flow(
            instance.network, self._market._replace(free=free), instance.successors, self._nodes,
            instance.trains[trains], self._lane[trains[0]],
        )  # fmt: skip
        flow = instance.routes(trains, lengths, legs)
        keeps_limits = [
            fits(instance.network, instance.trains[train], instance.legs(flow, route))
            for route, train in enumerate(flow.train.tolist())
        ]
        chosen = flow.fitting(free, np.flatnonzero(keeps_limits))
        whole = len(chosen) == len(flow)
        subproblem.offer(flow if whole else subproblem.completed(flow[chosen], Clock()))
        least_dropped, _ = subproblem.score(flow)
        subproblem.bound_dropped(least_dropped)
        if subproblem.dropped == least_dropped:
            subproblem.bound_cost(float(flow.cost.sum()))

    def _sweep(self, batch: int, free: Ints) -> Market:
        instance, trains, table = self._instance, self._batches[batch], self._tables[batch % 2]
        tariff = make_tariff(instance.network, instance.rates, np.zeros(len(free)), free)
        self._lane[trains] = sweep_for(
            instance, trains, in_step_order(instance.sweep, tariff), table
        )
        return Market(instance.rates, tariff, table, free)
