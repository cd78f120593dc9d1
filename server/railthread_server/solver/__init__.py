"""The solver's facade: the only part of it that planning and the service may import.

`solve` schedules a problem. The other names are for questions that go beyond one solve: compile an
`Instance`, make a `SearchState` for some of its trains, `improve` it within a `Budget`, and write
the result with a `TimetableWriter`. docs/solver.md describes the methods.
"""

from .budget import Budget, OutOfTime, Statistics
from .explain.explanations import Held
from .groups import solve_as_flow
from .improving import SearchLimit, improve
from .kernels.arrays import ARC_SHIFT, COMMITTED, HELD_TRAIN, UNSET, Flags, Floats, Ints, Records
from .model.catalogue import Catalogue, TooManySubthreads
from .model.cost_scale import cost_bound_from
from .model.instance import Commitments, Instance
from .model.occupancy import Occupancy, join_uses
from .model.routes import NO_ROUTES, Routes
from .parameters import Tuning, parameters_for
from .phases import ModelTooLarge, refuse_if_too_large
from .search.column_generation import LpDuals, bound_at, least_values, lp_duals
from .search.duals import Duals
from .search.pricing import Pricer
from .search.ranking import RouteRanker
from .search.route_search import bans_on
from .search.state import SearchState, initial_state
from .search.ties import break_ties
from .solving import solve
from .timetables import TimetableWriter
from .warming import warm_up

__all__ = [
    "ARC_SHIFT",
    "COMMITTED",
    "HELD_TRAIN",
    "NO_ROUTES",
    "UNSET",
    "Budget",
    "Catalogue",
    "Commitments",
    "Duals",
    "Flags",
    "Floats",
    "Held",
    "Instance",
    "Ints",
    "LpDuals",
    "ModelTooLarge",
    "Occupancy",
    "OutOfTime",
    "Pricer",
    "Records",
    "RouteRanker",
    "Routes",
    "SearchLimit",
    "SearchState",
    "Statistics",
    "TimetableWriter",
    "TooManySubthreads",
    "Tuning",
    "bans_on",
    "bound_at",
    "break_ties",
    "cost_bound_from",
    "improve",
    "initial_state",
    "join_uses",
    "least_values",
    "lp_duals",
    "parameters_for",
    "refuse_if_too_large",
    "solve",
    "solve_as_flow",
    "warm_up",
]
