"""How costs are measured and compared: the one place for tolerances that a proof rests on.

Costs are weighted minutes divided by the largest weight. Times are whole seconds, so with ordinary
weights every plan costs a multiple of one `step`. Where the weights have no such unit, `step` is
the documented tolerance instead. A plan is optimal once no plan can be a whole step cheaper.

The error budget, in steps:

    Errors that could raise a bound, and so could make a proof false
      1/4   floating-point error in the sums behind a bound           ROUNDING_MARGIN

    Errors that only lower a bound, and so could at worst keep a proof from closing
      1/8   columns that pricing leaves out as not worth adding       _PRICING_SHARE
      1/32  columns that the simplex method leaves out                _SIMPLEX_SHARE
      1/16  the allowance for the route search's tie-break            _TIE_BREAK_SHARE
      1/16  costs rounded to integers for CP-SAT                      _INTEGER_SHARE
      1/4   the gap at which CP-SAT may stop                          _MILP_GAP_SHARE
      1/8   plans turned down as no cheaper than the incumbent        _SAME_COST_SHARE

A gap counts as closed below 1 - 1/4 of a step. The second list adds up to 21/32, which is less.

No cost of a route, and no bound, contains a tie-break. The route search prefers fewer legs by
charging a little for each, and `without_tie_break` takes the most that this can amount to off its
result before that is used as a bound. Duals can be far larger than costs, so the sums that hold
them allow for their own rounding as well: see `lagrangian_bound`.
"""

import math
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from ..kernels.arrays import Floats, Ints, Rates

ROUNDING_MARGIN = 1 / 4
_PRICING_SHARE = 1 / 8
_SIMPLEX_SHARE = 1 / 32
_TIE_BREAK_SHARE = 1 / 16
_INTEGER_SHARE = 1 / 16
_MILP_GAP_SHARE = 1 / 4
_SAME_COST_SHARE = 1 / 8

# A value of the LP this close to a whole number counts as one. It steers branching, never a bound.
INTEGRALITY_TOLERANCE = 1e-6

_FINEST_STEP = 1e-7  # GLOP cannot tell smaller differences in cost.
_COARSEST_SIMPLEX_TOLERANCE = 1e-8  # GLOP's default.
_SUM_ERROR = 4e-15  # Of a sum of doubles, as a share of the magnitudes in it: 18 times epsilon.
_STEP_PER_MAGNITUDE = 1e-14  # No step is finer than this share of the dearest plan.
_RATIO_ERROR = 1e-15  # Of the quotient of two weights that were written as decimals.
_LARGEST_DENOMINATOR = 10**7  # Of a ratio of weights that counts as a simple fraction.
_LARGEST_EXACT_INTEGER = 2.0**52  # CP-SAT's bounds arrive as doubles.
_LARGEST_SUM_OF_TERMS = 2.0**60  # CP-SAT refuses a sum whose terms could overflow together.
_VISIBLE_TIE_BREAK = 1e-5  # As a share of the dearest route, far above its rounding.
_CLEAR_OF_NOISE = 8  # A tick gets half of its share of a tie-break, and must beat a tolerance.
_LEXICOGRAPHIC_FACTOR = 8  # Above 1, so that a rough bound still tells whole steps of priority.

Weights = tuple[float, float, float]  # For running, dwell and the wait at the origin.
_Costs = TypeVar("_Costs", float, Floats)


class IntegerScale(NamedTuple):
    """Costs as whole multiples of `quantum`, for CP-SAT."""

    quantum: float
    rounding_error: float  # Of a plan's cost, in quanta.
    gap: float  # At which the search may stop, in quanta.

    def integers(self, costs: Floats) -> Ints:
        return np.rint(costs / self.quantum).astype(np.int64)

    def cost_bound(self, integer_bound: float) -> float:
        """The bound on cost that follows from CP-SAT's bound on the rounded objective."""
        return (integer_bound - self.rounding_error) * self.quantum


