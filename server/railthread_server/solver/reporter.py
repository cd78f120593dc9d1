"""Sends the caller better timetables and bounds during the joint stage."""

import time
from collections.abc import Callable

from railthread.v1.event_pb2 import Event, Progress
from railthread.v1.options_pb2 import Options

from .budget import Budget
from .search.state import SearchState
from .timetables import TimetableWriter, progress


class Reporter:
    """Reports on the state of all trains, but not so often that it slows the search."""

    def __init__(
        self,
        state: SearchState,
        writer: TimetableWriter,
        options: Options,
        emit: Callable[[Event], None],
        budget: Budget,
    ) -> None:
        self._budget = budget
        self._state, self._writer, self._options, self._emit = state, writer, options, emit
        self._sent: tuple[int, float] | None = None
        self._progress = Progress()
        self._next_progress = self._next_timetable = 0.0

    def report(self) -> None:
        """Send the incumbent if it is new, or else any new bounds, unless it is too soon."""
        state, parameters = self._state, self._state.instance.parameters
        began = time.monotonic()
        is_new = (state.dropped, state.cost) != self._sent
        if is_new and began >= self._next_timetable and not state.priority_proved:
            # No train may be reported as crowded out while a route is free for it.
            state.offer_completed(state.incumbent, self._budget)
        if self._options.require_all_trains and len(state.incumbent) < len(state.instance.trains):
            return
        if (state.dropped, state.cost) != self._sent:
            if began >= self._next_timetable:
                self._sent, self._progress = (state.dropped, state.cost), progress(state)
                self._emit(Event(improved=self._writer.timetable(state)))
                pause = (time.monotonic() - began) / parameters.reporting_share
                self._next_timetable = began + max(pause, parameters.report_interval)
        elif began >= self._next_progress and (standing := progress(state)) != self._progress:
            self._progress, self._next_progress = standing, began + parameters.report_interval
            self._emit(Event(progress=standing))
