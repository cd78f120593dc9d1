"""What a replan did to each train."""

from collections.abc import Collection, Sequence

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Subthread
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.report.legs import LegsByTrain, is_whole, stated_legs


def find_previous_faults(problem: Problem, previous: Timetable) -> list[Fault]:
    """What keeps a timetable from being compared with. It need not keep the problem's rules."""
    stated = list(stated_legs(previous))
    train_ids = {train.id for train in problem.trains}
    if stated and train_ids and not any(train_id in train_ids for train_id, _, _ in stated):
        description = "None of its trains is in the problem."
        return [Fault(field="runs", code="UNKNOWN_TRAIN", description=description)]
    known = {subthread.id for subthread in problem.subthreads}
    description = "The leg lacks its stations or times, and its id is not in the catalogue."
    return [
        Fault(field=f"{path}[{index}]", code="UNKNOWN_SUBTHREAD", description=description)
        for _, path, legs in stated
        for index, leg in enumerate(legs)
        if not is_whole(leg) and leg.id not in known
    ]


def find_changes(
    before: LegsByTrain, after: LegsByTrain, ran: Collection[str], runs: Collection[str]
) -> dict[str, str]:
    """The ChangeKind of each train that changed, as a word. `ran` and `runs` hold train ids."""
    changes = {
        train_id: "withdrawn" for train_id, legs in before.items() if legs and train_id not in after
    }
    for train_id, legs in after.items():
        if train_id not in ran:
            if train_id in runs:
                changes[train_id] = "added"
        elif train_id not in runs:
            changes[train_id] = "stranded" if legs else "dropped"
        elif _way(legs) != _way(before[train_id]):
            changes[train_id] = "rerouted"
        elif _times(legs) != _times(before[train_id]):
            changes[train_id] = "retimed"
    return changes


# Subthread ids are not compared: a catalogue that is read again may number its rows anew.
def _way(legs: Sequence[Subthread]) -> list[tuple[str, str, str]]:
    return [(leg.from_station, leg.to_station, leg.track) for leg in legs]


def _times(legs: Sequence[Subthread]) -> list[tuple[int, int]]:
    return [(leg.departure_time.seconds, leg.arrival_time.seconds) for leg in legs]
