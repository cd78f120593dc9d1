"""Rounds the times and durations of a request to whole seconds, on the side that keeps each limit.

The solver, planning and the verifier then read only `.seconds`. A value that validation refuses is
left as it is, so that its fault shows what was given.
"""

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.plan_service_pb2 import Edit
from railthread.v1.planning_pb2 import FindPossessionWindowRequest
from railthread.v1.problem_pb2 import DwellRule, Possession, Stop, SubthreadSeries, Train
from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.rules.columns import merged
from railthread_server.rules.fields import (
    EARLIEST_TIME,
    LATEST_TIME,
    LONGEST_DURATION,
    NANOS_PER_SECOND,
    has_whole_second,
    nanoseconds,
)

# By field name, the fractions inside that field. They are empty for a time or a duration itself.
Fractions = dict[str, "Fractions"]

_ROUNDED_UP = {
    "buffer",
    "clearance",
    "duration",
    "earliest_arrival_time",
    "earliest_departure_time",
    "end_time",  # Of a possession.
    "headway",
    "margin",
    "min_dwell",
    "min_stop",
    "now",
    "ready_time",
    "reoccupation_time",
    "start_allowance",
    "stop_allowance",
    "fixed_trains_start_time",
    # These are not limits, and have no safe side. They go the way of ready_time and now, so that a
    # train can take a subthread that leaves just as it is ready.
    "arrival_time",
    "departure_time",
    "running_time",
}
_ROUNDED_DOWN = {
    "fixed_trains_end_time",
    "horizon_end_time",
    "latest_arrival_time",
    "max_dwell",
    "max_origin_wait",
    "max_travel_time",
    "start_time",  # Of a possession.
}


def round_to_seconds(message: Message, serialised: bytes | None = None) -> None:
    """Round a request, a problem or a timetable in place. It need not be valid.

    `serialised` is the message as bytes. Giving it saves the time of making them again.
    """
    data = message.SerializeToString() if serialised is None else serialised
    _round(message, _find_fractions(merged(message.DESCRIPTOR.full_name, data, only="nanos")))


def _find_fractions(twin: Message) -> Fractions:
    """Return the fields that have a fraction in any entry. Nearly always, there are none."""
    fractions: Fractions = {}
    for field, value in twin.ListFields():
        if hasattr(value, "nanos"):
            if any(value.nanos):
                fractions[field.name] = {}
        elif below := _find_fractions(value):
            fractions[field.name] = below
    return fractions


def _round(message: Message, fractions: Fractions) -> None:
    settled = _round_special_cases(message)
    for name, below in fractions.items():
        value = getattr(message, name)
        if name in settled:
            continue
        if name in _ROUNDED_UP:
            _round_up(value)
        elif name in _ROUNDED_DOWN:
            _round_down(value)
        elif below:
            for item in [value] if isinstance(value, Message) else value:
                _round(item, below)


def _round_special_cases(message: Message) -> tuple[str, ...]:
    """Round the fields that their name alone does not decide, and return those now settled."""
    match message:
        case Train() if message.HasField("max_origin_wait") and _has_fraction(message.ready_time):
            _round_window(message.ready_time, message.max_origin_wait)
            return "ready_time", "max_origin_wait"
        case DwellRule() | Stop() if message.HasField("max_dwell"):
            if not has_whole_second(nanoseconds(message.min_dwell), nanoseconds(message.max_dwell)):
                return "min_dwell", "max_dwell"
        case Possession() if nanoseconds(message.end_time) <= nanoseconds(message.start_time):
            return "start_time", "end_time"
        case SubthreadSeries():
            _round_series(message.start_time, message.end_time)
            return "start_time", "end_time"
        case Edit() if message.HasField("reopen_track"):
            # What is reopened shrinks, so that the closure that is left grows.
            _round_up(message.reopen_track.start_time)
            _round_down(message.reopen_track.end_time)
        case FindPossessionWindowRequest():
            # This possession is the period to keep within, so it shrinks where a closure grows.
            _round_up(message.possession.start_time)
            _round_down(message.possession.end_time)
        case Run() | Timetable():
            return ("running_time",)  # A stated total, which the verifier checks as it is.
    return ()


def _round_window(ready: Timestamp, wait: Duration) -> None:
    """Round a departure window, whose end counts from the ready time as it was given."""
    start = nanoseconds(ready)
    end = start + nanoseconds(wait)
    if _is_well_formed(wait) and has_whole_second(start, end):
        _round_up(ready)
        wait.FromSeconds(end // NANOS_PER_SECOND - ready.seconds)


def _round_series(start: Timestamp, end: Timestamp) -> None:
    """Move the members as listed subthreads would move, and keep their number."""
    span = nanoseconds(end) - nanoseconds(start)
    # An end that is absent reads as 0, and must stay absent.
    if span >= 0 and (end.seconds or end.nanos) and _is_well_formed(start) and _is_well_formed(end):
        _round_up(start)
        end.seconds, end.nanos = start.seconds + span // NANOS_PER_SECOND, 0


def _round_up(value: Timestamp | Duration) -> None:
    if _has_fraction(value):
        value.seconds += 1
        value.nanos = 0


def _round_down(value: Timestamp | Duration) -> None:
    if _has_fraction(value):
        value.nanos = 0


def _has_fraction(value: Timestamp | Duration) -> bool:
    return value.nanos != 0 and _is_well_formed(value)


def _is_well_formed(value: Timestamp | Duration) -> bool:
    is_time = isinstance(value, Timestamp)
    least, most = (EARLIEST_TIME, LATEST_TIME) if is_time else (0, LONGEST_DURATION)
    return 0 <= value.nanos < NANOS_PER_SECOND and least <= value.seconds <= most