class CostScale:
    """The unit, step and tolerances of one instance's costs."""

    def __init__(
        self,
        weights: Collection[Weights],
        change_penalty: float,
        tick: int,
        span: int,
        seconds_available: Ints,
        most_legs: int,
        run_costs: Floats | None = None,
    ) -> None:
        """Every time is a multiple of `tick`, and the catalogue covers `span`, both in seconds.

        `weights` are those that any train has. `seconds_available` is the longest time that each
        train can be charged for, `most_legs` the most legs that any route can have, and `run_costs`
        what each train costs by running at all, in weighted minutes.
        """
        all_weights = {weight for each in weights for weight in each}
        self.unit = max(all_weights, default=0.0) or 1.0
        self.change_penalty = change_penalty / self.unit
        extras = np.zeros(len(seconds_available)) if run_costs is None else run_costs / self.unit
        # No route of a train costs more than this, nor differs by more from another of its routes.
        # The extra minute keeps it above zero.
        self.route_ceiling: Floats = seconds_available / 60 + self.change_penalty + extras + 1

        trains = max(len(seconds_available), 1)
        noise = _STEP_PER_MAGNITUDE * max(span / 60 * trains, float(self.route_ceiling.sum()))
        ratios = [weight / self.unit for weight in all_weights]
        self._grid = _common_unit(ratios, tick, {self.change_penalty, *extras.tolist()})
        self._on_grid = self._grid >= max(_FINEST_STEP, noise)
        self.step = float(self._grid) if self._on_grid else max(_FINEST_STEP * trains, noise)

        # Half of the share is for the tie-break itself, and half for how close to the best route
        # the route search has to come.
        self.tie_break_allowance = _TIE_BREAK_SHARE / 2 * self.step / trains
        # The rounding in a route search, whose sums hold times since the start of the catalogue.
        self.route_noise = _SUM_ERROR * (span / 60 + float(self.route_ceiling.max(initial=0)))
        self._tick, self.most_legs = tick, max(most_legs, 1)
        self.most_seconds = max(int(seconds_available.max(initial=0)), 1)

    def rates(self, weights: Weights) -> Rates:
        """What a second of each kind costs under some weights."""
        running, dwell, wait = (weight / self.unit / 60 for weight in weights)
        return Rates(running, dwell, wait, 0.0)

    def tie_break(self) -> Rates:
        """What the route search adds to the rates. No route gets as much as the allowance."""
        return Rates(0.0, 0.0, 0.0, self.tie_break_allowance / 4 / self.most_legs)

    def tie_break_sizes(self) -> list[float]:
        """How much a tie-break in the last pass may add to a route, in the order to try.

        On a grid, anything below a step changes no cost. Off it, or over very many ticks, that can
        drown in rounding. Larger ones follow, whose plans are turned down if they are dearer.
        """
        least = self.step / 2 if self._on_grid else self.tie_break_allowance
        if (
            self._on_grid
            and least * self._tick / self.most_seconds > _CLEAR_OF_NOISE * self.route_noise
        ):
            return [least]
        most = max(_VISIBLE_TIE_BREAK * self.most_seconds / 60, self.step)
        return [least, math.sqrt(least * most), most]

    def is_cheaper(self, cost: float, other: float) -> bool:
        """Whether the first cost is lower by more than rounding can explain."""
        return cost < other - _SAME_COST_SHARE * self.step

    def closes_gap(self, bound: float, cost: float) -> bool:
        """Whether a lower bound leaves no room for a plan that is a step cheaper than `cost`."""
        return bound > self.closing_bound(cost)

    def closing_bound(self, cost: float) -> float:
        """The value that a bound must exceed to prove a plan of this cost optimal."""
        return cost - (1 - ROUNDING_MARGIN) * self.step

    def dearest_improvement(self, cost: float) -> float:
        """The most that a plan can cost which is a step cheaper than `cost`, rounding included."""
        return self.closing_bound(cost) + ROUNDING_MARGIN * self.step

    def least_cost(self, bound: float) -> float:
        """The least cost that a plan can have under a bound. This is what callers are told."""
        if not math.isfinite(bound):
            return bound
        bound -= ROUNDING_MARGIN * self.step
        return math.ceil(bound / self.step) * self.step if self._on_grid else bound

    def in_steps(self, cost: float) -> int:
        """A key for sorting, which is the same for costs that count as equal."""
        return round(cost / self.step)

    def in_minutes(self, cost: float, less: float = 0.0) -> float:
        """A cost, or a difference of two, in weighted minutes and without the noise of rounding."""
        if not self.is_cheaper(min(cost, less), max(cost, less)):
            return 0.0
        if self._on_grid:
            return float(self.in_steps(cost - less) * self._grid * Fraction(self.unit))
        return (cost - less) * self.unit

    def without_tie_break(self, search_value: _Costs, routes: int = 1) -> _Costs:
        """A lower bound on the cost of so many routes, from the route search's least value."""
        return search_value - routes * self.tie_break_allowance

    def with_tie_break(self, cost: _Costs) -> _Costs:
        """The most that the route search can count for a route of this cost."""
        return cost + self.tie_break_allowance

    def pricing_tolerance(self, trains: int) -> float:
        """A column is worth adding only if its reduced cost is below minus this."""
        return _PRICING_SHARE * self.step / max(trains, 1)

    def simplex_tolerance(self, trains: int) -> float:
        """The reduced cost that the simplex method may take for zero."""
        return min(_SIMPLEX_SHARE * self.step / max(trains, 1), _COARSEST_SIMPLEX_TOLERANCE)

    def integer_scale(self, terms: int, dearest_plan: float, all_terms: float) -> IntegerScale:
        """A scale for an objective in which a plan has up to `terms` rounded terms.

        `all_terms` is the sum of every coefficient. Where a fine enough scale would overflow, a
        coarser one is given. Its bounds are valid, but may be too weak for a proof.
        """
        coarsest = max(dearest_plan / _LARGEST_EXACT_INTEGER, all_terms / _LARGEST_SUM_OF_TERMS)
        if self._on_grid and self.step >= coarsest:
            return IntegerScale(self.step, 0, 0)
        quantum = max(_INTEGER_SHARE * self.step / max(terms, 1), coarsest)
        return IntegerScale(quantum, terms / 2, _MILP_GAP_SHARE * self.step / quantum)


