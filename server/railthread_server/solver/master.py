"""The LP that packs known routes, solved exactly by OR-Tools' GLOP."""

from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from .clock import Clock
from .kernels.arrays import Flags, Floats
from .routes import NO_ROUTES, Routes
from .subproblem import Subproblem

TOLERANCE = 1e-6
# Bounds are worked out from the prices afresh, so a slightly imprecise solution is still of use.
_PARAMETERS = (
    "use_preprocessing:false change_status_to_imprecise:false "
    "provide_strong_optimal_guarantee:false allow_simplex_algorithm_change:true"
)


class NumericalTrouble(Exception):
    """GLOP gave up on the LP."""


class Solution(NamedTuple):
    value: float
    share: Floats  # By route of the pool.
    dropped: Floats  # By train.
    overdrawn: float  # Dropped priority beyond the allowance.
    prices: Floats  # By resource.
    train_prices: Floats  # A route that costs less than this, prices included, improves the LP.
    drop_price: float


class Master:
    """Each train takes routes or is dropped, within capacity and an allowance of dropped priority.

    The allowance can be overdrawn at a penalty, so the LP always has a solution. A resource gets
    its row only once a solution has overused it, which most never are.
    """

    def __init__(self, subproblem: Subproblem, clock: Clock) -> None:
        self._subproblem, self._clock = subproblem, clock
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        self._objective = solver.Objective()
        self._allowance = solver.Constraint(-np.inf, 0)
        self._overdraft = solver.NumVar(0, np.inf, "")
        self._allowance.SetCoefficient(self._overdraft, -1)
        self._train_rows: dict[int, Any] = {}
        self._drops = []
        for train in subproblem.trains.tolist():
            self._drops.append(drop := solver.NumVar(0, np.inf, ""))
            self._train_rows[train] = solver.Constraint(1, 1)
            self._train_rows[train].SetCoefficient(drop, 1)
        self._drop_terms = np.zeros((len(self._drops), 2))
        self._resource_rows: dict[int, Any] = {}
        self._columns: list[Any] = []
        self._closed = np.zeros(0, np.bool_)
        self._primal_feasible = True
        # GLOP ignores the generic parameter for this. Its default is too coarse for fine weights.
        tolerance = min(subproblem.instance.resolution / (32 * len(self._drops) + 1), 1e-8)
        self._parameters = f"{_PARAMETERS} dual_feasibility_tolerance:{tolerance}"
        self.pool = NO_ROUTES

    def add(self, routes: Routes) -> int:
        """Add the routes that are new, and return how many those are."""
        routes = routes.unless_in(self.pool)
        resources, first = routes.resource.tolist(), routes.first.tolist()
        for route, (train, cost) in enumerate(
            zip(routes.train.tolist(), routes.cost.tolist(), strict=True)
        ):
            self._columns.append(column := self._solver.NumVar(0, np.inf, ""))
            self._objective.SetCoefficient(column, cost)
            self._train_rows[train].SetCoefficient(column, 1)
            for resource in resources[first[route] : first[route + 1]]:
                if resource in self._resource_rows:
                    self._resource_rows[resource].SetCoefficient(column, 1)
        self.pool += routes
        self._closed = np.r_[self._closed, np.zeros(len(routes), np.bool_)]
        return len(routes)

    def enforce(self, resources: Flags) -> None:
        """Give rows to the marked resources that have none."""
        wanted = resources.copy()
        wanted[list(self._resource_rows)] = False
        for resource in np.flatnonzero(wanted).tolist():
            capacity = int(self._subproblem.free[resource])
            self._resource_rows[resource] = self._solver.Constraint(-np.inf, capacity)
        entries = wanted[self.pool.resource]
        routes = self.pool.route_of_entry[entries].tolist()
        for resource, route in zip(self.pool.resource[entries].tolist(), routes, strict=True):
            self._resource_rows[resource].SetCoefficient(self._columns[route], 1)
        self._primal_feasible = False

    def close(self, closed: Flags) -> None:
        """Put exactly these routes of the pool out of use."""
        for route in np.flatnonzero(closed != self._closed).tolist():
            self._columns[route].SetUb(0 if closed[route] else np.inf)
            self._primal_feasible = False
        self._closed = closed

    def set_terms(
        self,
        allowance: int,
        penalty: float,
        fines: Floats | None = None,
        excused: Flags | None = None,
    ) -> None:
        """Overdrawing by a unit of priority costs `penalty`, and dropping a train its fine.

        Trains that are `excused` are dropped without drawing on the allowance.
        """
        priority, step = self._subproblem.priority, self._subproblem.priority_step
        self._allowance.SetUb(allowance / step)
        self._objective.SetCoefficient(self._overdraft, penalty * step)
        terms = np.c_[np.zeros(len(priority)) if fines is None else fines, priority / step]
        if excused is not None:
            terms[excused, 1] = 0
        for train in np.flatnonzero((terms != self._drop_terms).any(axis=1)).tolist():
            self._objective.SetCoefficient(self._drops[train], terms[train, 0])
            self._allowance.SetCoefficient(self._drops[train], terms[train, 1])
        self._drop_terms = terms

    def solve(self) -> Solution:
        free, trains, step = self._subproblem.free, len(self._drops), self._subproblem.priority_step
        while True:
            response = self._run_simplex()
            values = np.array(response.variable_value)
            share = values[1 + trains :]
            load = np.bincount(self.pool.resource, share[self.pool.route_of_entry], len(free))
            overused = load > free + TOLERANCE
            overused[list(self._resource_rows)] = False
            if not overused.any():
                break
            self.enforce(overused)
        duals = np.array(response.dual_value)
        prices = np.zeros(len(free))
        prices[list(self._resource_rows)] = np.maximum(-duals[1 + trains :], 0)
        return Solution(
            response.objective_value,
            share,
            values[1 : 1 + trains],
            values[0] * step,
            prices,
            duals[1 : 1 + trains],
            max(-duals[0], 0) / step,
        )

    def _run_simplex(self) -> Any:
        solver, parameters = self._solver, pywraplp.MPSolverParameters()
        dual = not self._primal_feasible
        for fresh in False, True:
            self._clock.check()
            solver.SetTimeLimit(int(min(self._clock.remaining(), 1e6) * 1000) + 1)
            solver.SetSolverSpecificParametersAsString(
                f"{self._parameters} use_dual_simplex:{dual != fresh} use_scaling:{fresh}".lower()
            )
            if fresh:
                parameters.SetIntegerParam(parameters.INCREMENTALITY, parameters.INCREMENTALITY_OFF)
            if solver.Solve(parameters) == solver.OPTIMAL:
                size = solver.NumConstraints() + solver.NumVariables()
                self._clock.effort += 3e-4 + size * (2e-6 + 2e-8 * solver.iterations())
                self._primal_feasible = True
                response = linear_solver_pb2.MPSolutionResponse()
                solver.FillSolutionResponseProto(response)
                return response
        self._clock.check()
        raise NumericalTrouble
