"""The tasks of the planning calls. Each takes a serialised request; `stop_time` is a Unix time."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.rpc import code_pb2

from railthread.v1 import planning_pb2 as pb
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread.v1.timetable_pb2 import Timetable
from railthread_server import planning
from railthread_server.rules import InvalidInput, inside
from railthread_server.service import tasks
from railthread_server.service.errors import CallFailure, fault_trace, internal, invalid
from railthread_server.service.tasks import limits
from railthread_server.service.tasks.messages import PlanningResult, StoredJob
from railthread_server.service.tasks.reading import read_admitted, read_request
from railthread_server.solver import ModelTooLarge, TooManySubthreads

M = TypeVar("M", bound=Message)

_CACHED_JOB_COUNT = 2  # Few, because each holds a whole compiled problem in memory.

# An LRU cache by job id. It needs no invalidation, because a job that has ended never changes.
_job_cache: OrderedDict[str, planning.InForce] = OrderedDict()


@tasks.REPLAN.implementation
def replan(request: bytes, stop_time: float) -> bytes:
    with parsed_request(pb.ReplanRequest, request) as parsed:
        return planning.replan(parsed, stop_time - time.time()).SerializeToString()


@tasks.OFFER_ROUTES.implementation
def offer_routes(request: bytes, stop_time: float, stored: StoredJob | None) -> PlanningResult:
    with parsed_request(pb.OfferRoutesRequest, request) as parsed:
        return _with_job(
            parsed.job_id,
            stored,
            lambda job: planning.offer_routes(parsed, job, stop_time - time.time()),
        )


@tasks.FIND_SPARE_CAPACITY.implementation
def find_spare_capacity(
    request: bytes, stop_time: float, stored: StoredJob | None
) -> PlanningResult:
    with parsed_request(pb.FindSpareCapacityRequest, request) as parsed:
        return _with_job(
            parsed.job_id,
            stored,
            lambda job: planning.find_spare_capacity(parsed, job, stop_time - time.time()),
        )


@tasks.FIND_BOTTLENECKS.implementation
def find_bottlenecks(request: bytes, stop_time: float) -> bytes:
    with parsed_request(pb.FindBottlenecksRequest, request) as parsed:
        return planning.find_bottlenecks(parsed, stop_time - time.time()).SerializeToString()


@tasks.FIND_POSSESSION_WINDOW.implementation
def find_possession_window(
    send: Callable[[bytes], None], request: bytes, stop_time: float
) -> bytes:
    def emit(progress: pb.WindowProgress) -> None:
        send(pb.FindPossessionWindowResponse(progress=progress).SerializeToString())

    with parsed_request(pb.FindPossessionWindowRequest, request) as parsed:
        choice = planning.find_possession_window(parsed, emit, stop_time - time.time())
        return pb.FindPossessionWindowResponse(finished=choice).SerializeToString()


def _with_job(
    job_id: str, stored: StoredJob | None, answer: Callable[[planning.InForce | None], Message]
) -> PlanningResult:
    """Call `answer` with the job that `job_id` names, if any, from `stored` or from the cache."""
    if stored:
        problem = read_admitted(SolveRequest, stored.request).problem
        _job_cache[job_id] = planning.InForce(problem, Timetable.FromString(stored.timetable))
    if job_id in _job_cache:
        _job_cache.move_to_end(job_id)
    elif job_id:
        return PlanningResult(job_id, None)
    if len(_job_cache) > _CACHED_JOB_COUNT:
        _job_cache.popitem(last=False)
    return PlanningResult(job_id, answer(_job_cache.get(job_id)).SerializeToString())


@contextmanager
def parsed_request(request_type: type[M], request: bytes) -> Iterator[M]:
    """Parse a request within the server's limits, and turn what planning raises into a status."""
    parsed = read_request(request_type, request)
    fields: Any = parsed
    faults = []
    if fields.HasField("problem"):  # Even an empty one takes a good part of an offer's time.
        own = list(limits.check_counts(fields.problem)) or limits.check_ids(fields.problem)
        faults = inside("problem", own)
    if hasattr(parsed, "options"):
        faults += inside("options", limits.check_options(fields.options))
    if hasattr(parsed, "time_limit"):
        faults += limits.check_options(fields)
    if hasattr(parsed, "train"):
        faults += inside("train", limits.check_train(fields.train))
    if faults:
        raise invalid(faults)
    with planning_failures():
        yield parsed


@contextmanager
def planning_failures() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise invalid(error.faults) from None
    except (ModelTooLarge, TooManySubthreads) as error:
        raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, str(error)) from None
    except planning.Unverified as error:
        trace = fault_trace(error.faults)
        raise internal(f"An answer was not valid, and was withheld: {error}", trace) from None
