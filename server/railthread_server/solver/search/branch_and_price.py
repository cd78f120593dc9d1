"""Branch and price: a tree of LPs over routes, each solved by column generation.

One tree proves how much priority must be dropped, and a second the least cost at that. A node is
pruned only on a Lagrangian bound computed from its duals, never on the LP solver's objective.
"""

import heapq
import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ..budget import Budget
from ..model.cost_scale import INTEGRALITY_TOLERANCE, cost_bound_from
from ..model.routes import NO_ROUTES, Routes
from .branching import Node, branch
from .column_generation import ColumnGeneration, Iteration
from .duals import NO_DUALS, Duals
from .enumeration_milp import solve_by_enumeration
from .master import MasterSolution
from .state import SearchState


class BranchAndPrice:
    """Solves one state a step at a time, so that the caller can run other methods in between."""

    def __init__(
        self,
        state: SearchState,
        budget: Budget,
        columns: Routes = NO_ROUTES,
        rows: Duals = NO_DUALS,
    ) -> None:
        """`columns` are promising routes, and `rows` has the rows that are likely to bind."""
        self._state, self._budget = state, budget
        self._generation = ColumnGeneration(state, budget, columns, rows)
        self._root = Node.root(state)
        self._for_priority = True  # Bounds are then on dropped priority, otherwise on cost.
        self._root_iteration: Iteration | None = None

    def steps(self) -> Iterator[None]:
        """Search, pausing after each LP. Ends when nothing more can be proved."""
        yield from self._search_tree()
        self._for_priority = False
        yield from self._search_tree()

    def _search_tree(self) -> Iterator[None]:
        """Best-first search, with a dive from each node that it takes up."""
        state, parameters, ages = self._state, self._state.instance.parameters, count()
        waiting: list[tuple[float, int, Node]] = []
        leaf_bound = math.inf  # The least bound of a node that was not branched on.
        dive = [(-math.inf, 0, self._root)]
        nodes, next_milp = 0, parameters.nodes_before_milp
        while dive or waiting:
            if (nodes := nodes + 1) == next_milp:
                self._try_milp(nodes)
                next_milp *= parameters.milp_retry_growth
            bound, _, node = dive.pop() if dive else heapq.heappop(waiting)
            bound, solution = yield from self._solve_node(node, bound)
            columns = self._generation.columns
            if not self._prunes(bound) and (children := branch(state, node, columns, solution)):
                dive.append((bound, 0, children[0]))
                heapq.heappush(waiting, (bound, -next(ages), children[1]))
            else:
                leaf_bound = min(leaf_bound, bound)
            least = min([leaf_bound, *(entry[0] for entry in dive + waiting[:1])])
            if self._for_priority:
                state.record_dropped_bound(int(min(max(least, 0), state.dropped)))
            else:
                state.record_cost_bound(least)
        self._try_milp(next_milp)  # For nodes that could be neither pruned nor branched on.

    def _try_milp(self, nodes: int) -> None:
        if self._root_iteration and not self._prunes(-math.inf):
            parameters = self._state.instance.parameters
            most = min(nodes * parameters.milp_columns_per_node, parameters.max_milp_columns)
            solution, drop_weight, _ = self._root_iteration
            solve_by_enumeration(
                self._state, self._budget, solution.duals, drop_weight, self._for_priority, most,
                most * parameters.milp_effort_per_column,
            )  # fmt: skip

    def _prunes(self, bound: float) -> bool:
        """Whether a node with this bound can hold nothing better than the incumbent."""
        state = self._state
        if self._for_priority:
            return state.priority_proved or bound >= state.dropped
        return state.cost_proved or state.instance.scale.closes_gap(bound, state.cost)

    def _solve_node(
        self, node: Node, bound: float
    ) -> Generator[None, None, tuple[float, MasterSolution | None]]:
        """Generate columns until the node is pruned or its LP solved. Return bound and solution."""
        state = self._state
        given_up = int(state.priority[node.must_drop].sum())
        if (allowance := state.dropped - given_up) < 0:
            return math.inf, None
        if self._prunes(bound):
            return bound, None
        self._budget.statistics.count("branch_and_price", nodes=1)
        must_run = (node.must_run | (state.priority > allowance)) & ~node.must_drop
        solution, rounds_often = None, state.instance.parameters.plans_from_lp
        for iteration in self._generation.iterations(
            replace(node, must_run=must_run), None if self._for_priority else allowance
        ):
            solution, drop_weight, lagrangian = iteration
            if rounds_often:
                self._round(solution)
            if node is self._root:
                self._root_iteration = iteration
                state.record_lagrangian_bound(drop_weight, lagrangian)
            if self._for_priority:
                bound = max(bound, given_up + state.dropped_bound_from(drop_weight, lagrangian))
            else:
                bound = max(bound, cost_bound_from(lagrangian, drop_weight, allowance))
            yield
            if self._prunes(bound):
                break
        if solution and not rounds_often:
            self._round(solution)
        return bound, solution

    def _round(self, solution: MasterSolution) -> None:
        """Offer the plan that comes of taking the columns with the largest values first."""
        columns = self._generation.columns
        used = np.flatnonzero(solution.values > INTEGRALITY_TOLERANCE)
        order = used[np.argsort(-solution.values[used], kind="stable")]
        self._state.offer_parts(self._state.fitting(columns, order))
