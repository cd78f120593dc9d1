"""FORMULATION_ROUTES: the one search loop, and the share of the effort that each operator gets.

Every switch between operators is decided by counted effort, never by the time. So a run can be
repeated, and a longer time limit only carries the same run further.
"""

import math
from collections.abc import Iterator
from typing import Protocol

from .. import effort
from ..budget import Budget
from ..model.routes import Routes
from .annealing import Annealing
from .branch_and_price import BranchAndPrice
from .enumeration_milp import solve_over_all_routes
from .lns import LargeNeighbourhoodSearch
from .orders import Orders
from .relaxation import Relaxation
from .state import SearchState

_LEAST_STEP_EFFORT = 1e-5  # So that an operator whose steps count nothing cannot keep the turn.


class Operator(Protocol):
    """A method that improves a state's plan or bounds a little at a time."""

    name: str

    def share(self) -> float:
        """Its claim on the effort at present, beside the others'. 0: it has nothing to do."""

    def step(self) -> None:
        """Do a short piece of work, and charge it to the budget. May raise OutOfTime."""


def optimise(state: SearchState, budget: Budget) -> None:
    """Improve the incumbent and the bounds until they meet. May raise OutOfTime."""
    alone = state.price_alone(budget).routes
    state.offer_parts(state.fitting(alone))
    if state.solved:
        return
    relaxation = Relaxation(state, budget, alone)
    neighbourhoods = LargeNeighbourhoodSearch(state, relaxation, budget)
    tree = _Tree(state, budget, alone, relaxation, neighbourhoods)
    annealing = Annealing(state, budget, alone, relaxation)
    everything: list[Operator] = [
        Orders(state, budget, alone),
        annealing,
        tree,
        relaxation,
        neighbourhoods,
        _AllRoutes(state, budget),
    ]
    credit = {
        each: 0.0 for each in everything if each.name not in state.instance.parameters.without
    }
    try:
        while not state.solved and not tree.has_ended:
            if not (shares := {each: share for each in credit if (share := each.share())}):
                return
            chosen = max(shares, key=lambda each: (shares[each] == math.inf, credit[each]))
            before = budget.effort
            chosen.step()
            state.on_change()  # A report that had to wait may be due by now.
            if (total := sum(shares.values())) < math.inf:
                spent = max(budget.effort - before, _LEAST_STEP_EFFORT)
                credit[chosen] -= spent
                for each, share in shares.items():
                    credit[each] += spent * share / total
    finally:
        annealing.finish()


class _AllRoutes:
    """One MILP over all routes, once the other operators have failed to end the search soon."""

    name = "all_routes"

    def __init__(self, state: SearchState, budget: Budget) -> None:
        self._state, self._budget, parameters = state, budget, state.instance.parameters
        is_small = len(state.trains) <= parameters.few_routes_trains
        self._due = budget.effort + parameters.effort_before_all_routes if is_small else math.inf

    def share(self) -> float:
        return math.inf if self._budget.effort >= self._due else 0.0

    def step(self) -> None:
        self._due = math.inf
        solve_over_all_routes(self._state, self._budget)


class _Tree:
    """Branch and price. It comes first for a few trains, and otherwise once neighbourhoods fail."""

    name = "branch_and_price"

    def __init__(
        self,
        state: SearchState,
        budget: Budget,
        alone: Routes,
        relaxation: Relaxation,
        neighbourhoods: LargeNeighbourhoodSearch,
    ) -> None:
        self._state, self._budget, self._alone = state, budget, alone
        self._relaxation, self._neighbourhoods = relaxation, neighbourhoods
        parameters = state.instance.parameters
        goes_first = (
            len(state.trains) <= parameters.few_trains and self.name not in parameters.without
        )
        self._head_start = parameters.few_trains_steps if goes_first else 0
        relaxation.is_wanted = not goes_first
        self._steps: Iterator[None] | None = None
        self._saved, self._counted = 0.0, 0.0
        self.has_ended = False

    def share(self) -> float:
        """It grows with the failed tries in a row, and as the gap falls below a route's cost."""
        state, parameters, most = self._state, self._state.instance.parameters, 1.0
        if self._head_start or not self._relaxation.is_guiding:
            return float(self._head_start > 0)
        if state.priority_proved:
            gap = max(state.cost - state.least_cost, state.instance.scale.step)
            most = (self._relaxation.lp.typical_cost / gap / 2) ** 2
            most = min(max(most, parameters.min_proof_share), parameters.max_proof_share)
        if not self._neighbourhoods.share():
            return 1.0
        share = min((self._neighbourhoods.failures / 2) ** 2, most)
        if self._steps is None:  # Its first LP cannot be paused, so it saves up for that.
            self._saved += share * (self._neighbourhoods.effort - self._counted)
            self._counted = self._neighbourhoods.effort
            return share * (
                self._saved > effort.of_first_simplex(self._relaxation.lp.fractional_count)
            )
        return share

    def step(self) -> None:
        state, relaxation = self._state, self._relaxation
        if self._steps is None and self._head_start:
            self._steps = BranchAndPrice(state, self._budget, self._alone).steps()
        elif self._steps is None:
            self._steps = BranchAndPrice(
                state, self._budget, relaxation.lp.support, relaxation.lp.duals
            ).steps()
        self.has_ended = next(self._steps, "ended") == "ended"
        self._head_start = max(self._head_start - 1, 0)
        relaxation.is_wanted = not self._head_start
