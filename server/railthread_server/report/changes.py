"""What a replan did to each train."""

from collections.abc import Sequence

from railthread.v1.problem_pb2 import Subthread
from railthread.v1.timetable_pb2 import Timetable


def legs_by_train(timetable: Timetable) -> dict[str, Sequence[Subthread]]:
    """The subthreads that each train holds: a whole run, the legs it had begun, or none."""
    legs: dict[str, Sequence[Subthread]] = {run.train_id: run.legs for run in timetable.runs}
    return legs | {train.train_id: train.begun_legs for train in timetable.unscheduled}


def find_changes(previous: Timetable, timetable: Timetable) -> dict[str, str]:
    """The kind of change by train id, for the trains that changed."""
    before, after = legs_by_train(previous), legs_by_train(timetable)
    running = {run.train_id for run in timetable.runs}
    changes = {
        train_id: "withdrawn" for train_id, legs in before.items() if legs and train_id not in after
    }
    for train_id, legs in after.items():
        old_legs = before.get(train_id, ())
        if _way(legs) == _way(old_legs) and _times(legs) == _times(old_legs):
            continue
        if train_id not in running:
            changes[train_id] = "dropped"
        elif not old_legs:
            changes[train_id] = "added"
        else:
            changes[train_id] = "retimed" if _way(legs) == _way(old_legs) else "rerouted"
    return changes


# Subthread ids are not compared: a catalogue that is read again may number its rows anew.
def _way(legs: Sequence[Subthread]) -> list[tuple[str, str, str]]:
    return [(leg.from_station, leg.to_station, leg.track) for leg in legs]


def _times(legs: Sequence[Subthread]) -> list[tuple[int, int]]:
    return [(leg.departure_time.seconds, leg.arrival_time.seconds) for leg in legs]
