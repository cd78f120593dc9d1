"""The paper's algorithm: one origin and destination at a time, on what earlier groups left."""

from collections.abc import Iterator, Sequence

import numpy as np

from railthread.v1.options_pb2 import FORMULATION_PHASES, Options

from .budget import Budget
from .improving import improve
from .kernels.arrays import Flags, Ints
from .kernels.flow import group_flow
from .model.instance import Instance
from .model.occupancy import Occupancy
from .search.state import SearchState


def schedule_groups(
    instance: Instance,
    groups: Sequence[Ints],
    runnable: Flags,
    occupancy: Occupancy,
    budget: Budget,
    options: Options,
) -> Iterator[SearchState]:
    """Solve each group in turn. Once time is up, a group takes the first plan that it finds."""
    occupancy, options = occupancy.copy(), Options(formulation=options.formulation)
    by_routes = options.formulation != FORMULATION_PHASES
    trains_left = sum(map(len, groups))
    for group in groups:
        trains = group[runnable[group]]
        state = (
            solve_as_flow(instance, trains, occupancy, budget)
            if by_routes
            else SearchState(instance, trains, occupancy)
        )
        if by_routes and len(state.trains) == 1 and not state.solved:
            state.offer(state.price_alone(budget.lenient()).routes)
        budget.statistics.count("groups", groups=1, searched=not state.solved)
        if not state.solved:
            fair_share = len(group) / trains_left
            # Half of what is not its own is always kept for the groups after it.
            share = min(instance.parameters.group_share_factor * fair_share, (1 + fair_share) / 2)
            improve(state, options, budget.part(share))
        yield state
        occupancy.add(instance.taken_by(state.incumbent))
        trains_left -= len(group)


def solve_as_flow(
    instance: Instance, trains: Ints, occupancy: Occupancy, budget: Budget
) -> SearchState:
    """The state of one group's trains after its flow relaxation, which often solves it."""
    state = SearchState(instance, trains, occupancy)
    # The flow knows no conflicts, so it is of no use in a dense catalogue.
    if state.solved or not instance.shares_sweep[state.trains].all():
        return state
    trains = state.trains[np.argsort(-state.priority, kind="stable")]
    records = instance.search_rates.trains.take(trains)
    loosest = records[:1].copy()[0]
    loosest["any_class"], loosest["length"], loosest["mass"] = 1, 0, 0
    lengths = np.empty(len(trains), np.int64)
    legs = np.empty(len(instance.network.listed), np.int64)
    if not group_flow(
        instance.network, occupancy.uses, instance.workspace, instance.successors,
        instance.catalogue.scratch.flow_nodes(len(trains)), records, loosest, lengths, legs,
    ):  # fmt: skip
        return state
    flow = instance.routes(trains, lengths, legs[: lengths.sum()].copy())
    plan = state.fitting(flow, np.flatnonzero(instance.keep_limits(flow)))
    state.offer(plan if len(plan) == len(flow) else state.completed(plan, budget.lenient()))
    dropped, cost = state.score(flow)
    state.record_dropped_bound(dropped)
    if state.dropped == dropped:
        state.record_cost_bound(instance.scale.without_tie_break(cost, len(trains)))
    return state
