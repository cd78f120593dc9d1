"""Column generation: solve the restricted master, price, add the routes found, and repeat."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..budget import Budget, OutOfTime
from ..kernels.arrays import Floats
from ..model.cost_scale import INTEGRALITY_TOLERANCE, lagrangian_bound
from ..model.routes import NO_ROUTES, Routes
from .branching import Node
from .duals import NO_DUALS, Duals
from .master import Master, MasterSolution, NumericalTrouble
from .pricing import Pricer, is_banned
from .state import SearchState


class Iteration(NamedTuple):
    """One solution of the restricted master, and the Lagrangian bound that its duals give."""

    solution: MasterSolution
    drop_weight: float
    # On cost + drop_weight * dropped over the node's plans, the trains that it must drop aside.
    bound: float


class ColumnGeneration:
    """Solves the LPs of one state's nodes. Columns and rows carry over from node to node."""

    def __init__(
        self,
        state: SearchState,
        budget: Budget,
        columns: Routes = NO_ROUTES,
        rows: Duals = NO_DUALS,
    ) -> None:
        """`columns` are promising routes, and `rows` has the rows that are likely to bind."""
        self._state = state
        self._pricer = Pricer(state.instance, state.trains, state.occupancy, budget)
        self._master = Master(state, budget)
        self._master.add_columns(state.incumbent + columns)
        if len(rows := rows.positive()):
            self._master.add_rows(rows.listed, rows.rows)

    @property
    def columns(self) -> Routes:
        return self._master.columns

    def iterations(
        self, node: Node, allowance: int | None, tolerance: float | None = None
    ) -> Iterator[Iteration]:
        """Iterate until no reduced cost is below minus `tolerance`, or GLOP gives up.

        With an `allowance`, the LP minimises cost and drops at most that much priority. Without
        one, it minimises cost plus the lexicographic weight of what it drops. May raise OutOfTime.
        """
        state, master, parameters = self._state, self._master, self._state.instance.parameters
        if tolerance is None:
            tolerance = state.instance.scale.pricing_tolerance(len(state.trains))
        given_up = np.isin(master.columns.train, state.trains[node.must_drop])
        master.disable(is_banned(state.instance, master.columns, node.bans) | given_up)
        decided = node.must_run | node.must_drop
        greatest = state.priority[~decided].max(initial=state.priority_step)
        # What it costs the LP to break the node's terms, which keeps it feasible.
        dearest_route = state.instance.scale.route_ceiling[state.trains].max()
        artificial_cost = parameters.first_artificial_cost * dearest_route
        if allowance is None:
            dearest_drop = state.lexicographic_weight * state.priority.max()
            artificial_cost = max(artificial_cost, 2 * dearest_drop)

        while True:
            excess_cost = (
                state.lexicographic_weight if allowance is None else artificial_cost / greatest
            )
            master.set_drop_terms(
                allowance or 0, excess_cost, artificial_cost * node.must_run, decided
            )
            try:
                solution = master.solve()
            except NumericalTrouble:
                return
            drop_weight = excess_cost if allowance is None else solution.drop_weight
            cutoffs = np.where(node.must_drop, -np.inf, solution.train_duals - tolerance)
            priced = self._pricer.price(solution.duals, cutoffs, node.bans)
            drop_costs = np.where(node.must_run, np.inf, drop_weight * state.priority)
            least = np.minimum(priced.bound, drop_costs)[~node.must_drop]
            bound = lagrangian_bound(
                least, solution.duals.capacity_value(state.instance, state.occupancy)
            )
            yield Iteration(solution, drop_weight, bound)

            if master.add_columns(priced.routes):
                continue
            if not priced.exact.all() and self._pricer.raise_work_limit():
                continue
            excess = 0.0 if allowance is None else solution.excess
            if excess + solution.dropped[node.must_run].sum() <= INTEGRALITY_TOLERANCE:
                return
            if artificial_cost > parameters.max_artificial_cost:
                return
            artificial_cost *= parameters.artificial_cost_growth


class LpDuals(NamedTuple):
    """Duals of the LP in which dropped priority costs the state's lexicographic weight."""

    duals: Duals
    bound: float  # On cost + that weight * dropped. Minus infinity if there was no time for an LP.


def lp_duals(state: SearchState, budget: Budget, tolerance: float | None = None) -> LpDuals:
    """The optimal duals to within `tolerance` or, if the time runs out, the best so far."""
    best = last = LpDuals(NO_DUALS, -np.inf if len(state.trains) else 0.0)
    if not len(state.trains):
        return best
    with suppress(OutOfTime):
        generation = ColumnGeneration(state, budget)
        for iteration in generation.iterations(Node.root(state), None, tolerance):
            last = LpDuals(iteration.solution.duals, iteration.bound)
            best = last if last.bound > best.bound else best
        return last
    return best


def least_values(state: SearchState, duals: Duals, budget: Budget) -> Floats:
    """What each train pays at some duals: for its best route, or else for being dropped."""
    drop_costs = state.lexicographic_weight * state.priority.astype(np.float64)
    priced = Pricer(state.instance, state.trains, state.occupancy, budget).price(duals, drop_costs)
    least: Floats = np.minimum(priced.bound, drop_costs)
    return least


def bound_at(state: SearchState, duals: Duals, budget: Budget) -> float:
    """The same kind of bound as `LpDuals.bound`, from any duals that are not negative."""
    least = least_values(state, duals, budget)
    return lagrangian_bound(least, duals.capacity_value(state.instance, state.occupancy))
