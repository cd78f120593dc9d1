"""One minimisation by CP-SAT, with its solutions and bounds passed on as they come."""

import math
from collections.abc import Callable, Sequence

from ortools.sat.python import cp_model

from ..clock import Clock
from .paper import Expression

# With the strengthening rows the LP is nearly exact. So the search takes all of it from the start
# and follows it, and does without presolve and cuts, which cost more than they save.
_PARAMETERS = """
    num_workers: 1  catch_sigint_signal: false
    linearization_level: 2  add_lp_constraints_lazily: false  root_lp_iterations: 100000
    search_branching: LP_SEARCH
    cp_model_presolve: false  cp_model_probing_level: 0  symmetry_level: 0  cut_level: 0
"""


class Minimisation(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
    """A single worker keeps the search repeatable, and the callbacks on the calling thread."""

    def __init__(
        self, on_solution: Callable[[Sequence[int]], None], on_bound: Callable[[float], None]
    ) -> None:
        super().__init__()
        self._on_solution, self._on_bound = on_solution, on_bound
        self._raised: BaseException | None = None
        self._solver = cp_model.CpSolver()

    def run(
        self, model: cp_model.CpModel, objective: Expression, tolerance: float, clock: Clock
    ) -> bool:
        """Return whether the optimum is proved. The model must have a solution."""
        model.minimize(objective)
        clock.check()
        solver, parameters = self._solver, self._solver.parameters
        parameters.merge_text_format(_PARAMETERS)
        parameters.absolute_gap_limit = tolerance
        parameters.max_time_in_seconds = max(clock.remaining(), 0)
        solver.best_bound_callback = self._pass_bound
        status = solver.solve(model, self)
        solver.best_bound_callback = None
        if self._raised:
            raise self._raised
        if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
            raise RuntimeError(f"CP-SAT calls the phase model {status.name}. {model.validate()}")
        if status != cp_model.UNKNOWN:
            self._on_bound(solver.best_objective_bound)
        return bool(status == cp_model.OPTIMAL)

    def on_solution_callback(self) -> None:
        self._guarded(lambda: self._on_solution(list(self.response_proto.solution)))

    def _pass_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            self._guarded(lambda: self._on_bound(bound))

    def _guarded(self, callback: Callable[[], None]) -> None:
        """An exception, such as that for a gap small enough, must not unwind through C++."""
        if self._raised:
            return
        try:
            callback()
        except BaseException as error:
            self._raised = error
            self._solver.stop_search()
