"""Shows a solve's progress on standard error: redrawn on a terminal, otherwise line by line."""

import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from railthread import Event, GroupScheduled, Timetable
from railthread_server.cli.views.formatting import StationNames, figure, gap
from railthread_server.cli.views.solve_state import SolveState
from railthread_server.cli.views.terminal import count, note, printable

_QUEUE_NOTICE_SECONDS = 3  # A solve that has a worker usually sends its first group sooner.
_RECENT_GROUPS = 5  # Few enough for the live display to fit a small terminal.
_BAR_WIDTH = 30


class ProgressView:
    """Shows a solve's events. With `may_queue`, it says that a long wait may be for a worker.

    With `shows_warnings`, it shows those that the server has found in the problem.
    """

    def __init__(
        self, state: SolveState, *, may_queue: bool, quiet: bool, shows_warnings: bool = False
    ) -> None:
        self._shows_warnings = shows_warnings
        self._state = state
        self._names = StationNames(state.problem)
        self._may_queue = may_queue
        self._quiet = quiet
        self._live: Live | None = None
        self._spinner = Spinner("dots" if "utf" in sys.stderr.encoding else "line", style="cyan")
        self._started_at = time.monotonic()
        self._last_summary = ""
        self._is_disconnected = False

    def follow(self, events: Generator[Event, None, None]) -> None:
        """Show each event and add it to the state, until the stream ends."""
        with self._showing(), closing(events):
            for event in events:
                self._state.update(event)
                self._show(event)

    def show_disconnect(self, address: str) -> None:
        self._is_disconnected = True
        self._warn(f"Lost the link to {address}. Reconnecting.")

    def _warn(self, message: str) -> None:
        """Write a permanent line, above the live display if there is one."""
        if self._live:
            self._live.console.print(Text(printable(message), "yellow"))
        else:
            note(message, fg="yellow")

    @contextmanager
    def _showing(self) -> Iterator[None]:
        console = Console(stderr=True)
        reminder = threading.Timer(_QUEUE_NOTICE_SECONDS, self._explain_delay)
        if sys.stderr.isatty() and console.is_interactive and not self._quiet:
            self._live = Live(
                console=console, get_renderable=self._draw, transient=True, redirect_stdout=False
            )
        try:
            reminder.start()
            if self._live:
                self._live.start(refresh=True)
            yield
        finally:
            reminder.cancel()
            if self._live:
                self._live.stop()

    def _explain_delay(self) -> None:
        if self._may_queue and not self._state.has_results and not self._quiet:
            self._warn("Nothing yet. The solve may be waiting for a free worker.")

    def _show(self, event: Event) -> None:
        if self._is_disconnected:
            self._is_disconnected = False
            self._warn("Reconnected.")
        for warning in event.started.warnings if self._shows_warnings else ():
            self._warn(f"Warning: {warning.field}: {warning.description}")
        elapsed = event.elapsed.ToTimedelta().total_seconds()
        self._started_at = time.monotonic() - elapsed
        if not (self._live or self._quiet) and (line := self._line(event)):
            note(f"{elapsed:6.1f} s  {line}")

    def _line(self, event: Event) -> str | None:
        if event.HasField("started"):
            return f"Scheduling {count(event.started.train_count, 'train')}"
        if event.HasField("group_scheduled"):
            group = event.group_scheduled
            return f"Group {group.position}/{group.group_count}  {self._describe(group)}"
        best = self._state.best
        if best and not self._state.finished and _summary(best) != self._last_summary:
            self._last_summary = _summary(best)
            return f"Best so far: {self._last_summary}"
        return None

    def _describe(self, group: GroupScheduled) -> str:
        trains = count(len(group.runs) + len(group.unscheduled), "train")
        journey = f"{self._names[group.origin]} to {self._names[group.destination]}"
        return f"{journey}: {len(group.runs):,} of {trains}"

    def _draw(self) -> RenderableType:
        state = self._state
        headline: list[RenderableType]
        details = []
        if state.best:
            headline = [Text("Improving", "bold")]
            details.append(Text(f"  {_summary(state.best)}"))
        elif state.group_count:
            done = state.groups[-1].position if state.groups else 0
            bar = ProgressBar(state.group_count, done, width=_BAR_WIDTH, complete_style="cyan")
            headline = [Text("Groups", "bold"), bar, f"{done}/{state.group_count}"]
            for group in state.groups[-_RECENT_GROUPS:]:
                line = printable(f"  {self._describe(group)}")
                style = "yellow" if group.unscheduled else "dim"
                details.append(Text(line, style, no_wrap=True, overflow="crop"))
        else:
            headline = [Text("Searching", "bold")]
        top = Table.grid(padding=(0, 1))
        elapsed = Text(f"{time.monotonic() - self._started_at:.1f} s", "dim")
        top.add_row(self._spinner, *headline, elapsed)
        return Group(top, *details)


def _summary(best: Timetable) -> str:
    runs = len(best.runs)
    parts = [f"{runs:,} of {count(runs + len(best.unscheduled), 'train')}"]
    if best.served_priority_bound > best.served_priority:
        parts.append(f"priority {best.served_priority:,} of at most {best.served_priority_bound:,}")
    parts.append(f"cost {figure(best.objective)}")
    if distance := gap(best):
        parts.append(f"gap {distance}")
    return ", ".join(parts)
