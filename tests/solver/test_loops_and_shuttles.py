"""Small problems whose routes may run in circles, or whose trains share one loop."""

import pytest

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.planning_pb2 import ReplanRequest
from railthread_server.planning import replan
from tests.brute_force import subthreads
from tests.problems import stored
from tests.solver.checks import assert_optimal, solved


@pytest.mark.parametrize(("name", "best"), [("shuttle", (1, 24)), ("shuttle-and-another", (2, 40))])
def test_a_shuttle_on_an_open_line_is_proved(name, best):
    assert_optimal(solved(stored(f"solver/{name}.json")).timetable, best)


def test_two_trains_under_way_both_wait_at_a_loop_for_one():
    problem = stored("solver/replan-two-at-one-loop.json")
    legs = {leg.id: leg for leg in subthreads(problem)}
    runs = [
        pb.Run(train_id="T1", legs=[legs["AB#0"], legs["BC#10"]]),
        pb.Run(train_id="T2", legs=[legs["AB#3"], legs["BC#13"]]),
    ]
    now = problem.possessions[0].start_time
    answer = replan(ReplanRequest(problem=problem, timetable=pb.Timetable(runs=runs), now=now))
    timetable = answer.timetable
    assert (timetable.status, len(timetable.runs)) == (pb.STATUS_OPTIMAL, 2)
    assert timetable.objective == 80


def test_a_train_that_must_be_shorter_is_not_also_told_to_ask_for_a_longer_loop():
    [why] = solved(stored("solver/loop-relaxation.json")).timetable.unscheduled
    assert [(each.limit, each.amount) for each in why.relaxations] == [(pb.LIMIT_LENGTH, 100)]
