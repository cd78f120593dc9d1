"""One more train, with nobody moved."""

from bisect import bisect_left

import numpy as np
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.planning_pb2 import NearestOffer, OfferRoutesRequest, OfferRoutesResponse
from railthread.v1.problem_pb2 import Train
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import check_number
from railthread_server.solver import NO_ROUTES, Clock, Instance, Ints, Pricer, TimetableWriter

from .in_force import InForce, admit, now_of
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
        if (nearest := _nearest_route(instance, ranker)) is not None:
            response.nearest.CopyFrom(_nearest_offer(in_force, instance, nearest, now))
        response.unscheduled.CopyFrom(explain_no_room(in_force, instance))
    response.proved = ranker.exact
    return response


def explain_no_room(in_force: InForce, instance: Instance) -> pb.UnscheduledTrain:
    """Why the instance's first train finds no route that the timetable leaves free."""
    first = np.arange(1)
    solo = Pricer(instance, first, instance.capacity, Clock()).price().routes
    return TimetableWriter(instance, solo, in_force.held).unscheduled(first, NO_ROUTES)[0]


def _nearest_route(instance: Instance, ranker: RouteRanker) -> Ints | None:
    """The route that is opened first as all of the train's times give way at one pace."""
    request, catalogue, problem = instance.trains[0], instance.catalogue, instance.problem
    horizon = catalogue.span
    if problem.HasField("horizon_end_time"):
        horizon = problem.horizon_end_time.seconds - catalogue.epoch
    found: dict[int, Ints] = {}

    def opens(seconds: int) -> bool:
        train = instance.trains.copy()
        train["ready"] -= seconds
        train["latest_departure"] += seconds
        train["max_travel"] += seconds
        train["latest_arrival"] = min(request["latest_arrival"] + seconds, horizon)
        found.update((seconds, legs) for legs in ranker.cheapest(train, 1))
        return seconds in found

    limits = request["latest_departure"], request["latest_arrival"], request["max_travel"]
    most = int(max(request["ready"], catalogue.span - min(limits), 1))
    if not opens(most):
        return None
    return found[bisect_left(range(most), True, key=opens)]


def _nearest_offer(
    in_force: InForce, instance: Instance, legs: Ints, now: Timestamp | None
) -> NearestOffer:
    request = instance.problem.trains[0]
    leaves = instance.catalogue.message(legs[0]).departure_time.seconds
    arrives = instance.catalogue.message(legs[-1]).arrival_time.seconds
    offer = NearestOffer(train=request)
    train: Train = offer.train
    if (early := request.ready_time.seconds - leaves) > 0:
        offer.relaxations.add(limit=pb.LIMIT_READY_TIME, amount=early)
        train.ready_time.seconds = leaves
    for limit, name, needed in (
        (pb.LIMIT_MAX_ORIGIN_WAIT, "max_origin_wait", -early),
        (pb.LIMIT_MAX_TRAVEL_TIME, "max_travel_time", arrives - leaves),
        (pb.LIMIT_LATEST_ARRIVAL_TIME, "latest_arrival_time", arrives),
    ):
        allowed = getattr(train, name)
        if train.HasField(name) and needed > allowed.seconds:  # type: ignore[arg-type]
            offer.relaxations.add(limit=limit, amount=needed - allowed.seconds)
            allowed.seconds = needed
    offer.run.CopyFrom(TimetableWriter(instance, NO_ROUTES).run(0, legs.tolist()))
    in_force.neighbourhood.vet([train], [offer.run], now)
    return offer
