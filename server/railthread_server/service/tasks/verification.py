"""Verifies every group and timetable of a solve before it is sent to the caller."""

from collections.abc import Sequence

from railthread.v1.event_pb2 import Event, GroupScheduled
from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.rules import GroupVerifier
from railthread_server.rules.timetable_warnings import find_timetable_warnings
from railthread_server.service.errors import fault_trace, internal
from railthread_server.service.tasks.messages import SerialisedEvent


class ResultVerifier:
    """Raises an INTERNAL failure for a result that breaks the problem's rules."""

    def __init__(self, problem: Problem) -> None:
        self._verifier = GroupVerifier(problem)

    def check_timetable(self, timetable: Timetable) -> None:
        _require_valid("timetable", self._verifier.verify(timetable).faults)

    def check_group(self, group: GroupScheduled) -> None:
        """Check a group on its own and against the groups checked before it."""
        _require_valid("group", self._verifier.verify_group(group.runs))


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
