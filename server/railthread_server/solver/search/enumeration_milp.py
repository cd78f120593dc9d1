"""Route enumeration: one MILP over every route whose reduced cost is within the gap.

Branching is slow where many conflicts or stays overlap, and a MILP solver's cuts are not. A MILP
over only the columns generated so far would prove nothing.
"""

from collections.abc import Sequence

import numpy as np

from ..budget import Budget
from ..kernels.arrays import Ints
from ..model.cost_scale import lagrangian_bound
from ..model.routes import Routes
from ..model.separation import Packing, packing_of
from .duals import NO_DUALS, Duals
from .pricing import Pricer
from .state import SearchState

# Without the first, at-most-one rows are left out of its LP. Probing and the search for symmetry
# take a third of the time on these models, and find little.
_CP_SAT_PARAMETERS = "linearization_level: 2  cp_model_probing_level: 0  symmetry_level: 0"


def solve_over_all_routes(state: SearchState, budget: Budget) -> None:
    """Solve a problem that has few routes in all without any LP, or give up at once."""
    parameters, weight = state.instance.parameters, state.lexicographic_weight
    most, effort = parameters.few_routes, parameters.few_routes_effort
    if not state.priority_proved:
        solve_by_enumeration(state, budget, NO_DUALS, weight, True, most, effort)
    if state.priority_proved and not state.cost_proved:
        solve_by_enumeration(state, budget, NO_DUALS, weight, False, most, effort)


def solve_by_enumeration(
    state: SearchState,
    budget: Budget,
    duals: Duals,
    drop_weight: float,
    for_priority: bool,
    most: int,
    effort: float,
) -> None:
    """Look for a plan that drops less, or else costs less. Gives up beyond `most` routes."""
    instance = state.instance
    pricer = Pricer(instance, state.trains, state.occupancy, budget)
    least = np.minimum(pricer.price(duals).bound, drop_weight * state.priority)
    # The most that a better plan can have of cost + drop_weight * dropped.
    if for_priority:
        target = state.cost_ceiling + drop_weight * (state.dropped - state.priority_step)
    else:
        target = instance.scale.dearest_improvement(state.cost) + drop_weight * state.dropped
    # That sum is at least the Lagrangian bound plus the reduced cost of any one of its routes.
    gap = target - lagrangian_bound(least, duals.capacity_value(instance, state.occupancy))
    found = pricer.enumerate(duals, least + gap, most)
    budget.statistics.count("enumeration", attempts=1, columns=len(found[0]) if found else 0)
    if found is None:
        return
    routes = state.incumbent + found[0].unless_in(state.incumbent)
    if (rows := packing_of(instance, state.occupancy, routes)) is not None:
        _solve_set_packing(state, budget, routes, rows, for_priority, effort)


def _solve_set_packing(
    state: SearchState,
    budget: Budget,
    routes: Routes,
    rows: Packing,
    for_priority: bool,
    effort: float,
) -> None:
    """`routes` begin with the incumbent's."""
    from .cp_sat import CpModel, LinearExpr, Minimisation  # Slow to load, and seldom needed.

    model = CpModel()
    chosen = [model.new_bool_var("") for _ in range(len(routes))]
    for position, variable in enumerate(chosen):
        model.add_hint(variable, position < len(state.incumbent))
    for _, sharing in _by_key(routes.train, np.arange(len(routes))):
        model.add_at_most_one(chosen[route] for route in sharing)
    capacities = rows.capacities.tolist()
    by_leg = [(1, sharing) for _, sharing in _by_key(routes.leg, routes.route_of_leg)]
    for capacity, sharing in by_leg + [
        (capacities[each], its) for each, its in _by_key(rows.row, rows.route)
    ]:
        budget.check()
        if len(set(routes.train[sharing].tolist())) > capacity:
            model.add(LinearExpr.sum([chosen[route] for route in sharing.tolist()]) <= capacity)
    served = LinearExpr.weighted_sum(chosen, state.instance.priority[routes.train].tolist())
    dropped = int(state.priority.sum()) - served
    model.add(dropped <= state.dropped)

    def on_solution(values: Sequence[int]) -> None:
        state.offer(routes[np.flatnonzero(values[: len(routes)])])

    parameters = (
        f"{_CP_SAT_PARAMETERS}  max_deterministic_time: {min(effort, budget.effort_left())}"
    )
    if for_priority:
        search = Minimisation(
            parameters, on_solution, lambda b: state.record_dropped_bound(round(b))
        )
        search.run(model, dropped, 0, budget)
        return
    scale = state.instance.scale.integer_scale(
        len(state.trains), state.cost_ceiling, float(np.abs(routes.cost).sum())
    )
    cost = LinearExpr.weighted_sum(chosen, scale.integers(routes.cost).tolist())
    search = Minimisation(
        parameters, on_solution, lambda bound: state.record_cost_bound(scale.cost_bound(bound))
    )
    search.run(model, cost, scale.gap, budget)


def _by_key(keys: Ints, values: Ints) -> list[tuple[int, Ints]]:
    order = np.argsort(keys, kind="stable")
    distinct, first = np.unique(keys[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(values[order], first)[1:], strict=True))
