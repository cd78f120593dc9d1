"""Small problems with timetables written out, so that tests know what must be drawn."""

from datetime import timedelta
from itertools import pairwise

from railthread.v1.problem_pb2 import (
    Location,
    Network,
    Possession,
    Problem,
    Station,
    Subthread,
    Train,
    Weights,
)
from railthread.v1.timetable_pb2 import (
    REASON_CAPACITY,
    REASON_FIXED_TRAINS,
    REASON_POSSESSION,
    REASON_TRAIN_CLASS,
    REASON_TURN,
    SEARCH_LIMIT_TIME,
    STATUS_FEASIBLE,
    Run,
    Timetable,
    UnscheduledTrain,
)
from railthread_server.rules import Subthreads, lengthened_legs
from tests.problems import at, minutes, subthread, train


def legs(problem, ids, train_id=None):
    request = next((each for each in problem.trains if each.id == train_id), Train())
    return lengthened_legs(Subthreads(problem), request, [Subthread(id=id) for id in ids.split()])


def timetable(problem, runs, **fields):
    runs = [Run(train_id=name, legs=legs(problem, ids, name)) for name, ids in runs.items()]
    return Timetable(**{"status": STATUS_FEASIBLE, **fields}, runs=runs)


def add_fixed(problem, train_id, *calls):
    """add_fixed(problem, "P", ("AB", 10, 20)) runs P on track 1 from A at minute 10 to B at 20."""
    problem.fixed_trains.add(id=train_id, legs=[subthread("", *call, track="1") for call in calls])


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


def open_line():
    """A line of series only: double track from A to B, then single to C, with two fixed trains.

    T1 and T2 stand at B together while P1 overtakes them. Member N leaves at minute N.
    """
    places = {"A": 8.0, "B": 8.1, "C": 8.4}
    stations = [
        Station(id=id, location=Location(latitude=50, longitude=east))
        for id, east in places.items()
    ]
    stations[1].max_standing_length_metres = 650
    problem = Problem(
        network=Network(stations=stations),
        headway=minutes(3),
        trains=[
            train("T1", "AC", ready=60, train_class="heavy"),
            train("T2", "AC", ready=70, train_class="fast"),
            train("T3", "CA", ready=100, wait=5, train_class="fast"),
            train("T4", "AC", ready=60, train_class="wide"),
        ],
    )
    for edge, track, fast in (("AB", "1", 20), ("BA", "2", 20), ("BC", "1", 10), ("CB", "1", 10)):
        for train_class, running in (("fast", fast), ("heavy", fast * 3 // 2)):
            problem.series.add(
                id=f"{edge}-{train_class}",
                from_station=edge[0],
                to_station=edge[1],
                track=track,
                running_time=minutes(running),
                start_time=at(0),
                end_time=at(1000),
                train_classes=[train_class],
            )
    fixed = {
        "P1": [("AB", 90, 102, "1"), ("BC", 102, 110.5, "1")],
        # It has a freight train's id, and legs that are out of order and do not meet.
        "T1": [("BA", 170, 182, "2"), ("BA", 40, 52, "2")],
    }
    for train_id, calls in fixed.items():
        fixed_legs = [subthread("", *call, track=track) for *call, track in calls]
        problem.fixed_trains.add(id=train_id, legs=fixed_legs)
    unscheduled = [
        UnscheduledTrain(
            train_id="T3", reason=REASON_FIXED_TRAINS, blocking_fixed_train_ids=["P1"]
        ),
        UnscheduledTrain(
            train_id="T4", reason=REASON_TRAIN_CLASS, usable_train_classes=["fast", "heavy"]
        ),
    ]
    runs = {"T1": "AB-heavy#60 BC-heavy#120", "T2": "AB-fast#75 BC-fast#114"}
    return problem, timetable(problem, runs, unscheduled=unscheduled)


def single_line(stations="ABCD", **fields):
    """Sections of 10 minutes, 2 more to start and 1 to stop. Member N leaves at second N."""
    network = Network(stations=[Station(id=id) for id in stations])
    problem = Problem(network=network, headway=minutes(3), clearance=minutes(1), **fields)
    for ends in pairwise(stations):
        for start, end in ends, ends[::-1]:
            problem.series.add(
                id=start + end,
                from_station=start,
                to_station=end,
                track="1",
                running_time=minutes(10),
                start_allowance=minutes(2),
                stop_allowance=minutes(1),
                interval=timedelta(seconds=1),
                start_time=at(0),
                end_time=at(30 * 24 * 60),
            )
    return problem


def crossing():
    """F waits for P in the loop at B. Later Q and R meet head-on, and S and U at the halt C."""
    problem = single_line(buffer=minutes(1), trains=[train("F", "AC", 55), train("G", "DA", 60)])
    _, loop, halt, _ = problem.network.stations
    loop.track_groups.add(count=2)
    loop.crossing_moves.add(
        first={"station": "A", "arriving": True},
        second={"station": "C", "arriving": True},
        margin=minutes(5.5),
    )
    loop.turns.add(from_station="C", to_station="A", forbidden=True)
    halt.track_groups.add(count=1)
    add_fixed(problem, "P", ("CB", 70, 80), ("BA", 80, 90))
    add_fixed(problem, "Q", ("CD", 110, 120))
    add_fixed(problem, "R", ("DC", 110, 120))
    add_fixed(problem, "S", ("BC", 130, 140), ("CD", 150, 160))
    add_fixed(problem, "U", ("DC", 135, 145), ("CB", 145, 155))
    turned_away = UnscheduledTrain(train_id="G", reason=REASON_TURN, blocking_station_ids=["B"])
    return problem, timetable(problem, {"F": "AB#3600 BC#4920"}, unscheduled=[turned_away])
