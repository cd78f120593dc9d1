"""Decides which trains differ between two timetables, and how (ChangeKind in planning.proto)."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from railthread.v1 import planning_pb2 as pb
from railthread.v1.problem_pb2 import Problem, Subthread
from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.comparison.matching import is_whole, match_legs, movement, stated_legs, way
from railthread_server.rules import Subthreads


class PreviousLegs(NamedTuple):
    """One train's legs in the earlier timetable."""

    is_run: bool  # False for the begun legs of a stranded train.
    stated: Sequence[Subthread]  # With the stations and times that they had then.
    matches: Sequence[Subthread | None]  # Each one's subthread now, or None if it is gone.


def read_previous(problem: Problem, previous: Timetable) -> dict[str, PreviousLegs]:
    """Return the legs of each train that has any, by train id, matched with the problem."""
    entries = list(stated_legs(previous))
    train_ids = [train_id for train_id, _, legs in entries for _ in legs]
    matches = iter(match_legs(problem, [leg for _, _, legs in entries for leg in legs], train_ids))
    had_run = {run.train_id for run in previous.runs}
    before = {}
    for train_id, _, legs in entries:
        if found := list(islice(matches, len(legs))):
            stated = [
                leg if is_whole(leg) else match or leg
                for leg, match in zip(legs, found, strict=True)
            ]
            before[train_id] = PreviousLegs(train_id in had_run, stated, found)
    return before


def find_changes(
    problem: Problem, before: Mapping[str, PreviousLegs], after: Timetable
) -> list[pb.Change]:
    """Return a Change for each train that differs: the problem's in its order, then the withdrawn.

    The legs of `after` must have their stations and times. `Change.forced` is left unset.
    """
    runs = {run.train_id: run for run in after.runs}
    under_way = {train.train_id for train in after.unscheduled if train.begun_legs}
    subthreads = Subthreads(problem)
    changes = []
    for train in problem.trains:
        old, run = before.get(train.id), runs.get(train.id)
        if (kind := _kind(old, run, train.id in under_way, subthreads)) is None:
            continue
        change = pb.Change(train_id=train.id, kind=kind, previous_legs=old.stated if old else ())
        if run and old and old.is_run and is_whole(last := old.stated[-1]):
            change.delay.seconds = run.legs[-1].arrival_time.seconds - last.arrival_time.seconds
        changes.append(change)
    train_ids = {train.id for train in problem.trains}
    return changes + [
        pb.Change(train_id=train_id, kind=pb.CHANGE_KIND_WITHDRAWN, previous_legs=old.stated)
        for train_id, old in before.items()
        if train_id not in train_ids
    ]


def _kind(
    old: PreviousLegs | None, run: Run | None, is_under_way: bool, subthreads: Subthreads
) -> pb.ChangeKind.ValueType | None:
    if old is None or not old.is_run:
        return pb.CHANGE_KIND_ADDED if run else None
    if run is None:
        return pb.CHANGE_KIND_STRANDED if is_under_way else pb.CHANGE_KIND_DROPPED
    if [*map(way, run.legs)] != [*map(way, old.stated)]:
        return pb.CHANGE_KIND_REROUTED
    same_times = [*map(movement, run.legs)] == [*map(movement, old.stated)]
    # A leg whose subthread is gone stays only if it had begun, under an id that the problem lacks.
    same_subthreads = all(
        leg.id == match.id if match else leg.id not in subthreads
        for leg, match in zip(run.legs, old.matches, strict=True)
    )
    return None if same_times and same_subthreads else pb.CHANGE_KIND_RETIMED
