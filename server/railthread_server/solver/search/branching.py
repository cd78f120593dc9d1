"""Branching rules: two children that cover a node's plans but not its fractional solution."""

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.arrays import ANY, ARC_SHIFT, Flags, Floats, Ints
from ..model.cost_scale import INTEGRALITY_TOLERANCE
from ..model.routes import Routes
from .duals import Duals
from .master import MasterSolution
from .route_search import NO_BANS
from .state import SearchState


@dataclass(frozen=True)
class Node:
    """The branching decisions on the way to a node. The flags follow the state's trains."""

    must_run: Flags
    must_drop: Flags
    bans: Ints  # Legs that trains may not use. See BAN_TRAIN.

    @classmethod
    def root(cls, state: SearchState) -> "Node":
        nobody = np.zeros(len(state.trains), np.bool_)
        return cls(nobody, nobody, NO_BANS)

    def banning(
        self, trains: Ints, first: int | Ints, last: int | Ints, stretch: int | Ints = ANY
    ) -> "Node":
        rows = np.stack(np.broadcast_arrays(trains, stretch, first, last), axis=1)
        return replace(self, bans=np.r_[self.bans, rows])


def branch(
    state: SearchState, node: Node, columns: Routes, solution: MasterSolution | None
) -> list[Node]:
    """Two children of `node`, the likelier first, or none if there is nothing to branch on."""
    if solution and (children := _on_fraction(state, node, columns, solution)):
        return children
    # Nothing is fractional, yet nothing is proved: priorities far apart have cost precision.
    # Deciding on the greatest of them takes it out of the sums.
    undecided = np.where(node.must_run | node.must_drop, 0, state.priority)
    if undecided.max() > state.instance.parameters.wide_priority_range * state.priority_step:
        return _run_or_drop(node, int(undecided.argmax()))
    return []


def _on_fraction(
    state: SearchState, node: Node, columns: Routes, solution: MasterSolution
) -> list[Node]:
    used = np.flatnonzero(solution.values > INTEGRALITY_TOLERANCE)
    support, values = columns[used], solution.values[used]
    fractional = values < 1 - INTEGRALITY_TOLERANCE
    if not fractional.any():
        return []
    fractional &= _in_worst_component(state, support, values, solution.drop_weight, fractional)
    routes, values = support[fractional], values[fractional]
    dropped = solution.dropped * np.isin(state.trains, routes.train)
    records, stations = state.instance.trains, len(state.instance.network.stations)
    if state.instance.parameters.own_cliques and (
        children := _on_clique(state, node, routes, values, solution.duals)
    ):
        return children
    # Trains bound for one place can swap onward routes, so decisions about single trains come last:
    # they move the bound least.
    for party in records["destination"], records["origin"] * stations + records["destination"]:
        if children := _on_subthread(state, node, routes, values, party, solution.duals):
            return children
    return (
        _on_dropping(node, dropped, state.priority)
        or _on_subthread(state, node, routes, values, np.arange(len(records)), solution.duals)
        or _on_divergence(state, node, routes, values)
    )


def _in_worst_component(
    state: SearchState, support: Routes, values: Floats, drop_weight: float, fractional: Flags
) -> Flags:
    """Which routes are in the fractional component where the LP is furthest below the incumbent.

    Most fractions are only ties, and branching on those doubles the tree for nothing.
    """
    plan = state.incumbent
    label = state.instance.components(support + plan)
    drop_cost = drop_weight * state.instance.priority
    in_plan = np.bincount(label[plan.train], plan.cost - drop_cost[plan.train], len(label))
    in_lp = np.bincount(
        label[support.train], values * (support.cost - drop_cost[support.train]), len(label)
    )
    candidates = np.unique(label[support.train[fractional]])
    worst: Flags = label[support.train] == candidates[np.argmax((in_plan - in_lp)[candidates])]
    return worst


def _run_or_drop(node: Node, position: int) -> list[Node]:
    chosen = np.arange(len(node.must_run)) == position
    return [
        replace(node, must_run=node.must_run | chosen),
        replace(node, must_drop=node.must_drop | chosen),
    ]


def _on_dropping(node: Node, dropped: Floats, priority: Ints) -> list[Node]:
    """A train that is partly dropped either runs or does not."""
    fractionality = np.minimum(dropped, 1 - dropped)
    fractionality[(fractionality <= INTEGRALITY_TOLERANCE) | node.must_run | node.must_drop] = 0
    if not fractionality.any():
        return []
    position = int(np.argmax(fractionality * priority))
    return _run_or_drop(node, position)[:: -1 if dropped[position] > 0.5 else 1]


