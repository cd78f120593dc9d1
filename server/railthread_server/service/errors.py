"""Why a call fails. Free of gRPC, so that a worker can raise it and the store can keep it."""

import traceback
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from google.rpc import code_pb2

from railthread.v1.fault_pb2 import Fault

_MOST_FAULTS = 100  # More than a status has room for.


@dataclass
class CallFailure(Exception):
    """Ends a call with `code`, a google.rpc.Code. `trace` is for the log, never for the caller."""

    code: int
    message: str
    faults: list[Fault] = field(default_factory=list)
    retry_seconds: float | None = None
    trace: str | None = None

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.code, self.message, self.faults, self.retry_seconds, self.trace)


def invalid(faults: Iterable[Fault]) -> CallFailure:
    listed = list(faults)
    first = f"{listed[0].field}: {listed[0].description}".removeprefix(": ")
    count = f"{len(listed):,} faults. The first is " if len(listed) > 1 else ""
    return CallFailure(code_pb2.INVALID_ARGUMENT, count + first, listed[:_MOST_FAULTS])


def invalid_field(path: str, code: str, description: str) -> CallFailure:
    return invalid([Fault(field=path, code=code, description=description)])


def internal(what: str, trace: str | None = None) -> CallFailure:
    message = f"{what} This is a fault in railthread, not in the request."
    return CallFailure(code_pb2.INTERNAL, message, trace=trace)


def unexpected(error: Exception) -> CallFailure:
    """The failure to report for any exception."""
    if isinstance(error, CallFailure):
        return error
    if isinstance(error, MemoryError):
        return CallFailure(code_pb2.RESOURCE_EXHAUSTED, "The server ran out of memory.")
    trace = "".join(traceback.format_exception(error))
    return internal(f"The server met an unexpected {type(error).__name__}.", trace)


def shutting_down() -> CallFailure:
    return CallFailure(code_pb2.UNAVAILABLE, "The server is shutting down.", retry_seconds=1)
