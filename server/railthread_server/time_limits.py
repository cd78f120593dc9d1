"""The time limit of a request. The server's own process reads it too, so this imports little."""

from railthread.v1.options_pb2 import Options
from railthread.v1.plan_service_pb2 import ChangePlanRequest
from railthread.v1.planning_pb2 import OfferRoutesRequest

_DEFAULT_SECONDS = 60.0
_DEFAULT_OFFER_SECONDS = 10.0  # Somebody is usually waiting for an offer.


def time_limit(message: Options | OfferRoutesRequest) -> float:
    """Return the message's `time_limit` in seconds, or its default."""
    if message.HasField("time_limit"):
        return message.time_limit.seconds + message.time_limit.nanos / 1e9
    return _DEFAULT_SECONDS if isinstance(message, Options) else _DEFAULT_OFFER_SECONDS


def may_move_others(request: ChangePlanRequest) -> bool:
    """Return whether a change asks for a search that may take its whole time limit."""
    return request.move_others or any(edit.HasField("reoptimise") for edit in request.edits)
