"""The tasks that validate requests and verify timetables."""

import hashlib
import importlib
import time
from collections.abc import Callable, Iterable

from railthread.v1.event_pb2 import Event, Started
from railthread.v1.fault_pb2 import Fault
from railthread.v1.job_service_pb2 import SubmitJobRequest
from railthread.v1.options_pb2 import METHOD_JOINT
from railthread.v1.problem_pb2 import Problem
from railthread.v1.scheduler_service_pb2 import (
    SolveRequest,
    ValidateRequest,
    ValidateResponse,
    VerifyRequest,
)
from railthread_server.rules import (
    Verifier,
    check_formulation,
    check_time,
    find_faults,
    find_option_faults,
    find_warnings,
    inside,
)
from railthread_server.service import tasks, wire
from railthread_server.service.errors import invalid
from railthread_server.service.tasks import limits
from railthread_server.service.tasks.messages import Admission, JobAdmission, SerialisedEvent
from railthread_server.service.tasks.reading import read_admitted, read_request, require_short_lists


@tasks.PREPARE_CHECKER.implementation
def prepare() -> None:
    """Load what a checker needs, so that its first task is quick."""
    importlib.import_module("railthread_server.service.tasks.salvage")
    find_faults(Problem(time_zone="UTC"))  # Reads the list of time zones.
    find_warnings(Problem())


@tasks.VALIDATE.implementation
def validate(request: bytes) -> bytes:
    if faults := limits.check_lists(ValidateRequest, request):
        for each in faults:
            each.field = each.field.removeprefix("problem.")
        return ValidateResponse(faults=faults).SerializeToString()
    problem = read_admitted(ValidateRequest, request).problem
    faults = _problem_faults(problem)
    warnings = [] if faults else find_warnings(problem)
    return ValidateResponse(faults=faults, warnings=warnings).SerializeToString()


@tasks.VERIFY.implementation
def verify(request: bytes) -> bytes:
    parsed = read_request(VerifyRequest, request)
    faults = [*check_time("now", parsed.now), *inside("problem", _problem_faults(parsed.problem))]
    if faults:
        raise invalid(faults)
    now = parsed.now if parsed.HasField("now") else None
    return Verifier(parsed.problem, now=now).verify(parsed.timetable).SerializeToString()


@tasks.ADMIT_SOLVE.implementation
def admit_solve(send: Callable[[float], None], request: bytes) -> SerialisedEvent:
    """Validate a serialised SolveRequest. Raises INVALID_ARGUMENT with its faults.

    Sends the seconds that this took, so that the search can begin while the warnings are found.
    Returns the `started` event.
    """
    began = time.monotonic()
    parsed = read_request(SolveRequest, request)
    _require_valid(parsed, [])
    send(time.monotonic() - began)
    return _started(parsed)


@tasks.ADMIT_JOB.implementation
def admit_job(request: bytes) -> JobAdmission:
    """Validate a serialised SubmitJobRequest. Raises INVALID_ARGUMENT with its faults."""
    require_short_lists(SubmitJobRequest, request)
    parsed = wire.parse(SubmitJobRequest, request)
    solve = SolveRequest(problem=parsed.problem, options=parsed.options)
    if parsed.HasField("warm_start"):
        solve.warm_start.CopyFrom(parsed.warm_start)
    # Serialised again, so that the fingerprint does not depend on the client's order of fields.
    stored = solve.SerializeToString(deterministic=True)
    # The job keeps its problem as it was given, and each task that reads it rounds it again.
    rounded = read_admitted(SolveRequest, stored)
    began = time.monotonic()
    _require_valid(rounded, limits.check_id("request_id", parsed.request_id))
    return JobAdmission(
        admission=Admission(_started(rounded), time.monotonic() - began),
        request=stored,
        fingerprint=hashlib.sha256(stored).digest(),
        request_id=parsed.request_id,
        options=parsed.options,
        train_count=len(parsed.problem.trains),
    )


def _require_valid(request: SolveRequest, other_faults: Iterable[Fault]) -> None:
    problem, options = request.problem, request.options
    # The problem's faults go last: they may be cut off, but Validate lists them all.
    faults = [
        *other_faults,
        *inside("options", find_option_faults(options) or limits.check_options(options)),
        *inside("options", check_formulation(options, problem)),
        *inside("problem", _problem_faults(problem)),
    ]
    if faults:
        raise invalid(faults)


def _started(request: SolveRequest) -> SerialisedEvent:
    problem, options = request.problem, request.options
    groups = {(train.origin, train.destination) for train in problem.trains}
    started = Started(
        group_count=0 if options.method == METHOD_JOINT else len(groups),
        warnings=find_warnings(problem),
        train_count=len(problem.trains),
    )
    return SerialisedEvent.of(Event(started=started))


def _problem_faults(problem: Problem) -> list[Fault]:
    return list(limits.check_counts(problem)) or [*limits.check_ids(problem), *find_faults(problem)]
