"""The times of a leg, which are computed from its number, and the separation between legs."""

from .arrays import (
    ARC_SHIFT,
    AT_REST,
    LOW_BITS,
    PASSING,
    UNLIMITED,
    UNSET,
    Ints,
    Network,
    Record,
    Records,
)
from .jit import inline, kernel


@inline
def times_of(network: Network, leg: int) -> tuple[int, int]:
    """A leg's departure and arrival."""
    arc, number = network.arcs[leg >> ARC_SHIFT], leg & LOW_BITS
    if arc.interval:
        return number, number + arc.running
    return network.listed[number].departure, network.listed[number].arrival


@inline
def source_of(network: Network, leg: int) -> int:
    is_member = network.arcs[leg >> ARC_SHIFT].interval > 0
    return UNSET if is_member else int(network.listed[leg & LOW_BITS].source)


@inline
def moment_at(network: Network, room: int, time: int) -> int:
    return (len(network.arcs) + room) << ARC_SHIFT | min(max(time, 0), LOW_BITS)


@inline
def listed_from(network: Network, arc: Record, time: int) -> int:
    """Where an arc's subthreads that leave from some time on begin in Network.listed_by_arc."""
    low, high = arc.first_listed + 0, arc.first_listed + arc.listed_count
    while low < high:
        middle = (low + high) >> 1
        if network.listed[network.listed_by_arc[middle]].departure < time:
            low = middle + 1
        else:
            high = middle
    return int(low)


@inline
def next_departure(network: Network, arc: Record, time: int) -> int:
    """An arc's first departure from some time on, or UNLIMITED."""
    if time > arc.last_departure:
        return UNLIMITED
    if not arc.interval:
        return int(network.listed[network.listed_by_arc[listed_from(network, arc, time)]].departure)
    time = max(time, arc.first_departure)
    return int(time + (arc.first_departure - time) % arc.interval)


@inline
def conflicting_departures(
    track: Record, given: tuple[int, int], is_opposite: bool, running: int, ahead: int, behind: int
) -> tuple[int, int]:
    """The times strictly between which a leg with some running time conflicts with a given leg.

    `ahead` and `behind` are the buffers that it keeps in going before that leg, or after it.
    """
    departure, arrival = given
    low, high = departure - running - track.clearance - ahead, arrival + track.clearance + behind
    if is_opposite:
        return low, high
    level = arrival - running  # Leaving then, it would arrive together with the given leg.
    first = min(departure, level) - max(track.headway + ahead, 1)
    last = max(departure, level) + max(track.headway + behind, 1)
    return (min(low, first), max(high, last)) if track.is_absolute_block else (first, last)


@inline
def in_conflict(track: Record, one: Record, other: Record) -> bool:
    """Whether two trains on two subthreads of a named track would break its separation."""
    low, high = conflicting_departures(
        track, (one.departure, one.arrival), one.start != other.start,
        other.arrival - other.departure, track.buffer, track.buffer,
    )  # fmt: skip
    return bool(low < other.departure < high)


@inline
def crossings_of(track: Record, is_upward: int) -> tuple[int, int]:
    """The range in Network.crossings for the legs on a track in one direction."""
    if is_upward:
        return track.first_upward_crossing + 0, track.end_of_crossings + 0
    return track.first_crossing + 0, track.first_upward_crossing + 0


@inline
def lengthened(network: Network, leg: int, from_rest: bool, to_rest: bool) -> int:
    """The leg on the same subthread that starts and ends in a given way."""
    arc, either = network.arcs[leg >> ARC_SHIFT], PASSING | AT_REST
    step = 0 if arc.ends == either else int(to_rest) - int(arc.ends == AT_REST)
    if arc.starts != either:
        step += (int(from_rest) - int(arc.starts == AT_REST)) * (1 if arc.ends == either else 2)
    return leg + (step << ARC_SHIFT)


@kernel
def write_out(network: Network, legs: Ints, subthreads: Records) -> None:
    """Fill in a SUBTHREAD for each leg."""
    for position in range(len(legs)):
        leg, subthread = legs[position], subthreads[position]
        arc = network.arcs[leg >> ARC_SHIFT]
        subthread.departure, subthread.arrival = times_of(network, leg)
        subthread.start, subthread.end, subthread.arc = arc.start, arc.end, leg >> ARC_SHIFT
        subthread.source = source_of(network, leg)
