"""Tells the caller of better timetables and bounds, and ends a search that has done enough."""

import time
from collections.abc import Callable

from railthread.v1.event_pb2 import Event, Progress
from railthread.v1.options_pb2 import Options

from .routes import Routes
from .subproblem import Subproblem
from .timetables import TimetableWriter, progress

_PAUSE = 0.1  # The least time between two reports, in seconds.
_SHARE_OF_TIME = 0.08  # A large timetable takes long to write, verify and send.


class GoodEnough(Exception):
    """The options ask for nothing more."""


class Reporter:
    """Watches the subproblem of all trains during the joint stage."""

    def __init__(
        self,
        whole: Subproblem,
        writer: TimetableWriter,
        options: Options,
        emit: Callable[[Event], None],
    ) -> None:
        self._whole, self._writer, self._options, self._emit = whole, writer, options, emit
        self._completed: Routes | None = None
        self._sent: tuple[int, float] | None = None
        self._progress = Progress()
        self._next_progress = self._next_timetable = 0.0
        self.seconds_a_timetable = 0.0

    def __call__(self) -> None:
        whole = self._whole
        if whole.plan is not self._completed:
            # No train is reported as crowded out while a route is free for it.
            self._completed = whole.plan
            if not whole.priority_proved and whole.offer_completed(whole.plan):
                return  # The offer has called this again.
        self._report()
        if self._options.require_all_trains and whole.least_dropped:
            raise GoodEnough
        close = whole.cost - whole.least_cost <= self._options.gap_limit * whole.cost
        if close and whole.priority_proved and not whole.solved:
            raise GoodEnough

    def _report(self) -> None:
        whole, began = self._whole, time.monotonic()
        if self._options.require_all_trains and len(whole.plan) < len(whole.instance.trains):
            return
        if (whole.dropped, whole.cost) != self._sent:
            if began >= self._next_timetable:
                self._sent, self._progress = (whole.dropped, whole.cost), progress(whole)
                self._emit(Event(improved=self._writer.timetable(whole)))
                self.seconds_a_timetable = time.monotonic() - began
                self._next_timetable = began + max(
                    self.seconds_a_timetable / _SHARE_OF_TIME, _PAUSE
                )
        elif began >= self._next_progress and (standing := progress(whole)) != self._progress:
            self._progress, self._next_progress = standing, began + _PAUSE
            self._emit(Event(progress=standing))
