"""The restricted master problem: the LP over the routes generated so far, solved by GLOP."""

from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from .. import effort
from ..budget import Budget
from ..kernels.arrays import Flags, Floats, Ints
from ..model.cost_scale import INTEGRALITY_TOLERANCE
from ..model.routes import NO_ROUTES, Routes
from ..model.rows import NO_ROWS, Rows
from ..model.separation import violated_rows
from .duals import Duals
from .state import SearchState

# Bounds are computed from the duals afresh, so a slightly imprecise solution is still of use.
_GLOP_PARAMETERS = (
    "use_preprocessing:false change_status_to_imprecise:false "
    "provide_strong_optimal_guarantee:false allow_simplex_algorithm_change:true"
)
_LONGEST_SOLVE = 1e6  # Seconds. GLOP's limit must be finite.


class NumericalTrouble(Exception):
    """GLOP gave up on the LP."""


class MasterSolution(NamedTuple):
    values: Floats  # By column.
    dropped: Floats  # By train: the share of it that does not run.
    excess: float  # Dropped priority beyond the allowance.
    duals: Duals
    train_duals: Floats  # A route's reduced cost is its cost plus its duals, minus this.
    drop_weight: float  # The dual of the allowance, per unit of priority.


class Master:
    """Each train takes routes or is dropped, within capacity and an allowance of dropped priority.

    The allowance can be exceeded at a cost, so the LP always has a solution. A row is added only
    once a solution has violated it, which most never are.
    """

    def __init__(self, state: SearchState, budget: Budget) -> None:
        self._state, self._budget = state, budget
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        self._objective = solver.Objective()
        self._allowance = solver.Constraint(-np.inf, 0)
        self._excess = solver.NumVar(0, np.inf, "")
        self._allowance.SetCoefficient(self._excess, -1)
        self._train_rows: dict[int, Any] = {}
        self._drops = []
        for train in state.trains.tolist():
            self._drops.append(drop := solver.NumVar(0, np.inf, ""))
            self._train_rows[train] = solver.Constraint(1, 1)
            self._train_rows[train].SetCoefficient(drop, 1)
        self._drop_terms = np.zeros((len(self._drops), 2))
        self._listed_constraints: dict[int, Any] = {}  # By position.
        self._rows = NO_ROWS
        self._row_constraints: list[Any] = []
        self._is_listed = np.zeros(0, np.bool_)  # By constraint on capacity.
        self._variables: list[Any] = []
        self._disabled = np.zeros(0, np.bool_)
        self._primal_feasible = True
        # GLOP ignores the generic parameter for this tolerance.
        tolerance = state.instance.scale.simplex_tolerance(len(self._drops))
        self._parameters = f"{_GLOP_PARAMETERS} dual_feasibility_tolerance:{tolerance}"
        self.columns = NO_ROUTES

    def add_columns(self, routes: Routes) -> int:
        """Add the routes that are new, and return how many those are."""
        routes = routes.unless_in(self.columns)
        positions = self._state.instance.catalogue.listed_positions(routes.leg).tolist()
        first, constraints = routes.first.tolist(), self._listed_constraints
        for route, (train, cost) in enumerate(
            zip(routes.train.tolist(), routes.cost.tolist(), strict=True)
        ):
            self._variables.append(variable := self._solver.NumVar(0, np.inf, ""))
            self._objective.SetCoefficient(variable, cost)
            self._train_rows[train].SetCoefficient(variable, 1)
            for position in positions[first[route] : first[route + 1]] if constraints else ():
                if position in constraints:
                    constraints[position].SetCoefficient(variable, 1)
        self._fill(self._row_constraints, self._rows, routes, len(self.columns))
        self.columns += routes
        self._disabled = np.r_[self._disabled, np.zeros(len(routes), np.bool_)]
        self._budget.statistics.count("master", columns=len(routes))
        return len(routes)

    def add_rows(self, listed: Ints, rows: Rows) -> None:
        """Add constraints for some listed subthreads and other rows, which have none yet."""
        columns, solver, state = self.columns, self._solver, self._state
        for position in listed.tolist():
            self._listed_constraints[position] = solver.Constraint(-np.inf, 1)
        if len(listed):
            positions = state.instance.catalogue.listed_positions(columns.leg)
            entries = np.isin(positions, listed)
            for position, route in zip(
                positions[entries].tolist(), columns.route_of_leg[entries].tolist(), strict=True
            ):
                self._listed_constraints[position].SetCoefficient(self._variables[route], 1)
        capacities = rows.capacities(state.instance, state.occupancy).tolist()
        constraints = [solver.Constraint(-np.inf, capacity) for capacity in capacities]
        self._fill(constraints, rows, columns, 0)
        self._rows += rows
        self._row_constraints += constraints
        self._is_listed = np.concatenate(
            [self._is_listed, np.arange(len(listed) + len(rows)) < len(listed)]
        )
        self._primal_feasible = False
        self._budget.statistics.count("master", subthreads=len(listed), rows=len(rows))

    def _fill(self, constraints: list[Any], rows: Rows, routes: Routes, first: int) -> None:
        """Set the coefficients in the constraints of some rows, for the columns from `first` on."""
        route, used = rows.used_by(self._state.instance, routes)
        for column, row in zip((route + first).tolist(), used.tolist(), strict=True):
            constraints[row].SetCoefficient(self._variables[column], 1)

    def disable(self, disabled: Flags) -> None:
        """Fix exactly these columns at zero."""
        for route in np.flatnonzero(disabled != self._disabled).tolist():
            self._variables[route].SetUb(0 if disabled[route] else np.inf)
            self._primal_feasible = False
        self._disabled = disabled

    def set_drop_terms(
        self, allowance: int, excess_cost: float, drop_costs: Floats, exempt: Flags
    ) -> None:
        """Set the cost of each unit of priority dropped beyond the allowance, and of each train.

        Trains that are `exempt` do not count towards the allowance.
        """
        priority, step = self._state.priority, self._state.priority_step
        self._allowance.SetUb(allowance / step)
        self._objective.SetCoefficient(self._excess, excess_cost * step)
        terms = np.c_[drop_costs, np.where(exempt, 0, priority / step)]
        for train in np.flatnonzero((terms != self._drop_terms).any(axis=1)).tolist():
            self._objective.SetCoefficient(self._drops[train], terms[train, 0])
            self._allowance.SetCoefficient(self._drops[train], terms[train, 1])
        self._drop_terms = terms

    def solve(self) -> MasterSolution:
        """Solve, adding rows until none is violated. Raises OutOfTime or NumericalTrouble."""
        trains, step = len(self._drops), self._state.priority_step
        while True:
            response = self._run_simplex()
            primal = np.array(response.variable_value)
            values = primal[1 + trains :]
            if not self._add_violated_rows(values):
                break
        dual = np.array(response.dual_value)
        of_rows, listed = -dual[1 + trains :], np.fromiter(self._listed_constraints, np.int64)
        duals = Duals(listed, of_rows[self._is_listed], self._rows, of_rows[~self._is_listed])
        return MasterSolution(
            values=values,
            dropped=primal[1 : 1 + trains],
            excess=primal[0] * step,
            duals=duals.positive(),
            train_duals=dual[1 : 1 + trains],
            drop_weight=max(-dual[0], 0) / step,
        )

    def _add_violated_rows(self, values: Floats) -> bool:
        """Return whether there were any."""
        instance, used = self._state.instance, np.flatnonzero(values > 0)
        support, values = self.columns[used], values[used]
        catalogue, overused = instance.catalogue, used[:0]
        if len(instance.network.listed):
            positions, entry = np.unique(
                catalogue.listed_positions(support.leg), return_inverse=True
            )
            load = np.bincount(entry, values[support.route_of_leg], len(positions))
            known = {*self._listed_constraints, len(instance.network.listed)}
            candidates = positions[load > 1 + INTEGRALITY_TOLERANCE].tolist()
            overused = np.array([each for each in candidates if each not in known], np.int64)
        rows = violated_rows(
            instance, self._state.occupancy, support, values, self._rows, INTEGRALITY_TOLERANCE
        )
        if catalogue.has_conflicts:
            self._budget.charge(
                "separation", effort.of_separation(len(support.leg), len(self._rows.low)), rounds=1
            )
        if found := len(overused) + len(rows) > 0:
            self.add_rows(overused, rows)
        return found

    def _run_simplex(self) -> Any:
        """Go on from the last basis. If that fails, start afresh with the other algorithm."""
        solver, parameters = self._solver, pywraplp.MPSolverParameters()
        dual = not self._primal_feasible
        for fresh in False, True:
            self._budget.check()
            solver.SetTimeLimit(int(min(self._budget.remaining(), _LONGEST_SOLVE) * 1000) + 1)
            solver.SetSolverSpecificParametersAsString(
                f"{self._parameters} use_dual_simplex:{dual != fresh} use_scaling:{fresh}".lower()
            )
            if fresh:
                parameters.SetIntegerParam(parameters.INCREMENTALITY, parameters.INCREMENTALITY_OFF)
            if solver.Solve(parameters) == solver.OPTIMAL:
                size, pivots = solver.NumConstraints() + solver.NumVariables(), solver.iterations()
                self._budget.charge("master", effort.of_simplex(size, pivots), lps=1, pivots=pivots)
                self._primal_feasible = True
                response = linear_solver_pb2.MPSolutionResponse()
                solver.FillSolutionResponseProto(response)
                return response
        self._budget.check()
        raise NumericalTrouble
