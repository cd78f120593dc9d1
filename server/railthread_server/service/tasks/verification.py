"""Verifies every group and timetable of a solve before it is sent to the caller."""

import gc
from collections.abc import Iterable, Sequence

from railthread.v1.event_pb2 import Event, GroupScheduled
from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.rules import GroupVerifier
from railthread_server.rules.timetable_warnings import find_timetable_warnings
from railthread_server.service import tasks
from railthread_server.service.errors import fault_trace, internal
from railthread_server.service.tasks.messages import SerialisedEvent
from railthread_server.service.tasks.reading import read_admitted


class ResultVerifier:
    """Raises an INTERNAL failure for a result that breaks the problem's rules."""

    def __init__(self, problem: Problem) -> None:
        self._verifier = GroupVerifier(problem)

    def check_timetable(self, timetable: Timetable) -> None:
        _require_valid("timetable", self._verifier.verify(timetable).faults)

    def check_group(self, group: GroupScheduled) -> None:
        """Check a group on its own and against the groups checked before it."""
        _require_valid("group", self._verifier.verify_group(group.runs))

    def check_events(self, events: Iterable[bytes]) -> None:
        """Check the group or timetable of each serialised event that has one."""
        for event in map(Event.FromString, events):
            content = getattr(event, str(event.WhichOneof("kind")))
            if isinstance(content, GroupScheduled):
                self.check_group(content)
            elif isinstance(content, Timetable):
                self.check_timetable(content)


_loaded: list[ResultVerifier] = []


@tasks.PREPARE_VERIFIER.implementation
def prepare() -> None:
    gc.freeze()


@tasks.LOAD_VERIFIER.implementation
def load(request: bytes) -> None:
    _loaded[:] = [ResultVerifier(read_admitted(SolveRequest, request).problem)]


@tasks.VERIFY_EVENTS.implementation
def verify_events(events: list[bytes]) -> None:
    _loaded[0].check_events(events)


def finished_event(problem: Problem, timetable: Timetable) -> SerialisedEvent:
    """Return the last event of a solve: its verified timetable, with its warnings."""
    del timetable.warnings[:]
    timetable.warnings.extend(find_timetable_warnings(problem, timetable))
    return SerialisedEvent.of(Event(finished=timetable))


def _require_valid(what: str, faults: Sequence[Fault]) -> None:
    if faults:
        raise internal(
            f"The solver made an invalid {what}, which was withheld: {faults[0].description}",
            fault_trace(faults),
        )
