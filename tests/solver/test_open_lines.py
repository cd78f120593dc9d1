"""Lines with a slot every minute, which are too large for brute force, against other methods."""

from collections import deque

import numpy as np
import pytest

from benchmarks.interval_model import solve_interval_model
from benchmarks.open_lines import open_line, open_network
from railthread import Problem, Status, Weights
from railthread.v1.planning_pb2 import OfferRoutesRequest
from railthread_server.planning import offer_routes
from railthread_server.solver import Budget, Instance, Pricer, initial_state
from railthread_server.solver.search import branching
from railthread_server.solver.search.branch_and_price import BranchAndPrice
from tests.brute_force import subthreads
from tests.problems import train
from tests.rules.builders import fixed, series
from tests.solver.checks import copy_of

# The sweep is the reference here. It is not made for open lines, and needs more work on them.
ALWAYS_SHARED = {"profile": "sparse", "own_search_size": 10**9, "search_work": 10**8}


def test_branching_on_cliques_proves_what_an_interval_model_proves(monkeypatch):
    branched, on_clique = [], branching._on_clique
    monkeypatch.setattr(
        branching, "_on_clique", lambda *given: branched.append(on_clique(*given)) or branched[-1]
    )
    for seed in range(5):
        problem = open_line(4 + seed % 3, 3, double=0.1, without_loop=0.2, seed=seed)
        ends = problem.network.stations[0].id, problem.network.stations[-1].id
        for position, request in enumerate(problem.trains):
            request.ready_time.seconds = problem.series[0].start_time.seconds + 420 * position
            request.origin, request.destination = ends[:: 1 if position % 2 else -1]
            request.ClearField("max_travel_time")
        instance = Instance(problem)
        state, alone = initial_state(instance, np.arange(3), instance.closures, Budget())
        deque(BranchAndPrice(state, Budget(), alone).steps(), 0)
        expected = solve_interval_model(problem, 600)
        assert (state.solved, expected.status) == (True, Status.STATUS_OPTIMAL)
        assert len(state.incumbent) == expected.served_priority
        assert instance.scale.in_minutes(state.cost) == pytest.approx(expected.objective)
    assert sum(map(bool, branched)) >= 10


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 2, 0.1), (1, 0, 0), (0, 1, 0)])
def test_intervals_hold_the_best_route_that_a_sweep_of_every_member_finds(weights):
    running, dwell, origin_wait = weights
    problem = open_network(3 + running + dwell, 12, seed=dwell)
    problem.weights.CopyFrom(Weights(running=running, dwell=dwell, origin_wait=origin_wait))
    own = Instance(problem)
    shared = Instance(
        copy_of(problem, series=[], subthreads=subthreads(problem)), tuning=ALWAYS_SHARED
    )
    in_corridor, in_all = (
        Pricer(each, np.arange(12), each.closures, Budget()).price() for each in (own, shared)
    )
    assert (own.shares_sweep.any(), shared.shares_sweep.all()) == (False, True)
    assert in_corridor.exact.all()
    assert in_all.exact.all()
    assert len(in_corridor.routes) == len(in_all.routes) >= 10
    assert np.sort(in_corridor.routes.cost) == pytest.approx(np.sort(in_all.routes.cost))


def test_of_equal_offers_the_first_waits_at_the_origin_and_not_on_the_way():
    problem = Problem(
        series=[series("ab", "AB", 0, 60, 10), series("bc", "BC", 0, 60, 10)],
        fixed_trains=[fixed("P", ("CB", 5, 14))],
    )
    request = OfferRoutesRequest(problem=problem, timetable={}, train=train("T", "AC"), count=1)
    [offer] = offer_routes(request).offers
    assert [leg.id for leg in offer.legs] == ["ab#4", "bc#14"]
