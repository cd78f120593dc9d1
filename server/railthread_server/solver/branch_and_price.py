"""The exact search: a tree of LPs over routes, each fed by the pricer until it is optimal.

It first proves how much priority must be dropped, then the least cost at that. A node is closed
only on a Lagrangian bound worked out from its prices, never on the LP's own word.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from .branching import Node, by_running, split
from .clock import Clock
from .kernels.arrays import Flags
from .master import TOLERANCE, Master, NumericalTrouble, Solution
from .pricing import Pricer, banned_routes
from .routes import NO_ROUTES, Routes
from .subproblem import Subproblem, relaxed_value

_GREATEST_PENALTY = 1e13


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
        self._subproblem = subproblem
        self._pricer = Pricer(subproblem.instance, subproblem.trains, subproblem.free, clock)
        self.master = Master(subproblem, clock)
        self.master.add(subproblem.plan + seeds)
        if contested is not None:
            self.master.enforce(contested)
        self.root: tuple[Routes, Solution] | None = None  # The latest root's pool and solution.
        self.nodes = 0
        self._penalty = 0.0

    def steps(self) -> Iterator[None]:
        """Search, pausing after each LP. Ends when nothing more can be proved."""
        subproblem = self._subproblem
        if not subproblem.priority_proved:
            self._penalty = subproblem.decisive_price
            yield from self._search_tree(for_priority=True)
        if not subproblem.cost_proved:
            dearest = subproblem.instance.cost_ceiling[subproblem.trains].max()
            self._penalty = 4 * dearest / subproblem.priority_step
            yield from self._search_tree(for_priority=False)

    def _search_tree(self, for_priority: bool) -> Iterator[None]:
        """Plunge from the node with the least bound, again and again."""
        subproblem = self._subproblem
        ages = count()
        waiting: list[tuple[float, int, Node]] = []
        stuck = math.inf  # The least bound of a node that could be neither closed nor split.
        root = Node.root(subproblem)
        current: tuple[float, int, Node] | None = (-math.inf, 0, root)
        while current:
            bound, _, node = current
            children: list[Node] = []
            if not self._closes(bound, for_priority):
                self.nodes += 1
                solution = None
                try:
                    for solution, found in self._generate_routes(node, for_priority, node is root):
                        bound = max(bound, found)
                        if node is root:
                            self.root = self.master.pool, solution
                        yield
                        if self._closes(bound, for_priority):
                            break
                except NumericalTrouble:
                    solution = None
                if not self._closes(bound, for_priority):
                    children = self._children(node, solution)
                    stuck = stuck if children else min(stuck, bound)
            for child in children[1:]:
                heapq.heappush(waiting, (bound, -next(ages), child))
            if children:
                current = bound, 0, children[0]
            else:
                current = heapq.heappop(waiting) if waiting else None
            least = min(stuck, *(entry[0] for entry in [current, *waiting[:1]] if entry), math.inf)
            if for_priority:
                subproblem.bound_dropped(int(min(max(least, 0), subproblem.dropped)))
            else:
                subproblem.bound_cost(least)

    def _closes(self, bound: float, for_priority: bool) -> bool:
        subproblem = self._subproblem
        if for_priority:
            return subproblem.priority_proved or bound >= subproblem.dropped
        return subproblem.cost_proved or subproblem.beyond_reach(bound)

    def _children(self, node: Node, solution: Solution | None) -> list[Node]:
        subproblem = self._subproblem
        if solution and (halves := split(subproblem, node, self.master.pool, solution)):
            return halves
        # Integral, yet not proved: priorities far apart have cost precision. Deciding the greatest
        # of them takes it out of the sums.
        undecided = np.where(node.must_run | node.must_drop, 0, subproblem.priority)
        if undecided.max() > 1000 * subproblem.priority_step:
            return by_running(node, int(undecided.argmax()))
        return []

    def _generate_routes(
        self, node: Node, for_priority: bool, is_root: bool
    ) -> Iterator[tuple[Solution, float]]:
        """Solve a node's LP, giving each solution on the way with the bound that its prices prove."""
        subproblem, master, instance = self._subproblem, self.master, self._subproblem.instance
        priority, resolution = subproblem.priority, instance.resolution
        given_up = int(priority[node.must_drop].sum())
        allowance = subproblem.dropped - given_up
        if allowance < 0:
            yield Solution(*[0.0] * 7), math.inf  # type: ignore[arg-type]
            return
        must_run = (node.must_run | (priority > allowance)) & ~node.must_drop
        # The LP's tolerances are relative to its prices, and so is what is worth adding.
        enough = (subproblem.decisive_price / 1000 if for_priority else resolution / 8) / len(
            priority
        )
        master.close(
            banned_routes(master.pool, node.bans)
            | np.isin(master.pool.train, subproblem.trains[node.must_drop])
        )
        penalty = self._penalty
        while True:
            master.set_terms(0 if for_priority else subproblem.dropped, penalty, must_run)
            solution = master.solve()
            likeliest = np.argsort(-solution.share, kind="stable")[
                : np.count_nonzero(solution.share > TOLERANCE)
            ]
            rounded = master.pool[master.pool.fitting(subproblem.free, likeliest)]
            subproblem.adopt(rounded)

            cutoffs = np.where(
                node.must_drop, -np.inf, solution.train_prices - min(enough, resolution / 8)
            )
            offers = self._pricer.price(solution.prices, cutoffs, node.bans)
            price = solution.drop_price
            options = np.where(must_run, offers.bound, np.minimum(offers.bound, price * priority))
            value = relaxed_value(options[~node.must_drop], solution.prices, subproblem.free)
            if for_priority:
                bound: float = given_up + subproblem.dropped_from(price, value)
            else:
                bound = value - price * allowance * (1 + 4e-15)
            if is_root and value < math.inf:
                subproblem.certify(price, value)
            yield solution, bound

            artificial = solution.dropped[must_run].sum() + (
                0 if for_priority else solution.overdrawn
            )
            if master.add(offers.routes):
                continue
            if not offers.exact.all() and self._pricer.try_harder():
                continue
            if artificial <= TOLERANCE or penalty > _GREATEST_PENALTY:
                return
            penalty *= 16
