"""The phase model by itself, without the plans and bounds that a solve gets from route search."""

import os
import random
import re
import signal
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import railthread
from railthread.v1.options_pb2 import FORMULATION_PHASES, METHOD_GROUPS, METHOD_JOINT, Options
from railthread.v1.problem_pb2 import Problem, Weights
from railthread_server.solver import (
    Budget,
    Commitments,
    Instance,
    ModelTooLarge,
    OutOfTime,
    SearchState,
    improve,
    solve,
)
from railthread_server.solver.phases import candidates, model, size
from railthread_server.solver.phases.search import optimise
from railthread_server.solver.search import strategy
from tests import brute_force
from tests.problems import at, dwell, stored, subthread, train
from tests.solver.checks import every_method, score, solved
from tests.strategies import small_problem


def everyone(instance):
    return SearchState(instance, np.arange(len(instance.trains)), instance.closures)


def optimised(instance, search=optimise):
    search(state := everyone(instance), Budget())
    assert state.solved
    return state


def leg_ids(state):
    instance, plan = state.instance, state.incumbent
    return {
        instance.problem.trains[position].id: [
            instance.catalogue.message(leg).id for leg in plan.legs_of(route)
        ]
        for route, position in enumerate(plan.train.tolist())
    }


def assert_matches_brute_force(problem):
    state = optimised(Instance(problem))
    served, objective = brute_force.best(problem)
    assert state.priority.sum() - state.dropped == served
    assert state.cost * state.instance.scale.unit == pytest.approx(objective)
    by_id = {leg.id: leg for leg in brute_force.subthreads(problem)}
    chosen = leg_ids(state)
    assert brute_force.fit_together(problem, [[by_id[id] for id in ids] for ids in chosen.values()])
    for request in problem.trains:
        allowed = [route.ids for route in brute_force.all_routes(problem, request)]
        assert chosen.get(request.id) in [None, *allowed]


@pytest.mark.parametrize("seed", range(40))
def test_the_model_alone_finds_the_optimum(seed):
    assert_matches_brute_force(small_problem(seed))


@pytest.mark.parametrize("seed", range(40, 70))
def test_the_papers_rows_need_no_help_from_pruning_or_strengthening(seed, monkeypatch):
    def every_allowed_leg(self):
        legs = np.sort(
            self._instance.catalogue.legs(brute_force.subthreads(self._instance.problem))
        )
        count = min(self._record["max_legs"], 4)
        return [*filter(len, (legs[self._allowed(legs, phase)] for phase in range(count)))]

    pruned = candidates.Candidates.by_phase
    monkeypatch.setattr(
        candidates.Candidates, "by_phase", lambda self: pruned(self) and every_allowed_leg(self)
    )
    monkeypatch.setattr(model, "strengthen", lambda *arguments: None)
    assert_matches_brute_force(small_problem(seed))


@pytest.mark.parametrize("seed", range(30))
def test_both_formulations_agree_on_a_replan(seed):
    problem, chance = small_problem(seed), random.Random(seed)
    in_force, now = brute_force.best_plan(problem), int(at(chance.randint(10, 40)).timestamp())
    number_of = Instance(problem).catalogue.leg
    begun, planned = {}, {}
    for position, request in enumerate(problem.trains):
        for leg in in_force[request.id].legs if request.id in in_force else ():
            if leg.departure_time.seconds < now:
                begun.setdefault(position, []).append(leg)
            else:
                planned.setdefault(position, []).append(number_of(leg.id))
        request.priority = chance.randint(1, 3)
    problem.weights.CopyFrom(Weights(running=chance.randint(0, 2), dwell=chance.randint(0, 2)))
    commitments = Commitments(
        now=now, begun=begun, planned=planned, change_penalty=chance.choice([0, 2.5, 30])
    )
    instance = Instance(problem, commitments=commitments)
    by_phases, by_routes = optimised(instance), optimised(instance, strategy.optimise)
    assert (by_phases.dropped, by_phases.cost) == (by_routes.dropped, pytest.approx(by_routes.cost))


@pytest.mark.parametrize(("penalty", "taken"), [(4, "quick"), (5, "planned"), (6, "planned")])
def test_a_route_is_kept_unless_a_change_gains_more_than_the_penalty(penalty, taken):
    problem = Problem(
        subthreads=[subthread("quick", "AB", 0, 10), subthread("planned", "AB", 0, 15)],
        trains=[train("T", "AB")],
    )
    planned = {0: [Instance(problem).catalogue.leg("planned")]}
    instance = Instance(problem, commitments=Commitments(planned=planned, change_penalty=penalty))
    state = everyone(instance)
    state.offer(instance.planned)
    improve(state, Options(formulation=FORMULATION_PHASES), Budget())
    assert state.solved
    assert leg_ids(state) == {"T": [taken]}


