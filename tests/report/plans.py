"""Small problems with timetables written out, so that tests know what must be drawn."""

from railthread.v1.problem_pb2 import Network, Possession, Problem, Station, Weights
from railthread.v1.timetable_pb2 import (
    REASON_CAPACITY,
    REASON_POSSESSION,
    SEARCH_LIMIT_TIME,
    STATUS_FEASIBLE,
    Run,
    Timetable,
    UnscheduledTrain,
)
from tests.problems import at, subthread, train


def legs(problem, ids):
    catalogue = {leg.id: leg for leg in problem.subthreads}
    return [catalogue[leg] for leg in ids.split()]


def timetable(problem, runs, **fields):
    runs = [Run(train_id=train_id, legs=legs(problem, ids)) for train_id, ids in runs.items()]
    return Timetable(**{"status": STATUS_FEASIBLE, **fields}, runs=runs)


def junction():
    """A line A-B-C with a branch B-D, and E on its own."""
    names = {"A": "Aach", "B": "Brück", "C": "Calw", "D": "Daun", "E": "Ems"}
    stations = [Station(id=id, name=name) for id, name in names.items()]
    stations[1].max_standing_trains = 2
    problem = Problem(
        network=Network(stations=stations),
        weights=Weights(running=1, dwell=2, origin_wait=0.5),
        subthreads=[
            subthread("ab1", "AB", 70, 90, track="1", max_length_metres=740, max_mass_tonnes=1600),
            subthread("bc1", "BC", 105, 135),
            subthread("cb1", "CB", 140, 170),
            subthread("ba1", "BA", 170, 190),
            subthread("ab2", "AB", 120, 140),
            subthread("bd1", "BD", 150, 160),
            subthread("bc2", "BC", 200, 230),
        ],
        trains=[
            train("T1", "AC", ready=60, length_metres=600),
            train("T2", "CA", ready=140),
            train("T3", "AD", ready=120),
            train("T10", "AC", ready=65, wait=20),
        ],
    )
    shut_out = UnscheduledTrain(
        train_id="T10",
        reason=REASON_CAPACITY,
        explanation="T1 holds its only route.",
        blocking_train_ids=["T1"],
    )
    return problem, timetable(
        problem,
        {"T1": "ab1 bc1", "T2": "cb1 ba1", "T3": "ab2 bd1"},
        unscheduled=[shut_out],
        objective=185,
        lower_bound=148,
        served_priority=3,
        served_priority_bound=4,
        limit_reached=SEARCH_LIMIT_TIME,
    )


def replan():
    """Works on B-C hold T1 up, and works on B-D leave T3 stranded at B."""
    problem, previous = junction()
    problem.possessions.extend(
        [
            Possession(station_a="C", station_b="B", start_time=at(100), end_time=at(138)),
            Possession(station_a="B", station_b="D", start_time=at(130), end_time=at(300)),
        ]
    )
    stranded = UnscheduledTrain(
        train_id="T3",
        reason=REASON_POSSESSION,
        explanation="The line to Daun is closed.",
        begun_legs=legs(problem, "ab2"),
        stranded_at="B",
    )
    runs = {"T1": "ab1 bc2", "T2": "cb1 ba1"}
    replanned = timetable(problem, runs, unscheduled=[stranded, *previous.unscheduled])
    return problem, replanned, previous
