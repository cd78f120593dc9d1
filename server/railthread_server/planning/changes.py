"""How a replanned timetable differs from the one in force."""

from collections.abc import Collection, Mapping

from railthread.v1 import planning_pb2 as pb
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Run, Timetable

from .history import Journey
from .matching import is_whole, movement, way


def list_changes(
    problem: Problem, before: Mapping[str, Journey], after: Timetable, could_stay: Collection[str]
) -> list[pb.Change]:
    """`could_stay` has the ids of the trains whose runs in force the problem still allows."""
    runs = {run.train_id: run for run in after.runs}
    changes = []
    for train in problem.trains:
        journey, run = before.get(train.id), runs.get(train.id)
        if (kind := _kind(journey, run)) is None:
            continue
        change = pb.Change(train_id=train.id, kind=kind)
        if journey:
            change.previous_legs.extend(journey.stated)
        if journey and journey.is_run:
            change.forced = train.id not in could_stay or keeps_its_subthreads(journey, run)
            if run and is_whole(last := journey.stated[-1]):
                change.delay.seconds = run.legs[-1].arrival_time.seconds - last.arrival_time.seconds
        changes.append(change)
    known = {train.id for train in problem.trains}
    return changes + [
        pb.Change(
            train_id=train_id,
            kind=pb.CHANGE_KIND_WITHDRAWN,
            previous_legs=journey.stated,
            forced=True,
        )
        for train_id, journey in before.items()
        if train_id not in known
    ]


def keeps_its_subthreads(journey: Journey, run: Run | None) -> bool:
    if run is None or journey.ahead is None:
        return False
    return [leg.id for leg in run.legs] == [leg.id for leg in (*journey.begun, *journey.ahead)]


def _kind(journey: Journey | None, run: Run | None) -> pb.ChangeKind.ValueType | None:
    if journey is None or not journey.is_run:
        return pb.CHANGE_KIND_ADDED if run else None
    if run is None:
        return pb.CHANGE_KIND_STRANDED if journey.begun else pb.CHANGE_KIND_DROPPED
    same_movements = [*map(movement, run.legs)] == [*map(movement, journey.stated)]
    if same_movements and keeps_its_subthreads(journey, run):
        return None
    same_way = [*map(way, run.legs)] == [*map(way, journey.stated)]
    return pb.CHANGE_KIND_RETIMED if same_way else pb.CHANGE_KIND_REROUTED