def test_only_legs_on_a_way_to_the_destination_get_a_variable():
    problem = Problem(
        subthreads=[
            subthread("before ready", "AB", -5, 5),
            subthread("first", "AB", 0, 10),
            subthread("dead end", "BD", 10, 20),
            subthread("too soon", "BC", 11, 20),
            subthread("second", "BC", 15, 25),
            subthread("too slow", "BC", 15, 45),
            subthread("beyond", "CD", 30, 35),
        ],
        trains=[train("T", "AC", travel=40)],
        dwell_rules=[dwell(least=2)],
    )
    instance = Instance(problem)
    phases = size.phases_of(instance, 0, instance.closures, Budget())
    ids = [[instance.catalogue.message(leg).id for leg in legs] for legs in phases]
    assert ids == [["first"], ["second"]]


def test_the_papers_algorithm_finishes_the_papers_problem():
    result = solved(stored("paper.json"), formulation=FORMULATION_PHASES, method=METHOD_GROUPS)
    assert [group.optimal for group in result.groups] == [True] * 11
    assert score(result.timetable) == (62, 18_105)


def test_no_model_is_built_once_time_is_up():
    state = everyone(Instance(stored("paper.json")))
    with pytest.raises(OutOfTime):
        optimise(state, Budget(0))
    assert not state.solved


def test_ctrl_c_during_the_search_reaches_python():
    state = everyone(Instance(small_problem(1)))
    state.on_change = lambda: os.kill(os.getpid(), signal.SIGINT)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            optimise(state, Budget())
    finally:
        signal.signal(signal.SIGINT, before)
    assert not state.solved


def test_cp_sat_is_not_loaded_with_the_solver():
    code = "import sys, railthread_server.solver; sys.exit('ortools.sat' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def shuttle(subthreads, journeys):
    """Every train can take any subthread of its edge, so each has that many variables."""
    return Problem(
        subthreads=[
            subthread(f"{edge}{minute}", edge, minute, minute + 1)
            for edge in sorted(set(journeys))
            for minute in range(subthreads)
        ],
        trains=[train(f"T{number}", journey) for number, journey in enumerate(journeys)],
    )


def refusal(problem, method):
    events = []
    with pytest.raises(ModelTooLarge, match="Use FORMULATION_ROUTES") as raised:
        solve(problem, Options(formulation=FORMULATION_PHASES, method=method), events.append)
    assert not events
    return str(raised.value)


@every_method
def test_a_large_last_group_is_refused_before_the_first_is_streamed(method):
    refusal(shuttle(1000, ["BA", *["AB"] * 101]), method)


def test_groups_are_advised_and_accepted_where_only_the_joint_model_is_too_large(monkeypatch):
    monkeypatch.setattr(size, "MOST_VARIABLES", 10)
    problem = shuttle(5, ["AB", "AB", "BA"])
    assert "METHOD_GROUPS" in refusal(problem, METHOD_JOINT)
    result = solved(problem, formulation=FORMULATION_PHASES, method=METHOD_GROUPS)
    assert len(result.timetable.runs) == 3


def test_groups_that_are_too_large_only_together_are_refused():
    assert "in all" in refusal(shuttle(1000, ["AB", "BC", "CD"] * 90), METHOD_GROUPS)


def test_a_train_with_millions_of_connections_is_refused_by_name():
    problem = shuttle(5000, ["".join(edge) for edge in pairwise("ABC")])
    problem.trains[0].destination = "C"
    assert "train 'T0'" in refusal(problem, METHOD_JOINT)


def test_the_refusal_reaches_a_client(client):
    with pytest.raises(railthread.ResourceExhaustedError, match="FORMULATION_ROUTES"):
        client.solve(shuttle(1000, ["AB"] * 101), formulation="phases")


def test_the_manual_names_only_code_that_exists_and_the_real_limits():
    page = (Path(__file__).parents[2] / "docs/phase-model.md").read_text(encoding="utf-8")
    files = Path(size.__file__).parent.glob("*.py")
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    named = set(re.findall(r"`([a-z\d]*_[a-z\d_]+)`", page))
    assert set(re.findall(r"def (_?c\d+\w*)", source)) <= named
    assert named <= set(re.findall(r"def (\w+)", source))
    for limit in size.MOST_VARIABLES, size.MOST_VARIABLES_IN_ALL, candidates.MOST_LINKS:
        assert f"| {limit:,} |" in page
