"""gRPC failures as the client's own errors."""

from typing import Any

import grpc
from google.protobuf.message import Message
from google.rpc.error_details_pb2 import BadRequest, RetryInfo
from google.rpc.status_pb2 import Status

from railthread import errors
from railthread.v1.fault_pb2 import Fault
from railthread.v1.scheduler_service_pb2 import ValidateRequest, ValidateResponse

_ERROR_TYPES = {
    grpc.StatusCode.ALREADY_EXISTS: errors.ConflictError,
    grpc.StatusCode.DEADLINE_EXCEEDED: errors.DeadlineExceededError,
    grpc.StatusCode.FAILED_PRECONDITION: errors.ConflictError,
    grpc.StatusCode.NOT_FOUND: errors.NotFoundError,
    grpc.StatusCode.PERMISSION_DENIED: errors.AuthenticationError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.ResourceExhaustedError,
    grpc.StatusCode.UNAUTHENTICATED: errors.AuthenticationError,
    grpc.StatusCode.UNAVAILABLE: errors.UnavailableError,
}
# gRPC tells why it could not connect only in words. The first match counts.
_CONNECTION_ADVICE = {
    "connection refused": "Nothing listens there. Is the server running?",
    "resolv": "The host name is not known.",
    "certificate_verify_failed": "Its certificate is not signed by an authority trusted here.",
    "hostname verification": "Its certificate is for another name.",
    "wrong_version_number": "It does not use TLS.",
    "timeout": "It does not answer.",
    "timed out": "It does not answer.",
    "unreachable": "There is no route to it.",
    "": "It closed the connection. Does it need TLS, or a client certificate?",
}


def never_connected(failure: grpc.RpcError) -> bool:
    """Whether a call failed before it had a connection."""
    details = (failure.details() or "").lower()
    openings = ("failed to connect", "dns resolution", "errors resolving")
    return failure.code() == grpc.StatusCode.UNAVAILABLE and details.startswith(openings)


def to_error(failure: grpc.RpcError, address: str) -> errors.RailthreadError:
    """Return the error that stands for a failed call."""
    code, message = failure.code(), failure.details() or failure.code().name
    bad_request, retry = BadRequest(), RetryInfo()
    _read_details(failure, bad_request, retry)
    if code == grpc.StatusCode.INVALID_ARGUMENT:
        faults = [
            Fault(field=violation.field, code=violation.reason, description=violation.description)
            for violation in bad_request.field_violations
        ]
        return errors.InvalidInputError(faults or [Fault(code=code.name, description=message)])
    if never_connected(failure):
        advice = next(text for sign, text in _CONNECTION_ADVICE.items() if sign in message.lower())
        message = f"Cannot connect to {address}. {advice}"
    elif code == grpc.StatusCode.UNAVAILABLE:
        message = f"The server at {address} is unavailable: {message}"
    retry_after = retry.retry_delay.ToTimedelta() if retry.HasField("retry_delay") else None
    return _ERROR_TYPES.get(code, errors.CallError)(message, code.name, retry_after)


def _read_details(failure: grpc.RpcError, *targets: Message) -> None:
    metadata: Any = failure.trailing_metadata() or ()
    for key, value in metadata:
        if key == "grpc-status-details-bin":
            for detail in Status.FromString(value).details:
                for target in targets:
                    detail.Unpack(target)


def request_for_all_faults(error: Exception, request: Message) -> ValidateRequest | None:
    """Return the request that lists what did not fit in a status, where that may be anything."""
    problem = getattr(request, "problem", None)
    if not isinstance(error, errors.InvalidInputError) or problem is None:
        return None
    return ValidateRequest(problem=problem)


def with_all_faults(
    error: errors.RailthreadError, answer: ValidateResponse
) -> errors.RailthreadError:
    """Return `error` with its faults of the problem replaced by the whole list."""
    if not isinstance(error, errors.InvalidInputError):
        return error
    places = {fault.field for fault in answer.faults}
    others = [fault for fault in error.faults if fault.field.removeprefix("problem.") not in places]
    return errors.InvalidInputError([*answer.faults, *others])