def _on_clique(
    state: SearchState, node: Node, routes: Routes, values: Floats, duals: Duals
) -> list[Node]:
    """A clique that several trains share is banned for all but one of them, or for that one.

    On an open line this decides which train goes first, where a ban on one subthread would only
    move a train by a minute.
    """
    are_cliques, count = duals.rows.are_cliques(state.instance), len(state.instance.trains)
    cliques = duals.rows[are_cliques]
    route, clique = cliques.used_by(state.instance, routes)
    pairs, pair_of_entry = np.unique(clique * count + routes.train[route], return_inverse=True)
    own, clique = np.bincount(pair_of_entry, values[route]), pairs // count
    fractionality = np.minimum(own, np.bincount(clique, own)[clique] - own)
    if fractionality.max(initial=0) <= INTEGRALITY_TOLERANCE:
        return []
    # A clique with many members holds a train back for long.
    intervals = np.maximum(state.instance.network.arcs["interval"][cliques.low >> ARC_SHIFT], 1)
    sizes = np.bincount(cliques.row_of_span, (cliques.high - cliques.low) // intervals + 1)
    weight = sizes * np.sqrt(duals.of_rows[are_cliques])
    score = fractionality * weight[clique] + INTEGRALITY_TOLERANCE * own
    best = int(np.argmax(np.where(fractionality > INTEGRALITY_TOLERANCE, score, -1)))
    members = cliques[clique[[best]]]
    is_any = state.instance.trains["pays_alone"][state.trains, None] == 0
    position, member = np.nonzero(
        (members.train == state.trains[:, None]) | (members.train == ANY) & is_any
    )
    bans = (
        state.trains[position],
        members.low[member],
        members.high[member],
        members.stretch[member],
    )
    inside = bans[0] == pairs[best] % count
    return [node.banning(*(column[side] for column in bans)) for side in (~inside, inside)]


def _on_subthread(
    state: SearchState, node: Node, routes: Routes, values: Floats, party: Ints, duals: Duals
) -> list[Node]:
    """A subthread that several parties share is banned for all but one of them, or for that one.

    `party` gives the same number to trains that are to be treated as one.
    """
    (legs, leg), route = np.unique(routes.leg, return_inverse=True), routes.route_of_leg
    count = len(legs)
    pairs, pair_of_entry = np.unique(party[routes.train[route]] * count + leg, return_inverse=True)
    own = np.bincount(pair_of_entry, values[route])
    _, leg_of_pair = np.unique(pairs % count, return_inverse=True)
    others = np.bincount(leg_of_pair, own)[leg_of_pair] - own
    fractionality = np.minimum(own, others)
    if fractionality.max() <= INTEGRALITY_TOLERANCE:
        return []
    with duals.as_prices(state.instance) as prices:
        positions = state.instance.catalogue.listed_positions(legs[pairs % count])
        dual = prices.of_listed[positions] if len(prices.of_listed) else 0
    weight = np.minimum(dual, state.instance.parameters.max_branching_dual) + 1
    # Of two parties on one subthread, the one with more of it is tried first.
    score = fractionality * weight + INTEGRALITY_TOLERANCE * own
    best = int(np.argmax(np.where(fractionality > INTEGRALITY_TOLERANCE, score, -1)))
    inside, subthread = party[state.trains] == pairs[best] // count, legs[pairs[best] % count]
    return [node.banning(state.trains[side], subthread, subthread) for side in (~inside, inside)]


def _on_divergence(state: SearchState, node: Node, routes: Routes, values: Floats) -> list[Node]:
    """Where two routes of a train part, it leaves by a leg either below or from some number."""
    instance = state.instance
    order = np.argsort(-values, kind="stable")
    for main in order.tolist():
        siblings = order[(routes.train[order] == routes.train[main]) & (order != main)]
        if len(siblings):
            pairs = zip(routes.legs_of(main), routes.legs_of(siblings[0]), strict=False)
            one, other = next((int(one), int(other)) for one, other in pairs if one != other)
            station = instance.network.arcs[one >> ARC_SHIFT]["start"]
            first, end = instance.network.first_arc[station : station + 2] << ARC_SHIFT
            route, middle = routes[np.array([main])], max(one, other)
            stretch = int(instance.stretches(route)[route.leg == one][0])
            children = [
                node.banning(route.train, middle, end - 1, stretch),
                node.banning(route.train, first, middle - 1, stretch),
            ]
            return children if one < other else children[::-1]
    return []
