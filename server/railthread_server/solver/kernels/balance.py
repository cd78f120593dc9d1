"""The routing LP by the method of multipliers, and rounding of its solution.

Overusing a resource is allowed but raises its price. Each train in turn shifts its share towards
its cheapest route, as drivers do in traffic assignment, and after each pass the prices move towards
what the loads call for. That needs no factorisation, so it scales to any number of resources.
"""

import numpy as np

from .arrays import Floats, Ints
from .jit import kernel

_STIFFNESS_GROWTH = 0.2  # Dear resources react faster, so that any price is reached in few passes.
_STEP = 0.5
_NEARLY_FULL = 0.1
_DROPPED = -1


@kernel
def balance(
    train_first: Ints,
    first: Ints,
    resource: Ints,
    cost: Floats,
    drop_cost: Floats,
    free: Ints,
    share: Floats,
    prices: Floats,
    stiffness: float,
    passes: int,
) -> float:
    """Improve `share` (by route) and `prices` (by resource) in place; return the overuse left.

    Train t has the routes from train_first[t] up to train_first[t + 1].
    """
    excess = -free.astype(np.float64)
    listed = prices > 0
    for route in range(len(share)):
        for entry in range(first[route], first[route + 1]):
            excess[resource[entry]] += share[route]
            listed[resource[entry]] = True
    in_play = np.flatnonzero(listed)
    slope = stiffness + _STIFFNESS_GROWTH * prices
    toll = prices + slope * excess  # What a resource costs at its present load, where positive.
    on_best = np.zeros(len(prices), np.bool_)

    for _ in range(passes):
        for train in range(len(drop_cost)):
            best, least, dropped_share = _DROPPED, drop_cost[train], 1.0
            for route in range(train_first[train], train_first[train + 1]):
                value = cost[route]
                for entry in range(first[route], first[route + 1]):
                    value += max(toll[resource[entry]], 0.0)
                dropped_share -= share[route]
                if value < least:
                    best, least = route, value
            if (dropped_share if best == _DROPPED else share[best]) > 1 - 1e-12:
                continue

            best_first, best_stop = (0, 0) if best == _DROPPED else (first[best], first[best + 1])
            for entry in range(best_first, best_stop):
                on_best[resource[entry]] = True
            for turn in range(train_first[train] - 1, train_first[train + 1]):
                route = turn if turn >= train_first[train] else _DROPPED
                movable = dropped_share if route == _DROPPED else share[route]
                if route == best or movable <= 1e-12:
                    continue
                own_first, own_stop = (
                    (0, 0) if route == _DROPPED else (first[route], first[route + 1])
                )
                gain = drop_cost[train] if route == _DROPPED else cost[route]
                gain -= drop_cost[train] if best == _DROPPED else cost[best]
                curvature = 1e-9
                for entry in range(own_first, own_stop):
                    used = resource[entry]
                    if toll[used] > 0:
                        gain += toll[used]
                        curvature += -slope[used] if on_best[used] else slope[used]
                for entry in range(best_first, best_stop):
                    used = resource[entry]
                    gain -= max(toll[used], 0.0)
                    if toll[used] > -_NEARLY_FULL * slope[used]:
                        curvature += slope[used]
                if gain <= 0:
                    continue
                moved = min(movable, gain / max(curvature, 1e-9))  # A Newton step.
                if route != _DROPPED:
                    share[route] -= moved
                if best != _DROPPED:
                    share[best] += moved
                for entry in range(own_first, own_stop):
                    excess[resource[entry]] -= moved
                    toll[resource[entry]] -= moved * slope[resource[entry]]
                for entry in range(best_first, best_stop):
                    excess[resource[entry]] += moved
                    toll[resource[entry]] += moved * slope[resource[entry]]
            for entry in range(best_first, best_stop):
                on_best[resource[entry]] = False

        for used in in_play:
            prices[used] = max(prices[used] + _STEP * slope[used] * excess[used], 0.0)
            slope[used] = stiffness + _STIFFNESS_GROWTH * prices[used]
            toll[used] = prices[used] + slope[used] * excess[used]

    overuse = 0.0
    for used in in_play:
        overuse += max(excess[used], 0.0)
    return overuse


@kernel
def pack(order: Ints, train: Ints, first: Ints, resource: Ints, free: Ints) -> Ints:
    """Go through routes in `order`, and return those that fit beside the ones before them."""
    placed = np.zeros(train.max() + 1 if len(train) else 0, np.bool_)
    chosen, count = np.empty(len(order), np.int64), 0
    for route in order:
        fitting = not placed[train[route]]
        for entry in range(first[route], first[route + 1]):
            fitting = fitting and free[resource[entry]] > 0
        if fitting:
            for entry in range(first[route], first[route + 1]):
                free[resource[entry]] -= 1
            placed[train[route]] = True
            chosen[count] = route
            count += 1
    for route in chosen[:count]:  # Putting back is quicker than a copy of every resource.
        for entry in range(first[route], first[route + 1]):
            free[resource[entry]] += 1
    return chosen[:count]
