"""Closes a gap with one MILP over every route that a better plan could use.

Branching is slow where many conflicts or stays overlap, and a MILP solver's cuts are not. A MILP
over only the routes generated so far would prove nothing.
"""

import math
from collections.abc import Sequence

import numpy as np

from .clock import Clock
from .kernels.arrays import Floats, Ints
from .master import Solution
from .pricing import Pricer
from .routes import Routes
from .subproblem import Subproblem, relaxed_value

_MOST_IN_A_PLAN = 2.0**52  # CP-SAT's bounds arrive as floats.
_PARAMETERS = "linearization_level: 2  max_presolve_iterations: 1  symmetry_level: 0"


def close_gap(
    subproblem: Subproblem, clock: Clock, root: Solution, for_priority: bool, most: int
) -> None:
    """Try with up to `most` routes, and effort to match. `root` gives the prices."""
    instance, price = subproblem.instance, root.drop_price
    pricer = Pricer(instance, subproblem.trains, subproblem.free, clock)
    least = np.minimum(pricer.price(root.prices).bound, price * subproblem.priority)
    if for_priority:
        target = subproblem.cost_ceiling + price * (subproblem.dropped - subproblem.priority_step)
    else:
        target = subproblem.cost - instance.resolution / 2 + price * subproblem.dropped
    # What a plan pays beyond each train's least adds to the bound; the sum must meet the target.
    room = target - relaxed_value(least, root.prices, subproblem.free)
    routes = pricer.all_routes(root.prices, least + room, most)
    if routes is not None:
        routes = subproblem.plan + routes.unless_in(subproblem.plan)
        _solve_packing(subproblem, clock, routes, for_priority, effort=most / 5000)


def _solve_packing(
    subproblem: Subproblem, clock: Clock, routes: Routes, for_priority: bool, effort: float
) -> None:
    from .cp_sat import CpModel, LinearExpr, Minimisation  # Slow to load, and seldom needed.

    quantum = subproblem.instance.resolution / (16 * len(subproblem.trains))
    if not for_priority and subproblem.cost_ceiling / quantum > _MOST_IN_A_PLAN:
        return
    model = CpModel()
    chosen = [model.new_bool_var("") for _ in range(len(routes))]
    for position, variable in enumerate(chosen):
        model.add_hint(variable, position < len(subproblem.plan))
    for _, sharing in _by_key(routes.train, np.arange(len(routes))):
        model.add_at_most_one(chosen[route] for route in sharing)
    for resource, sharing in _by_key(routes.resource, routes.route_of_entry):
        clock.check()
        if len(np.unique(routes.train[sharing])) > (free := int(subproblem.free[resource])):
            model.add(LinearExpr.sum([chosen[route] for route in sharing]) <= free)

    def weighted(by_route: Ints | Floats) -> LinearExpr:
        return LinearExpr.weighted_sum(chosen, by_route.astype(np.int64).tolist())

    def on_solution(values: Sequence[int]) -> None:
        subproblem.offer(routes[np.flatnonzero(values[: len(routes)])])

    def on_bound(bound: float) -> None:
        if for_priority:
            subproblem.bound_dropped(math.floor(bound + 0.5))
        else:
            subproblem.bound_cost(bound * quantum)

    dropped = int(subproblem.priority.sum()) - weighted(subproblem.instance.priority[routes.train])
    model.add(dropped <= subproblem.dropped)
    objective = dropped if for_priority else weighted(np.floor(routes.cost / quantum))
    tolerance = 0 if for_priority else subproblem.instance.resolution / 2 / quantum
    parameters = f"{_PARAMETERS}  max_deterministic_time: {effort}"
    Minimisation(parameters, on_solution, on_bound).run(model, objective, tolerance, clock)


def _by_key(keys: Ints, values: Ints) -> list[tuple[int, Ints]]:
    order = np.argsort(keys, kind="stable")
    distinct, first = np.unique(keys[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(values[order], first)[1:], strict=True))
