"""How a node of the search tree is split so that its fractional solution lies in neither half."""

from dataclasses import dataclass, replace

import numpy as np

from .kernels.arrays import Flags, Floats, Ints
from .master import TOLERANCE, Solution
from .pricing import NO_BANS
from .routes import Routes
from .subproblem import Subproblem

_WIDE_RANGE = 100
_LARGEST_STAKE = 60.0  # Beyond this, a price says no more about what a split will gain.


@dataclass(frozen=True)
class Node:
    """The plans that keep some decisions. The flags follow the subproblem's trains."""

    must_run: Flags
    must_drop: Flags
    bans: Ints  # Rows of a train and a range of subthreads that it may not use.

    @classmethod
    def root(cls, subproblem: Subproblem) -> "Node":
        nobody = np.zeros(len(subproblem.trains), np.bool_)
        return cls(nobody, nobody, NO_BANS)

    def banning(self, trains: Ints, first: int, stop: int) -> "Node":
        rows = np.c_[trains, np.full(len(trains), first), np.full(len(trains), stop)]
        return replace(self, bans=np.r_[self.bans, rows])


def split(
    subproblem: Subproblem, node: Node, pool: Routes, solution: Solution | None
) -> list[Node]:
    """Two nodes that together hold every plan of `node`, the likelier first; or none."""
    if solution and (halves := _split_fraction(subproblem, node, pool, solution)):
        return halves
    # Nothing fractional, yet not proved: priorities far apart have cost precision. Deciding the
    # greatest of them takes it out of the sums.
    undecided = np.where(node.must_run | node.must_drop, 0, subproblem.priority)
    if undecided.max() > _WIDE_RANGE * subproblem.priority_step:
        return _runs_or_not(node, int(undecided.argmax()))
    return []


def _split_fraction(
    subproblem: Subproblem, node: Node, pool: Routes, solution: Solution
) -> list[Node]:
    fractional = (solution.share > TOLERANCE) & (solution.share < 1 - TOLERANCE)
    if not fractional.any():
        return []
    fractional &= _in_worst_place(subproblem, pool, solution, fractional)
    routes, share = pool[fractional], solution.share[fractional]
    dropped = solution.dropped * np.isin(subproblem.trains, routes.train)
    records = subproblem.instance.trains
    # Trains bound for one place can swap onward routes, so decisions about single trains come last:
    # they move the bound least.
    journey = (
        records["origin"] * len(subproblem.instance.network.station_first) + records["destination"]
    )
    for party in records["destination"], journey:
        if halves := _by_ownership(subproblem, node, routes, share, party, solution.prices):
            return halves
    return (
        _by_running(node, dropped, subproblem.priority)
        or _by_ownership(subproblem, node, routes, share, np.arange(len(records)), solution.prices)
        or _by_divergence(subproblem, node, routes, share)
    )


def _in_worst_place(
    subproblem: Subproblem, pool: Routes, solution: Solution, fractional: Flags
) -> Flags:
    """The routes of the one fractional place where the LP is furthest below the best plan.

    Most fractions are mere ties, and splitting on those doubles the tree for nothing.
    """
    plan, used = subproblem.plan, solution.share > TOLERANCE
    label = (pool[used] + plan).places(len(subproblem.instance.trains), len(subproblem.free))
    worth = solution.drop_price * subproblem.instance.priority
    in_plan = np.bincount(label[plan.train], plan.cost - worth[plan.train], len(label))
    in_lp = np.bincount(
        label[pool.train], solution.share * (pool.cost - worth[pool.train]), len(label)
    )
    places = np.unique(label[pool.train[fractional]])
    worst: Flags = label[pool.train] == places[np.argmax((in_plan - in_lp)[places])]
    return worst


def _runs_or_not(node: Node, position: int) -> list[Node]:
    """One train runs, or it does not."""
    chosen = np.arange(len(node.must_run)) == position
    return [
        replace(node, must_run=node.must_run | chosen),
        replace(node, must_drop=node.must_drop | chosen),
    ]


def _by_running(node: Node, dropped: Floats, priority: Ints) -> list[Node]:
    doubt = np.minimum(dropped, 1 - dropped)
    doubt[(doubt <= TOLERANCE) | node.must_run | node.must_drop] = 0
    if not doubt.any():
        return []
    position = int(np.argmax(doubt * priority))
    return _runs_or_not(node, position)[:: -1 if dropped[position] > 0.5 else 1]


def _by_ownership(
    subproblem: Subproblem, node: Node, routes: Routes, share: Floats, party: Ints, prices: Floats
) -> list[Node]:
    """A subthread that parties share is barred to all but one of them, or to that one."""
    count = len(subproblem.instance.catalogue)
    is_leg = routes.resource < count
    route, leg = routes.route_of_entry[is_leg], routes.resource[is_leg]
    pairs, pair_of_entry = np.unique(party[routes.train[route]] * count + leg, return_inverse=True)
    own = np.bincount(pair_of_entry, share[route])
    others = np.bincount(leg, share[route], count)[pairs % count] - own
    doubt = np.minimum(own, others)
    if doubt.max() <= TOLERANCE:
        return []
    stake = np.minimum(prices[pairs % count], _LARGEST_STAKE) + 1
    best = int(np.argmax(np.where(doubt > TOLERANCE, doubt * stake + 1e-6 * own, -1)))
    owner, subthread = divmod(int(pairs[best]), count)
    inside = party[subproblem.trains] == owner
    return [
        node.banning(subproblem.trains[side], subthread, subthread + 1)
        for side in (~inside, inside)
    ]


def _by_divergence(subproblem: Subproblem, node: Node, routes: Routes, share: Floats) -> list[Node]:
    """Where two routes of a train part, it leaves either by an early subthread or by a late one."""
    instance = subproblem.instance
    order = np.argsort(-share, kind="stable")
    for main in order.tolist():
        siblings = order[(routes.train[order] == routes.train[main]) & (order != main)]
        if len(siblings):
            pairs = zip(
                instance.legs(routes, main), instance.legs(routes, siblings[0]), strict=False
            )
            one, other = next((int(one), int(other)) for one, other in pairs if one != other)
            station = instance.network.subthreads[one]["start"]
            first, stop = instance.network.station_first[station : station + 2]
            train, middle = routes.train[main : main + 1], max(one, other)
            halves = [node.banning(train, middle, stop), node.banning(train, first, middle)]
            return halves if one < other else halves[::-1]
    return []
