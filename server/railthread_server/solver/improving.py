"""Runs the chosen formulation on a state, within the limits of the options."""

from collections.abc import Callable
from typing import TypeAlias

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import FORMULATION_PHASES, Options

from .budget import Budget, OutOfTime
from .search import strategy
from .search.state import SearchState

SearchLimit: TypeAlias = "pb.SearchLimit.ValueType"


class _Stop(Exception):
    """Ends a search of which nothing more is asked."""


def improve(
    state: SearchState,
    options: Options,
    budget: Budget,
    *,
    on_change: Callable[[], None] = lambda: None,
    is_enough: Callable[[], bool] = lambda: False,
) -> SearchLimit:
    """Search until the state is solved, and return the limit that came first, if any did.

    After each change of the state, `on_change` is called, and the search ends if `is_enough`.
    Afterwards no train is left out for which a route is free.
    """

    def watch() -> None:
        on_change()
        if is_enough() or _is_within_gap(state, options.gap_limit):
            raise _Stop

    limit = pb.SEARCH_LIMIT_UNSPECIFIED
    state.on_change = watch
    try:
        watch()
        if not state.solved:
            _optimise(state, options, budget)
    except OutOfTime:
        limit = pb.SEARCH_LIMIT_TIME
    except _Stop:
        limit = pb.SEARCH_LIMIT_GAP
    finally:
        state.on_change = lambda: None
    if not state.priority_proved:
        state.offer_completed(state.incumbent, budget)
    return pb.SEARCH_LIMIT_UNSPECIFIED if state.solved or is_enough() else limit


def _optimise(state: SearchState, options: Options, budget: Budget) -> None:
    if options.formulation == FORMULATION_PHASES:
        from .phases import search  # CP-SAT is slow to load, and seldom needed.

        search.optimise(state, budget)
    else:
        strategy.optimise(state, budget)


def _is_within_gap(state: SearchState, gap_limit: float) -> bool:
    if not gap_limit or not state.priority_proved or state.solved:
        return False
    # The search counts a penalty as saved by each train that stays, not as paid by each that moves.
    penalties = state.instance.scale.change_penalty * len(state.instance.planned)
    return state.cost - state.least_cost <= gap_limit * (state.cost + penalties)
