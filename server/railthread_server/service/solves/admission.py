"""What the server learns of a request that a worker has found valid."""

from dataclasses import dataclass

from railthread.v1.options_pb2 import Options
from railthread_server.service.solves.steps import Step


@dataclass(frozen=True)
class Admission:
    started: Step
    # How long the checks took: the measure of what else the problem's size will cost.
    check_seconds: float


@dataclass(frozen=True)
class JobAdmission:
    admission: Admission
    request: bytes  # A SolveRequest.
    fingerprint: bytes
    request_id: str
    options: Options
    train_count: int
