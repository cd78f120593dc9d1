"""Which subthreads are worth a capacity trial, and the most that a double of each could gain."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railthread_server.solver import (
    ARC_SHIFT,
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
    doubled = instance.with_doubles().without_track_bound_groups()
    return initial_state(doubled, everyone, instance.closures, budget)[0].trains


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
    own_duals = dict(worth)
    complete, has_all_in_gap = False, lp_gap(state, lp) < least_gain
    with suppress(OutOfTime):
        pricing = _DoublesPricing(state, lp, budget)
        for routes, gains, which in pricing.gaining_routes(tolerance, surcharge):
            taken = routes.leg[which].tolist()
            for leg, gain in zip(taken, gains[routes.route_of_leg[which]].tolist(), strict=True):
                worth[leg] = max(worth.get(leg, 0.0), own_duals.get(leg, 0.0) + gain)
        complete = pricing.has_listed_all
        if complete and not has_all_in_gap and (within := pricing.legs_within_gap()) is not None:
            worth, has_all_in_gap = dict.fromkeys(within.tolist(), least_dual) | worth, True
    # One double serves a train whichever allowances it needs.
    plain = state.instance.catalogue.without_allowances(np.fromiter(worth, np.int64))
    legs, position = np.unique(plain, return_inverse=True)
    np.maximum.at(duals := np.zeros(len(legs)), position, np.fromiter(worth.values(), float))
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
        if not len(trains):
            return
        doubled, duals = instance.with_doubles(surcharge), self._lp.duals
        # No dual shows that a train which comes back by its own track is in its own way, nor that a
        # double would lead to another group of station tracks.
        meets_itself = (
            instance.trains["stop_count"][trains] > 0
        ) & instance.catalogue.has_conflicts
        is_regrouped = np.logical_or(*instance.catalogue.regrouped.values())
        if (listed := meets_itself | is_regrouped.any()).any():
            loosest, least = doubled.without_track_bound_groups(), self._least_values
            pricer = Pricer(loosest, trains[listed], state.occupancy, self._budget)
            if found := pricer.enumerate(duals, (least - tolerance)[listed], _MOST_ROUTES):
                routes, values = found
                gains = least[np.searchsorted(trains, routes.train)] - values + surcharge
                clashes = ~instance.keep_limits(routes)[routes.route_of_leg]
                yield routes, gains, clashes | is_regrouped[routes.leg >> ARC_SHIFT]
            self.has_listed_all = found is not None
        if not state.occupancy.count:
            return

        least = self._least_values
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
        doubled = state.instance.with_doubles().without_track_bound_groups()
        pricer = Pricer(doubled, state.trains, state.occupancy, self._budget)
        found = pricer.enumerate(lp.duals, dearest, _MOST_ROUTES)
        return np.unique(found[0].leg) if found else None

    @cached_property
    def _least_values(self) -> Floats:
        return least_values(self._state, self._lp.duals, self._budget)
