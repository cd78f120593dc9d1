"""What the server and a worker tell each other about a planning question that may name a job."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StoredJob:
    request: bytes  # A SolveRequest.
    timetable: bytes


@dataclass(frozen=True)
class Answer:
    job_id: str  # Empty if the question names none.
    response: bytes | None  # None: the worker does not have that job loaded.
