"""The subthreads that each train holds, in full. A timetable may give a leg by its id alone."""

from collections.abc import Iterator, Mapping, Sequence

from railthread.v1.problem_pb2 import Problem, Subthread
from railthread.v1.timetable_pb2 import Timetable

LegsByTrain = Mapping[str, Sequence[Subthread]]


def stated_legs(timetable: Timetable) -> Iterator[tuple[str, str, Sequence[Subthread]]]:
    """Each train's id, the path of its legs, and the legs: a whole run, those begun, or none."""
    for index, run in enumerate(timetable.runs):
        yield run.train_id, f"runs[{index}].legs", run.legs
    for index, train in enumerate(timetable.unscheduled):
        yield train.train_id, f"unscheduled[{index}].begun_legs", train.begun_legs


def is_whole(leg: Subthread) -> bool:
    has_times = leg.HasField("departure_time") and leg.HasField("arrival_time")
    return has_times and bool(leg.from_station and leg.to_station)


def current_legs(problem: Problem, timetable: Timetable) -> LegsByTrain:
    """As the catalogue has them. After a replan it may lack a leg that had already begun."""
    catalogue = {subthread.id: subthread for subthread in problem.subthreads}
    return {
        train_id: [catalogue.get(leg.id, leg) for leg in legs]
        for train_id, _, legs in stated_legs(timetable)
    }


def previous_legs(problem: Problem, previous: Timetable) -> LegsByTrain:
    """As the previous timetable has them, since the catalogue may have changed."""
    catalogue = {subthread.id: subthread for subthread in problem.subthreads}
    return {
        train_id: [leg if is_whole(leg) else catalogue[leg.id] for leg in legs]
        for train_id, _, legs in stated_legs(previous)
    }
