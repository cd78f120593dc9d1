"""What the verifier says of each worked case, when its train is planned as if without the rule."""

import re

import pytest
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.rules import Verifier
from tests.problems import at, stored

# Members leave each minute from 6:00.
CASES = {
    "meet-at-a-halt": ((0, 10), "legs[0]", "NO_STATION_TRACK", "'Birch'.*held by 'P'"),
    "stop-on-the-running-line": ((0, 40), "legs[0]", "NO_STATION_TRACK", "held by 'P'"),
    "braking": ((23, 36), "legs[1]", "WRONG_ALLOWANCE", "1 min after it would pass"),
    "arrivals-at-a-crossing": ((1, 12), "legs[0]", "CROSSING_CONFLICT", "fixed train 'P'"),
    "flat-junction": ((0, 10), "legs[1]", "CROSSING_CONFLICT", "0 min apart.*is 3 min"),
    "reversal": ((0, 10), "legs[1]", "TURN_TOO_SHORT", "at least 20 min"),
    "absolute-block": ((3,), "legs[0]", "FIXED_TRAIN_CONFLICT", "in the block"),
    "buffer": ((12, 24), "legs[0]", "FIXED_TRAIN_CONFLICT", "1 min and a buffer of 3 min"),
}


def run_on(problem, departures):
    legs = [{"id": f"{s.id}#{index}"} for s, index in zip(problem.series, departures, strict=False)]
    return Run(train_id="F", legs=legs)


@pytest.mark.parametrize("name", CASES)
def test_each_fault_has_its_place_code_and_cause(name):
    departures, place, code, words = CASES[name]
    problem = stored(f"rules/{name}.json")
    fault, *_ = Verifier(problem).verify_runs([run_on(problem, departures)])
    assert (fault.field, fault.code) == (f"runs[0].{place}", code)
    assert re.search(words, fault.description), fault.description


def test_a_begun_leg_that_was_to_pass_keeps_its_arrival_and_the_next_starts_from_rest():
    problem = stored("rules/braking.json")
    run = run_on(problem, (23, 36))
    run.legs[0].arrival_time = at(6 * 60 + 35)

    def verdict(minute):
        now = Timestamp(seconds=int(at(6 * 60 + minute).timestamp()))
        return Verifier(problem, now=now).verify(Timetable(runs=[run]))

    assert {each.code for each in verdict(23).faults} == {"WRONG_ALLOWANCE"}
    assert not verdict(24).faults
    assert verdict(24).objective == (36 + 2 + 10 + 1) - 2  # It was ready at 6:02.
