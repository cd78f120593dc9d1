"""A whole timetable from a solve that ended among its groups."""

import math
from collections.abc import Sequence

from railthread.v1.event_pb2 import GroupScheduled
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import REASON_SEARCH_ENDED, STATUS_FEASIBLE, SearchLimit, Timetable
from railthread_server.rules.claims import Times


def partial_timetable(
    problem: Problem, groups: Sequence[GroupScheduled], limit: SearchLimit.ValueType
) -> Timetable:
    """The groups so far, with every other train unscheduled because the search ended."""
    runs = {run.train_id: run for group in groups for run in group.runs}
    unscheduled = {entry.train_id: entry for group in groups for entry in group.unscheduled}
    timetable = Timetable(status=STATUS_FEASIBLE, limit_reached=limit)
    for train in problem.trains:
        if train.id in runs:
            timetable.runs.append(runs[train.id])
            timetable.served_priority += train.priority or 1
        elif train.id in unscheduled:
            timetable.unscheduled.append(unscheduled[train.id])
        else:
            timetable.unscheduled.add(
                train_id=train.id,
                reason=REASON_SEARCH_ENDED,
                explanation="The search ended before this train's turn came.",
            )
    timetable.objective = math.fsum(run.cost for run in timetable.runs)
    for name in Times._fields:
        getattr(timetable, name).seconds = sum(getattr(run, name).seconds for run in runs.values())
    return timetable
