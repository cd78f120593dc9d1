"""Each method of the route search on its own, against brute force.

A whole solve of a small problem ends after the first of them, and would leave the others untried.
"""

from collections import deque
from itertools import combinations

import numpy as np
import pytest

from benchmarks.generators import mesh
from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem, Weights
from railthread_server.rules import Verifier
from railthread_server.solver import (
    Budget,
    Instance,
    Pricer,
    Routes,
    TimetableWriter,
    improve,
    initial_state,
)
from railthread_server.solver.search import branch_and_price, enumeration_milp, strategy
from railthread_server.solver.search.annealing import Annealing
from railthread_server.solver.search.augmented_lagrangian import AugmentedLagrangian
from railthread_server.solver.search.branch_and_price import BranchAndPrice
from railthread_server.solver.search.lns import LargeNeighbourhoodSearch
from railthread_server.solver.search.relaxation import Relaxation
from tests import brute_force
from tests.problems import dwell, subthread, train
from tests.strategies import small_problem, varied_problem

SEEDS = range(80)


class Search:
    def __init__(self, problem, **tuning):
        self.problem, self.instance = problem, Instance(problem, tuning=tuning)
        everyone = np.arange(len(problem.trains))
        self.state, self.alone = initial_state(
            self.instance, everyone, self.instance.closures, Budget()
        )

    def timetable(self):
        result = TimetableWriter(self.instance, self.alone).timetable(self.state)
        assert not Verifier(self.problem).verify(result).faults
        return result

    def assert_bounds_hold(self):
        served, objective = brute_force.best(self.problem)
        result = self.timetable()
        assert result.served_priority <= served <= result.served_priority_bound
        assert result.lower_bound <= objective + 1e-6

    def assert_optimal(self):
        result = self.timetable()
        assert self.state.solved
        expected = brute_force.best(self.problem)
        assert (result.served_priority, result.objective) == pytest.approx(
            expected, rel=1e-12, abs=1e-6
        )


def test_the_route_search_finds_the_cheapest_route_of_every_train():
    for seed in SEEDS:
        search = Search(small_problem(seed))
        for position, request in enumerate(search.problem.trains):
            expected = brute_force.all_routes(search.problem, request)[:1]
            found = search.alone.of_trains([position])
            cost = found.cost.sum() * search.instance.scale.unit
            assert len(found) == len(expected)
            assert cost == pytest.approx(sum(route.cost for route in expected), abs=1e-9)


def test_a_search_short_of_work_still_gives_valid_routes_and_bounds():
    inexact = 0
    for seed in SEEDS:
        search = Search(small_problem(seed), search_work=100, hurried_search_work=100)
        state = search.state
        inexact += (
            ~Pricer(search.instance, state.trains, state.occupancy, Budget()).price().exact
        ).sum()
        state.offer(state.completed(state.incumbent, Budget()))
        search.assert_bounds_hold()
        deque(BranchAndPrice(state, Budget()).steps(), 0)
        search.assert_optimal()
    assert inexact > 50


def test_the_relaxation_and_its_neighbourhoods_give_valid_plans_and_bounds():
    for seed in SEEDS:
        search = Search(small_problem(seed))
        if not len(search.state.trains):
            continue
        relaxation = Relaxation(search.state, Budget(), search.alone)
        deque(relaxation.lp.rounds(8), 0)
        search.state.offer_parts(relaxation.lp.rounded())
        search.assert_bounds_hold()
        search.state.offer_parts(relaxation.lp.dive(0.3))
        deque(relaxation.lp.for_priority().rounds(4), 0)
        neighbourhoods = LargeNeighbourhoodSearch(search.state, relaxation, Budget())
        neighbourhoods.step()
        neighbourhoods.step()
        search.assert_bounds_hold()


def test_the_path_for_large_problems_proves_the_optimum_too():
    for seed in SEEDS:
        search = Search(small_problem(seed), few_trains=0)
        improve(search.state, Options(), Budget())
        search.assert_optimal()


