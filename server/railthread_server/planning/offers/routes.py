"""The cheapest free routes of one more train, or the reason that it has none."""

import math

from railthread.v1.planning_pb2 import OfferRoutesRequest, OfferRoutesResponse
from railthread.v1.timetable_pb2 import REASON_SEARCH_ENDED
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import check_duration, check_number
from railthread_server.solver import (
    NO_ROUTES,
    Budget,
    RouteRanker,
    TimetableWriter,
)
from railthread_server.time_limits import time_limit

from ..in_force import InForce, admit
from ..requests import MOST_WANTED, now_of
from .nearest import NearestSearch

_DEFAULT_COUNT = 3


def offer_routes(
    request: OfferRoutesRequest, stored: InForce | None = None, most_seconds: float = math.inf
) -> OfferRoutesResponse:
    """`stored` is the loaded job or plan that the request names, if it names one.

    The time limit runs once the timetable is loaded. `most_seconds` runs from now.
    """
    whole_call = Budget(most_seconds)
    train, now = request.train, now_of(request)
    own = list(check_number("count", request.count, most=MOST_WANTED))
    own += check_duration("time_limit", request.time_limit)
    if stored:
        is_placed = stored.has_legs(train.id)
    else:
        timetable = request.timetable
        stranded = [each.train_id for each in timetable.unscheduled if each.begun_legs]
        is_placed = train.id in [*stranded, *(run.train_id for run in timetable.runs)]
    if is_placed:
        description = f"Train {quote(train.id)} already has legs in the timetable."
        own.append(fault("train.id", "DUPLICATE_ID", description))
    in_force = admit(request, train, own, stored)

    budget = Budget(min(time_limit(request), whole_call.remaining()))
    instance = in_force.instance_for([train], now)
    ranker = RouteRanker(instance, in_force.occupancy, budget)
    writer = TimetableWriter(instance, NO_ROUTES)
    response = OfferRoutesResponse()
    for legs in ranker.cheapest(ranker.train, request.count or _DEFAULT_COUNT):
        response.offers.append(writer.run(0, legs.tolist()))
    in_force.verifier.verify_alternatives(train, response.offers, now)
    if not response.offers:
        if nearest := NearestSearch(instance, ranker).offer():
            in_force.verifier.verify([nearest.train], [nearest.run], now)
            response.nearest.CopyFrom(nearest)
        response.unscheduled.CopyFrom(in_force.explain_no_route(instance, budget))
    runs = [response.nearest.run] if response.HasField("nearest") else response.offers
    response.warnings.extend(in_force.coverage.of_runs(runs, "offers"))
    response.proved = ranker.exact and response.unscheduled.reason != REASON_SEARCH_ENDED
    return response
