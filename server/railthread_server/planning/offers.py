"""One more train, with nobody moved."""

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.planning_pb2 import OfferRoutesRequest, OfferRoutesResponse
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import check_number
from railthread_server.solver import NO_ROUTES, Clock, Instance, Pricer, TimetableWriter

from .in_force import InForce, admit, now_of
from .nearest import NearestSearch
from .ranking import RouteRanker
from .requests import MOST_WANTED

_USUAL_COUNT = 3


def offer_routes(request: OfferRoutesRequest, job: InForce | None = None) -> OfferRoutesResponse:
    """`job` is what the request's job_id stands for."""
    train, now = request.train, now_of(request)
    own = list(check_number("count", request.count, most=MOST_WANTED))
    if job:
        is_placed = train.id in job.placed_train_ids
    else:
        timetable = request.timetable
        stranded = [each.train_id for each in timetable.unscheduled if each.begun_legs]
        is_placed = train.id in [*stranded, *(run.train_id for run in timetable.runs)]
    if is_placed:
        description = f"Train {quote(train.id)} already has legs in the timetable."
        own.append(fault("train.id", "DUPLICATE_ID", description))
    in_force = admit(request, train, own, job)

    instance, free = in_force.room_for([train], now)
    ranker, writer = RouteRanker(instance, free), TimetableWriter(instance, NO_ROUTES)
    response = OfferRoutesResponse()
    for legs in ranker.cheapest(instance.trains, request.count or _USUAL_COUNT):
        response.offers.append(run := writer.run(0, legs.tolist()))
        in_force.neighbourhood.vet([train], [run], now)
    if not response.offers:
        if nearest := NearestSearch(instance, ranker).offer():
            in_force.neighbourhood.vet([nearest.train], [nearest.run], now)
            response.nearest.CopyFrom(nearest)
        response.unscheduled.CopyFrom(explain_no_room(in_force, instance))
    response.proved = ranker.exact
    return response


def explain_no_room(in_force: InForce, instance: Instance) -> pb.UnscheduledTrain:
    """Why the instance's first train finds no route that the timetable leaves free."""
    first = np.arange(1)
    solo = Pricer(instance, first, instance.capacity, Clock()).price().routes
    return TimetableWriter(instance, solo, in_force.held).unscheduled(first, NO_ROUTES)[0]
