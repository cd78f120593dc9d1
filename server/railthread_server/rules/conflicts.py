"""Tells whether two movements on one named track break its separation."""

from railthread_server.rules.faults import show_duration
from railthread_server.rules.layout import Track

# From station, to station, track name, departure and arrival.
Movement = tuple[str, str, str, int, int]


def conflict_cause(first: Movement, second: Movement, track: Track, buffer: int = 0) -> str | None:
    """Return the cause in words, or None. `first` leaves no later, and has `buffer` behind it."""
    way, _, _, departure, arrival = first
    onward_way, _, _, next_departure, next_arrival = second
    if way == onward_way:
        for verb, gap in (
            ("leave", next_departure - departure),
            ("arrive", next_arrival - arrival),
        ):
            if gap <= 0:
                return "one overtakes the other" if gap else f"they {verb} together"
            if gap < track.headway + buffer:
                headway = show_with_buffer(track.headway, buffer)
                return f"they {verb} {show_duration(gap)} apart, and the headway is {headway}"
        if not track.absolute_block:
            return None
    if (gap := next_departure - arrival) >= track.clearance + buffer:
        return None
    if gap < 0:
        return "both are in the block at once" if way == onward_way else "they meet head-on"
    other = "the one ahead in the block" if way == onward_way else "the oncoming one"
    return (
        f"one leaves {show_duration(gap)} after {other} arrives, "
        f"and the clearance is {show_with_buffer(track.clearance, buffer)}"
    )


def show_with_buffer(seconds: int, buffer: int) -> str:
    return show_duration(seconds) + (f" and a buffer of {show_duration(buffer)}" if buffer else "")
