"""A problem goes in, events come out. The parts are for questions that go beyond one solve."""

from .catalogue import Catalogue
from .clock import Clock, OutOfTime
from .explanations import Held
from .groups import schedule_groups
from .instance import Commitments, Instance
from .kernels.arrays import Floats, Ints
from .master import Master, NumericalTrouble
from .phases import ModelTooLarge, refuse_if_too_large
from .pricing import Pricer
from .routes import NO_ROUTES, Routes
from .solving import optimiser, runnable_trains, solve, time_limit
from .subproblem import Subproblem, relaxed_value
from .timetables import TimetableWriter
from .warming import warm_up

__all__ = [
    "NO_ROUTES",
    "Catalogue",
    "Clock",
    "Commitments",
    "Floats",
    "Held",
    "Instance",
    "Ints",
    "Master",
    "ModelTooLarge",
    "NumericalTrouble",
    "OutOfTime",
    "Pricer",
    "Routes",
    "Subproblem",
    "TimetableWriter",
    "optimiser",
    "refuse_if_too_large",
    "relaxed_value",
    "runnable_trains",
    "schedule_groups",
    "solve",
    "time_limit",
    "warm_up",
]
