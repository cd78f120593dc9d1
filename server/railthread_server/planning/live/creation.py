"""The first revision of a plan."""

import math

from railthread import PlanCopy
from railthread.v1.plan_service_pb2 import CreatePlanRequest, Plan, Revision
from railthread.v1.timetable_pb2 import STATUS_OPTIMAL, Timetable
from railthread_server.rules import InvalidInput, Verifier, check_time, find_faults, inside
from railthread_server.rules.faults import fault
from railthread_server.rules.legs import LegResolver

from ..requests import lacks_timetable, missing, now_of, refuse
from .draft import Draft, copy_of
from .runs import write_run


def first_revision(request: CreatePlanRequest) -> Revision:
    """Return revision 1 for the request's problem and timetable, with every leg and total."""
    problem, timetable = request.problem, request.timetable
    now = now_of(request)
    if not request.HasField("problem"):
        description = "A plan needs a problem, or the id of a job."
        raise InvalidInput([fault("problem", "MISSING_VALUE", description)])
    refuse(
        check_time("now", request.now),
        [missing("timetable")] if lacks_timetable(request) else [],
        inside("problem", find_faults(problem)),
    )
    refuse(inside("timetable", Verifier(problem, now=now).verify(timetable).faults))

    empty = PlanCopy(Plan(problem=problem))
    draft = Draft(empty, now)
    resolver = LegResolver(problem, now.seconds if now else -math.inf)
    for run in timetable.runs:
        train = draft.trains[run.train_id]
        legs = [leg.subthread for leg in resolver.resolve("", run.legs, train)[0]]
        draft.put(write_run(problem, train, legs))
    for entry in map(copy_of, timetable.unscheduled):
        begun, _ = resolver.resolve(
            "", entry.begun_legs, draft.trains[entry.train_id], stranded=True
        )
        for stated, leg in zip(entry.begun_legs, begun, strict=True):
            stated.CopyFrom(copy_of(leg.subthread))
        draft.put(entry)
    revision = draft.revision_from(empty)
    revision.problem.CopyFrom(problem)
    revision.request_id, revision.author = request.request_id, request.author
    _keep_claims(timetable, revision.totals)
    return revision


def _keep_claims(timetable: Timetable, totals: Timetable) -> None:
    """Copy what the search proved. It holds until the first change."""
    if timetable.status == STATUS_OPTIMAL:
        totals.status = STATUS_OPTIMAL
    if timetable.runs:
        totals.limit_reached = timetable.limit_reached
        if timetable.HasField("lower_bound"):
            totals.lower_bound = timetable.lower_bound
        if timetable.HasField("served_priority_bound"):
            totals.served_priority_bound = timetable.served_priority_bound