def lexicographic_weight(plan_ceiling: float, priority_step: int) -> float:
    """A cost for each unit of dropped priority at which no saving is worth dropping a train."""
    return _LEXICOGRAPHIC_FACTOR * (plan_ceiling + 1) / priority_step


def lagrangian_bound(least_by_train: Floats, capacity_value: float = 0.0) -> float:
    """The sum of each train's least cost at some duals, minus those duals times the capacities."""
    total = float(least_by_train.sum())
    if total == math.inf:
        return total
    magnitude = float(np.abs(least_by_train).sum()) + capacity_value
    return total - capacity_value - _SUM_ERROR * magnitude


def cost_bound_from(bound: float, drop_weight: float, dropped: int) -> float:
    """From a bound on cost + drop_weight * dropped, one on the cost of plans that drop no more."""
    return bound - drop_weight * dropped * (1 + _SUM_ERROR)


def dropped_bound_from(bound: float, drop_weight: float, plan_ceiling: float, step: int) -> int:
    """From a finite bound of the same kind, one on dropped priority, a multiple of `step`."""
    if drop_weight <= 0 or bound <= plan_ceiling:
        return 0
    return math.ceil((bound - plan_ceiling) / drop_weight / step * (1 - _SUM_ERROR)) * step


def _common_unit(ratios: list[float], tick: int, fixed_costs: set[float]) -> Fraction:
    """The greatest number of which every cost is a multiple, or 0 if there is no simple one."""
    values = [*ratios, *fixed_costs]
    simple = [Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) for value in values]
    if not all(
        math.isclose(fraction, value, rel_tol=_RATIO_ERROR)
        for fraction, value in zip(simple, values, strict=True)
    ):
        return Fraction(0)
    steps = [*(ratio * tick / 60 for ratio in simple[: len(ratios)]), *simple[len(ratios) :]]
    denominator = math.lcm(*(step.denominator for step in steps))
    return Fraction(math.gcd(*(int(step * denominator) for step in steps)) or 1, denominator)
