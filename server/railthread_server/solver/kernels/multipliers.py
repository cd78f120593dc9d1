"""The master LP by the method of multipliers.

Exceeding a row's capacity is allowed, at a quadratic penalty. In each pass every train shifts
value towards its cheapest column by a Newton step, as in traffic assignment, and then the duals are
updated from the excess. That needs no factorisation, so it scales to any number of rows.
"""

from .arrays import Flags, Floats, Ints
from .jit import kernel

_NEARLY_FULL = 0.1  # A row this close to being penalised already damps a step towards it.
_ZERO_VALUE = 1e-12
_LEAST_CURVATURE = 1e-9  # Keeps the Newton step finite where no row is penalised.
_DROPPED = -1


@kernel
def run_passes(
    train_first: Ints,
    first: Ints,
    rows: Ints,
    cost: Floats,
    drop_cost: Floats,
    capacity: Floats,
    values: Floats,
    duals: Floats,
    penalty: float,
    penalty_per_dual: float,
    dual_step: float,
    passes: int,
    scratch: tuple[Floats, Floats, Floats, Flags],
) -> float:
    """Improve `values` (by route) and `duals` (by row) in place; return the overuse left.

    Train t has the routes from train_first[t] up to train_first[t + 1], and route r has the
    rows from first[r] up to first[r + 1]. `scratch` is 0 by row.
    """
    excess, penalties, marginal, on_best = scratch
    for route in range(len(values)):
        for entry in range(first[route], first[route + 1]):
            excess[rows[entry]] += values[route]
    # Where `marginal` is positive, it is the cost of using more of a row.
    for used in range(len(duals)):
        excess[used] -= capacity[used]
        penalties[used] = penalty + penalty_per_dual * duals[used]
        marginal[used] = duals[used] + penalties[used] * excess[used]

    for _ in range(passes):
        for train in range(len(drop_cost)):
            best, least, dropped = _DROPPED, drop_cost[train], 1.0
            for route in range(train_first[train], train_first[train + 1]):
                value = cost[route]
                for entry in range(first[route], first[route + 1]):
                    value += max(marginal[rows[entry]], 0.0)
                dropped -= values[route]
                if value < least:
                    best, least = route, value
            if (dropped if best == _DROPPED else values[best]) > 1 - _ZERO_VALUE:
                continue

            best_first, best_stop = (0, 0) if best == _DROPPED else (first[best], first[best + 1])
            for entry in range(best_first, best_stop):
                on_best[rows[entry]] = True
            for turn in range(train_first[train] - 1, train_first[train + 1]):
                route = turn if turn >= train_first[train] else _DROPPED
                movable = dropped if route == _DROPPED else values[route]
                if route == best or movable <= _ZERO_VALUE:
                    continue
                own_first, own_stop = (
                    (0, 0) if route == _DROPPED else (first[route], first[route + 1])
                )
                gain = drop_cost[train] if route == _DROPPED else cost[route]
                gain -= drop_cost[train] if best == _DROPPED else cost[best]
                curvature = _LEAST_CURVATURE
                for entry in range(own_first, own_stop):
                    used = rows[entry]
                    if marginal[used] > 0:
                        gain += marginal[used]
                        curvature += -penalties[used] if on_best[used] else penalties[used]
                for entry in range(best_first, best_stop):
                    used = rows[entry]
                    gain -= max(marginal[used], 0.0)
                    if marginal[used] > -_NEARLY_FULL * penalties[used]:
                        curvature += penalties[used]
                if gain <= 0:
                    continue
                moved = min(movable, gain / max(curvature, _LEAST_CURVATURE))
                if route != _DROPPED:
                    values[route] -= moved
                if best != _DROPPED:
                    values[best] += moved
                for entry in range(own_first, own_stop):
                    excess[rows[entry]] -= moved
                    marginal[rows[entry]] -= moved * penalties[rows[entry]]
                for entry in range(best_first, best_stop):
                    excess[rows[entry]] += moved
                    marginal[rows[entry]] += moved * penalties[rows[entry]]
            for entry in range(best_first, best_stop):
                on_best[rows[entry]] = False

        for used in range(len(duals)):
            duals[used] = max(duals[used] + dual_step * penalties[used] * excess[used], 0.0)
            penalties[used] = penalty + penalty_per_dual * duals[used]
            marginal[used] = duals[used] + penalties[used] * excess[used]

    overuse = 0.0
    for used in range(len(duals)):
        overuse += max(excess[used], 0.0)
    return overuse
