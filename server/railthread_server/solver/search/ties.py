"""Chooses among routes of equal cost: the earliest to arrive, the least dwell, the fewest legs.

This runs on a finished plan, and gives no bound. Each criterion is a small extra cost, and the two
passes keep those few enough for floating point to tell them apart.
"""

from contextlib import suppress

import numpy as np

from ..budget import Budget, OutOfTime
from ..kernels.arrays import Rates
from .pricing import Pricer
from .state import SearchState


def break_ties(state: SearchState, budget: Budget) -> None:
    """Move trains one at a time until none has a better route on its own.

    A train that keeps its planned route stays. This may overrun the budget by a moment, which is
    enough for all but large problems.
    """
    with suppress(OutOfTime):
        _break_ties(state, budget.overrunning(state.instance.parameters.tie_overrun))


def _break_ties(state: SearchState, budget: Budget) -> None:
    instance = state.instance
    rates = instance.trains[["running_rate", "dwell_rate", "wait_rate"]][state.trains].tolist()
    # Where all minutes count the same, routes of equal cost arrive together.
    arrival_follows_cost = all(0 < min(each) == max(each) for each in rates)
    for size in instance.scale.tie_break_sizes():
        seen = set()
        while (plan := frozenset(state.incumbent.fingerprint.tolist())) not in seen:
            seen.add(plan)
            budget.statistics.count("ties", rounds=1)
            if not arrival_follows_cost:
                _move(state, budget, size, by_arrival=True)
            _move(state, budget, size, by_arrival=False)
            if not state.priority_proved:
                state.offer_completed(state.incumbent, budget)


def _move(state: SearchState, budget: Budget, size: float, *, by_arrival: bool) -> None:
    """One pass over the trains, with a tie-break of at most `size` for any route."""
    instance, plan = state.instance, state.incumbent
    is_planned = instance.is_planned(plan)
    staying, movable = plan[is_planned], plan[~is_planned]
    if not len(movable):
        return
    if by_arrival:
        per_second = size / instance.scale.most_seconds
        rates = instance.with_tie_break(Rates(per_second, per_second, per_second, 0.0))
        rates = rates._replace(tolerance=per_second * instance.tick / 2)
    else:
        per_second = size / 2 / instance.scale.most_seconds
        # A tick of dwell outweighs all the legs that a train could save.
        per_leg = per_second * instance.tick / instance.scale.most_legs
        rates = instance.with_tie_break(Rates(0.0, per_second, 0.0, per_leg))
        arrivals = instance.catalogue.records(movable.leg[movable.first[1:] - 1])["arrival"]
        rates.trains["latest_arrival"][movable.train] = arrivals
    rates = rates._replace(tolerance=max(rates.tolerance, instance.scale.route_noise))
    with state.occupancy.taking(instance.taken_by(staying)):
        moved = Pricer(instance, np.sort(movable.train), state.occupancy, budget, rates).insert(
            movable
        )
    if len(moved.unless_in(movable)):
        state.offer(staying + moved, accept_equal=True)
