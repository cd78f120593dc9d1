"""Finds or checks the run of a booking."""

from collections.abc import Sequence

from railthread.v1.fault_pb2 import Fault
from railthread.v1.plan_service_pb2 import Booking
from railthread.v1.planning_pb2 import OfferRoutesRequest, OfferRoutesResponse
from railthread.v1.problem_pb2 import Train
from railthread.v1.timetable_pb2 import Run
from railthread_server.rules import CAUSED_BY_OTHERS, InvalidInput, quote
from railthread_server.rules.faults import fault

from ..in_force import InForce
from ..offers.routes import offer_routes
from ..requests import refuse
from .draft import Draft
from .loaded import LoadedPlan
from .refusals import NoLongerFree, NoRoute
from .runs import write_run


def free_run(plan: LoadedPlan, draft: Draft, booking: Booking) -> Run:
    """Return the booking's run, verified against a valid draft in which nothing may move."""
    in_force = plan.in_force(draft)
    if not booking.legs:
        answer = best_offer(in_force, draft, booking.train)
        if not answer.offers:
            raise NoRoute(answer)
        return answer.offers[0]
    run = run_on_legs(plan, draft, booking)
    if faults := in_force.verifier.find_faults([booking.train], [run], draft.now):
        raise refusal_of_legs(faults)
    return run


def best_offer(in_force: InForce, draft: Draft, train: Train) -> OfferRoutesResponse:
    return offer_routes(OfferRoutesRequest(train=train, now=draft.now, count=1), in_force)


def run_on_legs(plan: LoadedPlan, draft: Draft, booking: Booking) -> Run:
    """Return the run on a booking's legs, which must exist and not have left. It is unverified."""
    found, faults = plan.resolver.resolve("legs", booking.legs, booking.train)
    refuse(faults)
    legs = [leg.subthread for leg in found]
    if gone := draft.begun(legs):
        raise NoLongerFree(f"Subthread {quote(gone[0].id)} has already left.")
    return write_run(draft.railway, booking.train, legs)


def refusal_of_legs(faults: Sequence[Fault]) -> InvalidInput | NoLongerFree:
    """Return the error for the verifier's faults in a timetable whose first run is a booking."""
    if own := [each for each in faults if each.code not in CAUSED_BY_OTHERS]:
        return InvalidInput(
            fault(each.field.removeprefix("runs[0]."), each.code, each.description) for each in own
        )
    return NoLongerFree(f"The legs are not free. {faults[0].description}")
