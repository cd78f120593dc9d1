"""The exact search: a tree of LPs over routes, each fed by the pricer until it is optimal.

One tree proves how much priority must be dropped, and a second the least cost at that. A node is
closed only on a Lagrangian bound worked out from its prices, never on the LP's own word.
"""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from .branching import Node, split
from .clock import Clock
from .closing import close_gap
from .kernels.arrays import Flags
from .master import TOLERANCE, Master, NumericalTrouble, Solution
from .pricing import Pricer, banned_routes
from .routes import NO_ROUTES, Routes
from .subproblem import ROUNDING, Subproblem, relaxed_value

_GREATEST_FINE = 1e16
_NODES_BEFORE_A_MILP, _ROUTES_A_NODE, _MOST_ROUTES = 20, 500, 50_000


class BranchAndPrice:
    """Solves one subproblem a step at a time, so that the caller can do other things between."""

    def __init__(
        self,
        subproblem: Subproblem,
        clock: Clock,
        seeds: Routes = NO_ROUTES,
        contested: Flags | None = None,
    ) -> None:
        """`seeds` are promising routes, `contested` the resources likely to need a row."""
        self._subproblem, self._clock = subproblem, clock
        self._pricer = Pricer(subproblem.instance, subproblem.trains, subproblem.free, clock)
        self._master = Master(subproblem, clock)
        self._master.add(subproblem.plan + seeds)
        if contested is not None:
            self._master.enforce(contested)
        self._root_node = Node.root(subproblem)
        self._for_priority = True  # Bounds are then on dropped priority, otherwise on cost.
        self._root_solution: Solution | None = None

    def steps(self) -> Iterator[None]:
        """Search, pausing after each LP. Ends when nothing more can be proved."""
        yield from self._search_tree()
        self._for_priority = False
        yield from self._search_tree()

    def _search_tree(self) -> Iterator[None]:
        """Plunge from the node with the least bound, again and again."""
        subproblem, ages = self._subproblem, count()
        waiting: list[tuple[float, int, Node]] = []
        ended = math.inf  # The least bound of a node that was not split.
        plunge = [(-math.inf, 0, self._root_node)]
        nodes, next_attempt = 0, _NODES_BEFORE_A_MILP
        while plunge or waiting:
            if (nodes := nodes + 1) == next_attempt:
                self._close_gap(nodes)
                next_attempt *= 3
            bound, _, node = plunge.pop() if plunge else heapq.heappop(waiting)
            bound, solution = yield from self._solve_node(node, bound)
            if self._closes(bound):
                # It holds nothing better than today's plan. One that serves more may cost more.
                ended = min(ended, subproblem.dropped if self._for_priority else subproblem.cost)
            elif halves := split(subproblem, node, self._master.pool, solution):
                plunge.append((bound, 0, halves[0]))
                heapq.heappush(waiting, (bound, -next(ages), halves[1]))
            else:
                ended = min(ended, bound)
            least = min([ended, *(entry[0] for entry in plunge + waiting[:1])])
            if self._for_priority:
                subproblem.bound_dropped(int(max(least, 0)))
            else:
                subproblem.bound_cost(least)
        self._close_gap(next_attempt)  # For nodes that could be neither closed nor split.

    def _close_gap(self, nodes: int) -> None:
        if self._root_solution and not self._closes(-math.inf):
            most = min(nodes * _ROUTES_A_NODE, _MOST_ROUTES)
            close_gap(self._subproblem, self._clock, self._root_solution, self._for_priority, most)

    def _closes(self, bound: float) -> bool:
        subproblem = self._subproblem
        if self._for_priority:
            return subproblem.priority_proved or bound >= subproblem.dropped
        return subproblem.cost_proved or subproblem.beyond_reach(bound)

    def _solve_node(
        self, node: Node, bound: float
    ) -> Generator[None, None, tuple[float, Solution | None]]:
        """Generate routes until the node closes or its LP is optimal. Return bound and solution."""
        subproblem, master = self._subproblem, self._master
        allowance = subproblem.dropped - int(subproblem.priority[node.must_drop].sum())
        if allowance < 0 or self._closes(bound):
            return math.inf, None
        must_run = (node.must_run | (subproblem.priority > allowance)) & ~node.must_drop
        given_up = np.isin(master.pool.train, subproblem.trains[node.must_drop])
        master.close(banned_routes(master.pool, node.bans) | given_up)
        # Penalties turn up in the prices, where large ones cost precision. So they start low.
        decided = must_run | node.must_drop
        greatest = subproblem.priority[~decided].max(initial=subproblem.priority_step)
        fine = 4 * subproblem.instance.cost_ceiling[subproblem.trains].max()

        while True:
            if self._for_priority:
                fine = max(fine, 2 * subproblem.decisive_price * subproblem.priority.max())
                master.set_terms(0, subproblem.decisive_price, fine * must_run, decided)
            else:
                master.set_terms(allowance, fine / greatest, fine * must_run, decided)
            try:
                solution = master.solve()
            except NumericalTrouble:
                return bound, None
            self._round(solution)
            found, routes, exact = self._price(node, solution, must_run, allowance)
            bound = max(bound, found)
            yield
            if self._closes(bound):
                return bound, solution
            if master.add(routes) or (not exact and self._pricer.try_harder()):
                continue
            overdrawn = 0.0 if self._for_priority else solution.overdrawn
            if overdrawn + solution.dropped[must_run].sum() <= TOLERANCE or fine > _GREATEST_FINE:
                return bound, solution
            fine *= 16  # The LP would rather pay than keep the node's terms.

    def _round(self, solution: Solution) -> None:
        pool, used = self._master.pool, np.flatnonzero(solution.share > TOLERANCE)
        likeliest = used[np.argsort(-solution.share[used], kind="stable")]
        self._subproblem.adopt(pool[pool.fitting(self._subproblem.free, likeliest)])

    def _price(
        self, node: Node, solution: Solution, must_run: Flags, allowance: int
    ) -> tuple[float, Routes, bool]:
        """The bound that a solution's prices prove, routes that would improve it, and exactness."""
        subproblem, price = self._subproblem, solution.drop_price
        negligible = subproblem.instance.resolution / (8 * len(subproblem.trains))
        cutoffs = np.where(node.must_drop, -np.inf, solution.train_prices - negligible)
        offers = self._pricer.price(solution.prices, cutoffs, node.bans)
        options = np.minimum(offers.bound, np.where(must_run, np.inf, price * subproblem.priority))
        value = relaxed_value(options[~node.must_drop], solution.prices, subproblem.free)
        if node is self._root_node:
            self._root_solution = solution
            subproblem.certify(price, value)
        if self._for_priority:
            given_up = int(subproblem.priority[node.must_drop].sum())
            bound = float(given_up + subproblem.dropped_from(price, value))
        else:
            bound = value - price * allowance * (1 + ROUNDING)
        return bound, offers.routes, bool(offers.exact.all())
