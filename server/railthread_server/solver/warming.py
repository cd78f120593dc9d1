"""Loads, or compiles, every kernel before the first real solve."""

import numpy as np

from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem

from .clock import Clock
from .instance import Commitments, Instance
from .pricing import Pricer
from .relaxation import Relaxation
from .solving import runnable_trains, solve


def warm_up() -> None:
    """Solve a toy that takes every path: groups, an explanation, a replan, the joint stage."""
    problem = Problem()
    leg = problem.subthreads.add(id="1", from_station="A", to_station="B")
    leg.arrival_time.seconds = 60
    problem.trains.add(id="runs", origin="A", destination="B")
    problem.trains.add(id="stays", origin="B", destination="A")
    solve(problem, Options(), lambda event: None)
    Instance(problem, commitments=Commitments(begun={0: [0]}))
    instance = Instance(problem)
    whole, solo = runnable_trains(instance, np.arange(2), instance.capacity)
    next(Relaxation(whole, Clock(), solo).rounds(1))
    whole.adopt(solo)
    prices = np.zeros(len(whole.free))
    Pricer(instance, whole.trains, whole.free, Clock()).all_routes(prices, np.ones(1), 1)
