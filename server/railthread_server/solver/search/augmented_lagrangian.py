"""Column generation with an augmented Lagrangian method in place of the simplex method.

It solves the master LP only roughly, but at any size. Its duals give Lagrangian bounds all the
same, and its primal values guide rounding, diving and the choice of neighbourhoods.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import effort
from ..budget import Budget
from ..kernels.arrays import UNSET, Flags, Floats, Ints
from ..kernels.multipliers import run_passes
from ..model.cost_scale import lagrangian_bound
from ..model.occupancy import Occupancy
from ..model.routes import NO_ROUTES, Routes, offsets
from ..model.separation import violated_rows
from .duals import NO_DUALS, Duals
from .pricing import Pricer
from .state import SearchState

# A dual below this share of the cost of dropping a train comes of route costs, not of priority.
_PRIORITY_DUAL_SHARE = 1 / 8


class AugmentedLagrangian:
    """Values of columns and duals of rows that minimise cost + drop_weight * dropped."""

    def __init__(self, state: SearchState, budget: Budget, columns: Routes) -> None:
        self._state, self._budget = state, budget
        self._parameters = parameters = state.instance.parameters
        self._trains, self._occupancy = state.trains, state.occupancy
        self.typical_cost = _typical_cost(state, columns)
        self.drop_weight = parameters.first_drop_weight * self.typical_cost / state.priority_step
        self._penalty = parameters.penalty * self.typical_cost
        self.columns, self.values, self._idle_rounds = NO_ROUTES, np.zeros(0), np.zeros(0, np.int64)
        self.duals, self._row_idle_rounds = NO_DUALS, np.zeros(0, np.int64)
        self.overuse = np.inf  # By how much the values exceed capacity, over all rows.
        self._bounds: tuple[float, ...] = ()  # `bound` after each round.
        self._add(columns)

    @property
    def bound(self) -> float:
        """The best Lagrangian bound at this drop weight."""
        return self._bounds[-1] if self._bounds else -np.inf

    @property
    def dropped(self) -> float:
        priority = self._state.instance.priority
        served = (priority[self.columns.train] * self.values).sum()
        return float(priority[self._trains].sum() - served)

    @property
    def cost(self) -> float:
        return float((self.columns.cost * self.values).sum())

    @property
    def support(self) -> Routes:
        """The columns in use."""
        return self.columns[self.values > self._parameters.support_value]

    @property
    def fractional_count(self) -> int:
        least = self._parameters.support_value
        return int(np.count_nonzero((self.values > least) & (self.values < 1 - least)))

    def has_converged(self, accuracy: float) -> bool:
        """Whether the solution is this close to its bound and to being feasible, per train."""
        gap = abs(self.cost + self.drop_weight * self.dropped - self.bound)
        allowed = accuracy * len(self._trains)
        return (
            gap <= allowed * self.typical_cost
            and self.overuse <= allowed * self._parameters.overuse_per_accuracy
        )

    def has_stalled(self) -> bool:
        """Whether the last rounds have closed very little of the gap to the incumbent."""
        state, parameters = self._state, self._parameters
        # The first duals overshoot, and it takes some rounds before the bound rises at all.
        if (
            len(self._bounds) <= parameters.stall_rounds
            or self._bounds[-1 - parameters.stall_rounds] == self._bounds[0]
        ):
            return False
        gap = state.cost + self.drop_weight * state.dropped - self.bound
        return self.bound - self._bounds[-1 - parameters.stall_rounds] < parameters.stall_gain * gap

    def at_weight(self, drop_weight: float) -> "AugmentedLagrangian":
        """A copy that goes on with another weight of dropped priority."""
        other = self._copy()
        other.drop_weight, other._bounds = drop_weight, ()
        return other

    def for_priority(self) -> "AugmentedLagrangian":
        """A copy at the lexicographic weight, whose bounds are on the priority dropped."""
        other = self.at_weight(self._state.lexicographic_weight)
        growth = other.drop_weight / self.drop_weight
        least = _PRIORITY_DUAL_SHARE * self.drop_weight * self._state.priority_step
        values = self.duals.values
        other.duals = self.duals.with_values(np.where(values > least, growth * values, values))
        other._penalty *= growth
        return other

    def restricted_to(self, neighbourhood: SearchState) -> "AugmentedLagrangian":
        """A copy for some of the trains and what is left for them."""
        other = self._copy()
        other._state, other._bounds = neighbourhood, ()
        other._restrict(neighbourhood.trains, neighbourhood.occupancy)
        other._add(neighbourhood.incumbent)
        rows = other.duals.rows
        used = np.unique(rows.used_by(neighbourhood.instance, other.columns)[1])
        other.duals = replace(other.duals, rows=rows[used], of_rows=other.duals.of_rows[used])
        other._row_idle_rounds = other._row_idle_rounds[used]
        return other

    def rounds(self, most: int) -> Iterator[int]:
        """Update the solution and price in turn, recording each bound. Yields the rounds done."""
        for done in range(1, most + 1):
            self._update(self._parameters.passes_per_round)
            bound = self._price()
            self._bounds += (max(self.bound, bound),)
            self._state.record_lagrangian_bound(self.drop_weight, bound)
            self._budget.statistics.count("augmented_lagrangian", rounds=1)
            yield done

    def rounded(self) -> Routes:
        """A quick plan: the columns with the largest values that fit, then the rest inserted."""
        return self._state.completed(self.columns[self._largest_that_fit()], self._budget)

    def dive(self, pace: float, random: np.random.Generator | None = None) -> Routes:
        """A careful plan: fix the share `pace` of the undecided trains, solve again, and repeat."""
        rest, plan, occupancy = self._copy(), NO_ROUTES, self._occupancy.copy()
        self._budget.statistics.count("augmented_lagrangian", dives=1)
        while len(best := rest._largest_that_fit(random)):
            undecided = rest.values[best] < self._parameters.certain_value
            quota = max(int(pace * (rest.values.sum() - (~undecided).sum())), 1)
            fixed = rest.columns[best[~undecided | (np.cumsum(undecided) <= quota)]]
            plan += fixed
            occupancy.add(self._state.instance.taken_by(fixed))
            rest._restrict(np.setdiff1d(rest._trains, fixed.train), occupancy)
            if not undecided.any() and not rest.values.any():
                break
            rest._update(self._parameters.passes_per_round // 2)
            rest._price()
            rest._update(self._parameters.passes_per_round // 2)
        return self._state.completed(plan, self._budget)

    def _largest_that_fit(self, random: np.random.Generator | None = None) -> Ints:
        used = np.flatnonzero(self.values > 0)
        noise = random.uniform(0, self._parameters.dive_noise, len(used)) if random else 0
        order = used[np.argsort(-(self.values[used] + noise), kind="stable")]
        return order[self._state.instance.fitting(self.columns[order], self._occupancy)]

    def _copy(self) -> "AugmentedLagrangian":
        other = copy.copy(self)
        other.values = self.values.copy()
        return other

    def _restrict(self, trains: Ints, occupancy: Occupancy) -> None:
        self._trains, self._occupancy = trains, occupancy
        self._keep(np.isin(self.columns.train, trains))
        self._keep(self._state.instance.are_free(self.columns, occupancy))
        if len(listed := self.duals.listed):
            self.duals = replace(
                self.duals, of_listed=self.duals.of_listed * occupancy.free_listed[listed]
            )

    def _keep(self, which: Ints | Flags) -> None:
        self.columns, self.values = self.columns[which], self.values[which]
        self._idle_rounds = self._idle_rounds[which]

    def _add(self, routes: Routes) -> None:
        routes = routes.unless_in(self.columns)
        self.columns += routes
        self.values = np.r_[self.values, np.zeros(len(routes))]
        self._idle_rounds = np.r_[self._idle_rounds, np.zeros(len(routes), np.int64)]
        self._budget.statistics.count("augmented_lagrangian", columns=len(routes))

    def _drop_costs(self) -> Floats:
        return self.drop_weight * self._state.instance.priority[self._trains].astype(np.float64)

    def _update(self, passes: int) -> None:
        """Remove the columns that have long been unused, and improve the values and duals."""
        self._budget.check()
        parameters = self._parameters
        by_train = np.argsort(self.columns.train, kind="stable")
        self._keep(by_train[self._idle_rounds[by_train] < parameters.column_patience])
        columns, rows = self.columns, self._rows()
        route, row = rows.rows_of(self._state.instance, columns)
        # A row without columns would only lose its dual, a little with each pass.
        duals = rows.values * (np.bincount(row, minlength=len(rows)) > 0)
        self.overuse = run_passes(
            np.r_[np.searchsorted(columns.train, self._trains), len(columns)],
            offsets(np.bincount(route, minlength=len(columns))),
            row,
            columns.cost,
            self._drop_costs(),
            rows.capacities(self._state.instance, self._occupancy),
            self.values,
            duals,
            self._penalty,
            parameters.penalty_per_dual,
            parameters.dual_step,
            passes,
            (
                np.zeros(len(rows)),
                np.zeros(len(rows)),
                np.zeros(len(rows)),
                np.zeros(len(rows), bool),
            ),
        )
        self.duals = rows.with_values(duals)
        self._budget.charge("augmented_lagrangian", effort.of_multiplier_passes(passes, len(row)))
        self._row_idle_rounds = (self._row_idle_rounds + 1) * (self.duals.of_rows <= 0)
        self._idle_rounds = np.where(self.values > 0, 0, self._idle_rounds + 1)

    def _rows(self) -> Duals:
        """The rows that may bind, with their duals so far.

        They are the listed subthreads that two trains want, the other rows that have lately had a
        dual, and those that the present values violate.
        """
        instance, parameters, columns = self._state.instance, self._parameters, self.columns
        catalogue, known = instance.catalogue, self.duals.of_listed > 0
        slots, positions = catalogue.scratch.slots, catalogue.listed_positions(columns.leg)
        users = slots[positions] = columns.train[columns.route_of_leg]
        shared = positions[slots[positions] != users]
        slots[shared] = np.arange(len(shared))
        slots[self.duals.listed[known]] = slots[-1] = UNSET
        shared = shared[slots[shared] == np.arange(len(shared))]  # Each once, if it is new.
        slots[positions] = slots[self.duals.listed] = slots[-1] = 0
        listed = np.concatenate([self.duals.listed[known], shared])
        of_listed = np.concatenate([self.duals.of_listed[known], np.zeros(len(shared))])
        if not (catalogue.has_conflicts or catalogue.has_places or len(instance.network.crossings)):
            return replace(NO_DUALS, listed=listed, of_listed=of_listed)

        kept, used = self._row_idle_rounds < parameters.clique_patience, self.values > 0
        rows, support = self.duals.rows[kept], columns[used]
        new = violated_rows(
            instance, self._occupancy, support, self.values[used], rows, parameters.clique_violation
        )
        work = effort.of_separation(len(support.leg), len(rows.low))
        self._budget.charge("separation", work, rounds=1, rows=len(new))
        self._row_idle_rounds = np.r_[self._row_idle_rounds[kept], np.zeros(len(new), np.int64)]
        return Duals(
            listed, of_listed, rows + new, np.r_[self.duals.of_rows[kept], np.zeros(len(new))]
        )

    def _price(self) -> float:
        """Add each train's best route at the present duals, and return the Lagrangian bound."""
        drop_costs = self._drop_costs()
        pricer = Pricer(self._state.instance, self._trains, self._occupancy, self._budget)
        # No route need be looked at that is dearer than one that the train already has.
        instance, cutoffs = self._state.instance, drop_costs.copy()
        known = self.columns.cost + self.duals.of_routes(instance, self.columns)
        positions = np.searchsorted(self._trains, self.columns.train)
        np.minimum.at(cutoffs, positions, instance.scale.with_tie_break(known))
        priced = pricer.price(self.duals.positive(), cutoffs)
        self._add(priced.routes)
        capacity_value = self.duals.capacity_value(instance, self._occupancy)
        return lagrangian_bound(np.minimum(priced.bound, drop_costs), capacity_value)


def _typical_cost(state: SearchState, routes: Routes) -> float:
    """The mean cost of a route, or half its mean running time if that is more.

    Weights that make most routes nearly free still leave detours that are not.
    """
    if not len(routes):
        return 1.0
    legs = state.instance.catalogue.records(routes.leg)
    running = float((legs["arrival"] - legs["departure"]).sum()) / 60 / len(routes)
    return max(float(np.abs(routes.cost).mean()), running / 2)
