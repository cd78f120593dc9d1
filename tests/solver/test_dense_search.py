"""The search on open lines: its plans at a fixed effort, its cliques, and its limits on room."""

import random
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import benchmarks
from benchmarks.open_lines import open_line
from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem
from railthread_server.rules import Verifier
from railthread_server.solver import Budget, Instance, improve, initial_state, solve
from railthread_server.solver.model.separation import covering_cliques
from tests import brute_force
from tests.problems import minutes, read, train
from tests.rules.builders import series
from tests.solver.checks import Solved, assert_bounds_hold, score, solved


def searched(problem, effort, **tuning):
    instance, budget = Instance(problem, tuning=tuning), Budget(effort_limit=effort)
    state, _ = initial_state(instance, np.arange(len(problem.trains)), instance.closures, budget)
    improve(state, Options(), budget)
    return len(state.incumbent), instance.scale.in_minutes(state.cost)


def test_a_busy_single_track_gets_a_good_plan_at_a_fixed_effort():
    problem = read(Path(benchmarks.__file__).parent / "data" / "single-line.json.gz")
    served, cost = searched(problem, 1.0)
    assert served == 40
    assert cost <= 6_700  # The best plan known costs 6,581, and the first ones over 7,000.
    assert searched(problem, 1.0) == (served, cost)


@pytest.mark.parametrize(
    "room", [{"max_labels": 3}, {"search_work": 20, "max_search_work": 160}], ids=["labels", "work"]
)
def test_searches_that_run_out_of_room_claim_nothing_false(room):
    problem, events = open_line(5, 4, seed=2), []
    best = score(solved(problem).timetable)
    timetable = solve(problem, Options(time_limit=minutes(1 / 60)), events.append, tuning=room)
    assert not Verifier(problem).verify(timetable).faults
    assert_bounds_hold(Solved(timetable, events), best)
    assert score(timetable) != best or timetable.lower_bound < timetable.objective


@pytest.mark.parametrize("seed", range(20))
def test_covering_cliques_hold_exactly_the_pairs_that_conflict(seed):
    rng = random.Random(seed)
    scale = rng.choice([1, 1, 7])
    problem = Problem(
        series=[
            series(f"s{index}", edge, 0, rng.randint(3, 14), scale * rng.randint(1, 6))
            for index, edge in enumerate(["AB", *rng.choices(["AB", "BA"], k=rng.randint(1, 3))])
        ],
        headway=minutes(scale * rng.randint(1, 3)),
        clearance=minutes(rng.randint(0, 2)),
        trains=[train("T", "AB")],
    )
    instance, members = Instance(problem), brute_force.subthreads(problem)
    by_leg = dict(zip(instance.catalogue.legs(members), members, strict=True))
    rows = covering_cliques(instance, np.array(list(by_leg)))
    cliques = np.split(rows.low, rows.first[1:-1])
    held = {pair for clique in cliques for pair in combinations(sorted(clique.tolist()), 2)}
    assert held == {
        (one, other)
        for one, other in combinations(sorted(by_leg), 2)
        if brute_force.clash(problem, by_leg[one], by_leg[other])
    }
