"""Compiles every kernel, or loads the common ones, before the first real solve."""

from collections import deque

import numpy as np

from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem
from railthread_server.start_up import is_solver_compiled

from .budget import Budget
from .model.instance import Instance
from .model.separation import packing_of
from .model.ways import Ways
from .phases.size import phases_of
from .search.annealing import Annealing
from .search.duals import NO_DUALS
from .search.pricing import Pricer, is_banned
from .search.relaxation import Relaxation
from .search.state import initial_state
from .solving import solve


def warm_up() -> None:
    """Load the kernels that most problems need. The others are compiled, but load on first use."""
    was_compiled, budget, problem = is_solver_compiled(), Budget(), _toy_problem()
    solve(problem, Options(), lambda event: None, tuning={"profile": "sparse"})
    instance = Instance(problem)
    state, alone = initial_state(
        instance, np.arange(len(instance.trains)), instance.closures, budget
    )
    relaxation = Relaxation(state, budget, alone)
    deque(relaxation.lp.rounds(2), 0)
    annealing = Annealing(state, budget, alone, relaxation)
    annealing.step()
    annealing.finish()
    instance.components(alone)
    _warm_up_orders(budget)
    is_banned(instance, alone, np.zeros((1, 4), np.int64))
    if not was_compiled:
        Pricer(instance, state.trains, state.occupancy, budget).enumerate(NO_DUALS, np.ones(2), 1)
        packing_of(instance, state.occupancy, alone)
        phases_of(instance, 0, instance.closures, budget)


def _warm_up_orders(budget: Budget) -> None:
    problem = Problem()
    series = problem.series.add(id="line", from_station="A", to_station="B", track="1")
    series.running_time.seconds = series.end_time.seconds = 60
    problem.trains.add(id="runs", origin="A", destination="B")
    instance = Instance(problem)
    _, alone = initial_state(instance, np.arange(1), instance.closures, budget)
    ways = Ways(instance, alone, instance.closures)
    ways.restart_tree(np.inf)
    ways.explore_tree(1)


def _toy_problem() -> Problem:
    problem = Problem()
    for number in "12":
        leg = problem.subthreads.add(id=number, from_station="A", to_station="B", track="1")
        leg.arrival_time.seconds = 60
    station = problem.network.stations.add(id="B")
    station.track_groups.add(count=1)
    pair = station.crossing_moves.add()
    pair.first.station = pair.second.station = "A"
    problem.trains.add(id="runs", origin="A", destination="B")
    problem.trains.add(id="stays", origin="B", destination="A")
    problem.trains.add(id="follows", origin="A", destination="B")
    return problem