@pytest.mark.parametrize("priorities", [(1, 1000), (1, 999_999, 1_000_000)])
def test_priorities_far_apart_and_weights_without_a_common_unit_are_proved(priorities):
    for seed in SEEDS:
        problem = small_problem(seed)
        for position, request in enumerate(problem.trains):
            request.priority = priorities[(seed + position) % len(priorities)]
        if seed % 2:
            problem.weights.CopyFrom(Weights(running=2**0.5, dwell=1 / np.pi, origin_wait=0.1))
        search = Search(problem)
        deque(BranchAndPrice(search.state, Budget()).steps(), 0)
        search.assert_optimal()


def test_branching_closes_an_odd_cycle_that_the_lp_serves_by_halves():
    # Three trains, each pair of which shares a station's only place: the LP serves one and a half.
    legs = [
        subthread("a1", "AX", 0, 10), subthread("a2", "XY", 20, 30), subthread("a3", "YD", 40, 50),
        subthread("b1", "BY", 0, 30), subthread("b2", "YZ", 41, 50), subthread("b3", "ZE", 60, 70),
        subthread("c1", "CX", 0, 10), subthread("c2", "XZ", 21, 50), subthread("c3", "ZF", 61, 75),
    ]  # fmt: skip
    trains = [train("a", "AD"), train("b", "BE"), train("c", "CF", via_stations=["X", "Z"])]
    problem = Problem(subthreads=legs, trains=trains, dwell_rules=[dwell(least=10)], max_legs=3)
    for station in "ABCDEFXYZ":
        problem.network.stations.add(id=station, max_standing_trains=1)
    search = Search(problem)
    deque(BranchAndPrice(search.state, Budget()).steps(), 0)
    search.assert_optimal()
    assert len(search.state.incumbent) == 1


def test_the_relaxation_agrees_with_the_simplex_method_on_a_crowded_mesh():
    problem = mesh(25, 90, 1200, 1.5, seed=3)
    exact, approximate = Search(problem), Search(problem)
    strategy.optimise(exact.state, Budget())
    relaxation = AugmentedLagrangian(approximate.state, Budget(), approximate.alone)
    deque(relaxation.rounds(40), 0)
    optimum = exact.state.cost + relaxation.drop_weight * exact.state.dropped
    assert exact.state.solved
    assert 0.97 * optimum <= relaxation.bound <= optimum


def test_routes_of_neighbouring_trains_and_subthreads_have_distinct_fingerprints():
    rows = np.array([(train, *legs) for train in range(20) for legs in combinations(range(40), 3)])
    first = np.arange(len(rows) + 1) * 3
    routes = Routes(rows[:, 0], np.zeros(len(rows)), first, rows[:, 1:].ravel())
    assert len(np.unique(routes.fingerprint)) == len(rows)


def test_the_milp_over_all_routes_within_the_gap_proves_what_branching_is_not_allowed_to(
    monkeypatch,
):
    attempts = []
    solve_packing = enumeration_milp._solve_set_packing
    monkeypatch.setattr(branch_and_price, "branch", lambda *_: [])
    monkeypatch.setattr(
        enumeration_milp,
        "_solve_set_packing",
        lambda *given, **named: attempts.append(solve_packing(*given, **named)),
    )
    for seed in range(700):
        search = Search(small_problem(seed))
        before = len(attempts)
        deque(BranchAndPrice(search.state, Budget()).steps(), 0)
        if len(attempts) > before:
            search.assert_optimal()
    assert len(attempts) >= 5


def test_annealing_keeps_every_rule_and_finds_most_optima_that_insertion_misses():
    missed = mended = 0
    for problem in [*map(small_problem, SEEDS), *map(varied_problem, SEEDS)]:
        search = Search(problem, profile="dense", first_cycle_effort=2e-5)
        state, best = search.state, pytest.approx(brute_force.best(problem), rel=1e-9, abs=1e-6)
        if len(search.alone) < 2:
            continue
        state.offer_completed(state.incumbent, Budget())
        before = search.timetable()
        annealing = Annealing(
            state, Budget(), search.alone, Relaxation(state, Budget(), search.alone)
        )
        for _ in range(4):
            annealing.step()
        annealing.finish()
        search.assert_bounds_hold()
        after = search.timetable()
        if (before.served_priority, before.objective) != best:
            missed += 1
            mended += (after.served_priority, after.objective) == best
    assert missed >= 20
    assert mended >= 0.75 * missed
