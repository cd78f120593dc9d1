"""The search with the phase model: first the most priority, then the least criterion."""

import math
import time
from collections.abc import Sequence

from ..clock import Clock, OutOfTime
from ..cp_sat import Minimisation
from ..subproblem import Subproblem
from .model import PhaseModel

# With the strengthening rows the LP is nearly exact. So the search takes all of it from the start
# and follows it, and does without presolve and cuts, which cost more than they save.
_PARAMETERS = """
    linearization_level: 2  add_lp_constraints_lazily: false  root_lp_iterations: 100000
    search_branching: LP_SEARCH
    cp_model_presolve: false  cp_model_probing_level: 0  symmetry_level: 0  cut_level: 0
"""
_PRIORITY_SHARE = 0.75  # Of the time. A plan whose priority is not proved should still be cheap.
# CP-SAT cannot be stopped while it loads a model, which takes this share of the time to build it.
_LOADING_SHARE = 0.2


def optimise(subproblem: Subproblem, clock: Clock) -> None:
    """Improve the plan and the bounds until they meet. May raise OutOfTime."""
    began = time.monotonic()
    phases = PhaseModel(subproblem, clock)
    clock = Clock(clock.remaining() - _LOADING_SHARE * (time.monotonic() - began))
    if not phases.trains:
        subproblem.bound_dropped(subproblem.dropped)
        subproblem.bound_cost(subproblem.cost)
        return
    settled = False
    while not settled:
        if not subproblem.priority_proved:
            _most_priority(subproblem, phases, clock.part(_PRIORITY_SHARE))
        settled = subproblem.priority_proved
        if not _least_criterion(subproblem, phases, clock):
            raise OutOfTime


def _most_priority(subproblem: Subproblem, phases: PhaseModel, clock: Clock) -> None:
    def on_solution(solution: Sequence[int]) -> None:
        subproblem.offer(phases.plan(solution))

    def on_bound(bound: float) -> None:
        subproblem.bound_dropped(math.floor(bound + 0.5))

    phases.start_from(subproblem.plan)
    Minimisation(_PARAMETERS, on_solution, on_bound).run(phases.model, phases.dropped, 0, clock)


def _least_criterion(subproblem: Subproblem, phases: PhaseModel, clock: Clock) -> bool:
    def on_solution(solution: Sequence[int]) -> None:
        plan = phases.plan(solution)
        if subproblem.offer(plan):
            return
        # An offer has to be cheaper. This plan may only have fewer legs, or keep more routes.
        dropped, _ = subproblem.score(plan)
        saving = subproblem.plan.cost.sum() - plan.cost.sum()
        if dropped == subproblem.dropped and saving > subproblem.instance.rates.leg / 2:
            subproblem.plan = plan
            subproblem.on_change()

    def on_bound(bound: float) -> None:
        subproblem.bound_cost(criterion.proved(bound))

    criterion = phases.criterion()
    phases.model.add(phases.dropped <= subproblem.dropped)
    phases.start_from(subproblem.plan)
    search = Minimisation(_PARAMETERS, on_solution, on_bound)
    return search.run(phases.model, criterion.expression, criterion.tolerance, clock)
