"""Which subthreads are worth a capacity trial, and the most that a double of each could gain."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railthread_server.solver import (
    Budget,
    Flags,
    Floats,
    Instance,
    Ints,
    LpDuals,
    OutOfTime,
    Pricer,
    Routes,
    SearchState,
    bans_on,
    initial_state,
    least_values,
)

_MOST_ROUTES = 20_000  # Listing more takes longer than the trials that they would lead to.


class Candidates(NamedTuple):
    """Subthreads, and for each the most that the LP would gain by its double."""

    legs: Ints
    duals: Floats
    complete: bool  # False unless all with a dual were found.
    has_all_in_gap: bool  # False if those that could gain only the LP's gap were too many to list.


def lp_gap(state: SearchState, lp: LpDuals) -> float:
    """By how much the incumbent is worse than the LP. A double can gain this beyond its dual."""
    return max(state.cost + state.lexicographic_weight * state.dropped - lp.bound, 0)


def possible_trains(instance: Instance, budget: Budget) -> Ints:
    """The trains that could run alone if every subthread had a double."""
    everyone = np.arange(len(instance.trains))
    return initial_state(instance.with_doubles(), everyone, instance.closures, budget)[0].trains


def subthread_duals(
    state: SearchState,
    lp: LpDuals,
    budget: Budget,
    tolerance: float,
    least_gain: float,
    surcharge: float = 0.0,
) -> Candidates:
    """The free subthreads that have a dual, and the blocked ones that would get one.

    A subthread that a fixed train or the timetable blocks has no row in the LP. It is worth what
    the best route through it would gain at the LP's duals, so those routes are priced, best first,
    until none gains `tolerance`. A `surcharge` on each keeps routes from using several. It must be
    less than any gain that matters. Where the LP's gap alone reaches `least_gain`, a subthread
    without a dual can help too, if it lies on a route whose reduced cost is within the gap.
    """
    legs, duals = lp.duals.most_by_leg(state.instance)
    least_dual = state.instance.scale.pricing_tolerance(len(state.trains))
    is_free = state.occupancy.may_be_free(legs) & (duals > least_dual)
    worth = dict(zip(legs[is_free].tolist(), duals[is_free].tolist(), strict=True))
    complete, has_all_in_gap = False, lp_gap(state, lp) < least_gain
    with suppress(OutOfTime):
        pricing = _DoublesPricing(state, lp, budget)
        for routes, gains, which in pricing.gaining_routes(tolerance, surcharge):
            taken = routes.leg[which].tolist()
            for leg, gain in zip(taken, gains[routes.route_of_leg[which]].tolist(), strict=True):
                worth[leg] = max(worth.get(leg, 0.0), gain)
        complete = pricing.has_listed_all
        if complete and not has_all_in_gap and (within := pricing.legs_within_gap()) is not None:
            worth, has_all_in_gap = dict.fromkeys(within.tolist(), least_dual) | worth, True
    legs, duals = np.fromiter(worth, np.int64), np.fromiter(worth.values(), float)
    return Candidates(legs, duals, complete, has_all_in_gap)


class _DoublesPricing:
    """Prices routes at an LP's duals as if every subthread had a double. May raise OutOfTime."""

    def __init__(self, state: SearchState, lp: LpDuals, budget: Budget) -> None:
        self._state, self._lp, self._budget = state, lp, budget
        self.has_listed_all = True  # Cleared where `gaining_routes` met too many.

    def gaining_routes(
        self, tolerance: float, surcharge: float
    ) -> Iterator[tuple[Routes, Floats, Flags]]:
        """Routes that a double could open, what each would gain, and which entries to double."""
        state, instance, trains = self._state, self._state.instance, self._state.trains
        has_stops, doubled = (
            instance.trains["stop_count"][trains] > 0,
            instance.with_doubles(surcharge),
        )
        if not len(trains) or not (has_stops.any() or state.occupancy.count):
            return
        least, duals = self._least_values, self._lp.duals

        if has_stops.any() and instance.catalogue.has_conflicts:
            # A train that comes back by its own track can be in its own way, as no dual shows.
            pricer = Pricer(doubled, trains[has_stops], state.occupancy, self._budget)
            if not (found := pricer.enumerate(duals, (least - tolerance)[has_stops], _MOST_ROUTES)):
                self.has_listed_all = False
                return
            clashes = ~instance.keep_limits(found[0])
            routes, values = found[0][clashes], found[1][clashes]
            gains = least[np.searchsorted(trains, routes.train)] - values + surcharge
            yield routes, gains, np.ones(len(routes.leg), np.bool_)

        pricer, tried = Pricer(doubled, trains, state.occupancy, self._budget), trains[:0]
        while len(
            routes := (priced := pricer.price(duals, least - tolerance, bans_on(tried))).routes
        ):
            if not (is_blocked := ~state.occupancy.may_be_free(routes.leg)).any():
                return
            yield (
                routes,
                (least - priced.bound + surcharge)[np.searchsorted(trains, routes.train)],
                is_blocked,
            )
            tried = np.union1d(tried, routes.leg[is_blocked])

    def legs_within_gap(self) -> Ints | None:
        """The subthreads of all routes that a better plan could have, or None if too many."""
        state, lp = self._state, self._lp
        if not np.isfinite(lp.bound):
            return None
        dearest = self._least_values + lp_gap(state, lp)
        pricer = Pricer(state.instance.with_doubles(), state.trains, state.occupancy, self._budget)
        found = pricer.enumerate(lp.duals, dearest, _MOST_ROUTES)
        return np.unique(found[0].leg) if found else None

    @cached_property
    def _least_values(self) -> Floats:
        return least_values(self._state, self._lp.duals, self._budget)
