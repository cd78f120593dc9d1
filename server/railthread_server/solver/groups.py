"""The paper's algorithm: one origin and destination at a time, on what earlier ones left."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from railthread.v1.problem_pb2 import Problem

from .clock import Clock, OutOfTime
from .instance import Instance
from .kernels.arrays import Flags, Ints
from .kernels.flow import group_flow, new_nodes
from .kernels.lanes import LANES
from .kernels.search import Market
from .kernels.sweep import in_step_order, make_tariff, new_table
from .pricing import sweep_for
from .routes import offsets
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
    flows, free = _Flows(instance), free.copy()
    trains_left = sum(map(len, groups))
    for position, group in enumerate(groups):
        subproblem = Subproblem(instance, group[runnable[group]], free)
        if use_flows and position % LANES == 0:
            flows.prepare(np.concatenate(groups[position : position + LANES]), free)
        if use_flows and not subproblem.solved:
            flows.solve(subproblem)
        if not subproblem.solved:
            share = min(_FAIR_SHARES * len(group) / trains_left, (1 + len(group) / trains_left) / 2)
            with suppress(OutOfTime):
                optimise(subproblem, Clock(share * clock.remaining()))
        if not subproblem.priority_proved:
            subproblem.offer(subproblem.completed(subproblem.plan, Clock()))
        yield subproblem
        np.subtract.at(free, subproblem.plan.resource, 1)
        trains_left -= len(group)


class _Flows:
    """Solves the flow relaxation of groups, with one sweep for several of them."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._table = new_table(instance.sweep)
        self._nodes = new_nodes(len(instance.catalogue), len(instance.trains))
        self._lane = np.zeros(len(instance.trains), np.int64)

    def prepare(self, trains: Ints, free: Ints) -> None:
        """The table stays a lower bound while groups take more away."""
        instance = self._instance
        self._tariff = make_tariff(instance.network, instance.rates, np.zeros(len(free)), free)
        fares = in_step_order(instance.sweep, self._tariff)
        self._lane[trains] = sweep_for(instance, trains, fares, self._table)

    def solve(self, subproblem: Subproblem) -> None:
        """Bound the group by its flow, and offer those of its routes that keep every rule."""
        instance, free = self._instance, subproblem.free
        trains = subproblem.trains[np.argsort(-subproblem.priority, kind="stable")]
        market = Market(instance.rates, self._tariff, self._table, free)
        lengths, legs = group_flow(
            instance.network, market, instance.successors, self._nodes,
            instance.trains[trains], self._lane[trains[0]],
        )  # fmt: skip
        flow = instance.routes(trains, lengths, legs)
        valid = instance.valid_routes(
            zip(
                trains.tolist(),
                [part.tolist() for part in np.split(legs, offsets(lengths)[1:-1])],
                strict=True,
            )
        )
        plan = valid[valid.fitting(free)]
        subproblem.offer(plan if len(plan) == len(flow) else subproblem.completed(plan, Clock()))
        least_dropped, _ = subproblem.score(flow)
        subproblem.bound_dropped(least_dropped)
        if subproblem.dropped == least_dropped:
            subproblem.bound_cost(float(flow.cost.sum()))
