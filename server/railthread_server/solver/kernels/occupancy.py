"""Capacity as what is occupied: a list of uses for each place, sorted by their start.

Possessions, fixed trains and scheduled trains are all uses. What is free is worked out from them.
"""

from dataclasses import dataclass

from .arrays import (
    ARC_SHIFT,
    POSSESSION,
    UNLIMITED,
    Flags,
    Ints,
    Network,
    Record,
    Records,
    layout,
)
from .bundle import Bundle, move
from .jit import inline, inner, kernel
from .legs import conflicting_departures, source_of, times_of

# A place's part of Uses.pool. One that is full moves to the end of the pool, with twice the room.
LIST = layout(first="i4", count="i4", room="i4")
TOTALS = layout(filled="i8", count="i8")  # The entries of the pool given out, and the uses.


@dataclass(frozen=True, eq=False)
class Uses(Bundle):
    lists: Records
    pool: Records
    totals: Records


@kernel
def pool_size_for(uses: Uses, more: int) -> int:
    """How large the pool must be to take so many more uses, even if every list has to move."""
    return int(uses.totals[0].filled + 4 * uses.totals[0].count + 8 * more)


@inline
def first_reaching(uses: Uses, place: int, time: int) -> tuple[int, int]:
    """The range of a place's uses in the pool, less those that have all ended by some time."""
    low = uses.lists[place].first + 0
    high = end = low + uses.lists[place].count
    while low < high:
        middle = (low + high) >> 1
        if uses.pool[middle].reach <= time:
            low = middle + 1
        else:
            high = middle
    return low, end


@inline
def _insert(uses: Uses, use: Record) -> None:
    own, pool, totals = uses.lists[use.place], uses.pool, uses.totals[0]
    if own.count == own.room:
        move(pool, own.first, totals.filled, own.count)
        own.first, own.room = totals.filled, 2 * own.count + 2
        totals.filled += own.room
    position, end = first_reaching(uses, use.place, use.start)
    while position < end and pool[position].start <= use.start:
        position += 1
    move(pool, position, position + 1, end - position)
    new = pool[position]
    new.start, new.end, new.came_at, new.place = use.start, use.end, use.came_at, use.place
    new.owner, new.source = use.owner, use.source
    new.cause, new.is_upward = use.cause, use.is_upward
    new.reach = max(use.end, pool[position - 1].reach) if position > own.first else use.end
    while position < end and pool[position + 1].reach < use.end:
        position += 1
        pool[position].reach = use.end
    own.count += 1
    totals.count += 1


@inline
def _erase(uses: Uses, use: Record) -> None:
    own, pool = uses.lists[use.place], uses.pool
    position, end = first_reaching(uses, use.place, use.end - 1)
    while position < end:
        held = pool[position]
        is_same_owner = held.owner == use.owner and held.cause == use.cause
        is_same_leg = held.source == use.source and held.is_upward == use.is_upward
        if is_same_owner and is_same_leg and held.start == use.start and held.end == use.end:
            break
        position += 1
    assert position < end, "A use that was never added is given back."
    move(pool, position + 1, position, end - position - 1)
    own.count -= 1
    uses.totals[0].count -= 1
    reach = pool[position - 1].reach if position > own.first else -UNLIMITED
    while position < end - 1 and pool[position].reach == use.end:
        pool[position].reach = reach = max(reach, pool[position].end)
        position += 1


@kernel
def change(uses: Uses, some: Records, count: int, is_taken: bool) -> None:
    """Add the first `count` of some uses, for which the pool must have room, or remove them."""
    for position in range(count):
        if is_taken:
            _insert(uses, some[position])
        else:
            _erase(uses, some[position])


@inline
def _closed_departures(
    track: Record, use: Record, is_upward: int, running: int, source: int
) -> tuple[int, int]:
    """The times strictly between which a use keeps a leg from leaving."""
    if use.cause == POSSESSION:
        return use.start - running, use.end
    if not track.is_named:
        return use.start - 1, use.start + (use.source == source)
    return conflicting_departures(track, use.start, use.end, use.is_upward != is_upward, running)


@inner
def free_departures(
    network: Network, uses: Uses, leg: int, last: int, ignored_causes: int
) -> tuple[int, int]:
    """The first period in which legs like this one can leave, from its own departure up to `last`.

    It begins after `last` if there is none. For a listed subthread, only its own departure counts.
    """
    arc, (first, arrival) = network.arcs[leg >> ARC_SHIFT], times_of(network, leg)
    track, running, source = network.tracks[arc.track], arrival - first, source_of(network, leg)
    margin, until = max(track.headway, track.clearance), last
    oldest, end = first_reaching(uses, len(network.stations) + arc.track, first - margin)
    position = oldest
    while position < end and first <= last:
        use = uses.pool[position]
        position += 1
        if use.start - running - margin >= until:
            break
        if use.cause & ignored_causes:
            continue
        low, high = _closed_departures(track, use, int(arc.start < arc.end), running, source)
        if low >= first:
            until = min(until, low if high > low + 1 else until)
        elif high > first:
            first = high + (first - high) % max(arc.interval, 1)
            if first > until:  # The uses that had ended the period may now be in the way.
                position, until = oldest, last
    return first, until


@inner
def next_full_period(
    uses: Uses, station: int, places: int, first: int, last: int, begun_before: int
) -> tuple[int, int]:
    """The first period from `first` on, beginning before `last`, in which no more can stand.

    Trains that came by begun legs may overfill a station among themselves. For such a train
    `begun_before` is the present, and for any other -UNLIMITED.
    """
    oldest, end = first_reaching(uses, station, first)
    for newest in range(oldest + max(places, 1) - 1, end):
        moment = max(uses.pool[newest].start, first)
        if moment >= last:
            break
        while uses.pool[oldest].reach <= moment:
            oldest += 1
        count, until, is_binding = 0, UNLIMITED, False
        for position in range(oldest, newest + 1):
            use = uses.pool[position]
            if use.end > moment:
                count, until = count + 1, min(until, use.end)
                is_binding |= use.came_at >= begun_before
        if count >= places and is_binding:
            return moment, until
    return UNLIMITED, UNLIMITED


@inline
def _is_full(network: Network, uses: Uses, stay: Record, first: int, last: int, now: int) -> bool:
    places, has_begun = network.stations[stay.place].places, stay.came_at < now
    full, _ = next_full_period(
        uses, stay.place, places, first, last, now if has_begun else -UNLIMITED
    )
    return bool(full < last or not (places or has_begun))


@inner
def find_obstacles(
    network: Network, uses: Uses, use: Record, now: int, only_if_full: bool, found: Ints
) -> int:
    """Count the uses in the way of another, and write as many as fit to `found`.

    In a station those are all that overlap it, or with `only_if_full` those that help to fill it.
    """
    count, track_number = 0, use.place - len(network.stations)
    track = network.tracks[max(track_number, 0)]
    margin = max(track.headway, track.clearance) if track_number >= 0 else 0
    position, end = first_reaching(uses, use.place, use.start - margin)
    while position < end and uses.pool[position].start < use.end + margin:
        other = uses.pool[position]
        if track_number >= 0:
            running = use.end - use.start
            low, high = _closed_departures(track, other, use.is_upward, running, use.source)
            is_obstacle = low < use.start < high
        else:
            low, high = max(use.start, other.start), min(use.end, other.end)
            is_obstacle = low < high
            if is_obstacle and only_if_full:
                is_obstacle = _is_full(network, uses, use, low, high, now)
        if is_obstacle and count < len(found):
            found[count] = position
        count, position = count + is_obstacle, position + 1
    return count


@inner
def all_fit(network: Network, uses: Uses, some: Records, first: int, end: int, now: int) -> bool:
    """Whether there is room for each of some[first:end]."""
    for position in range(first, end):
        use = some[position]
        if use.place < len(network.stations):
            if _is_full(network, uses, use, use.start, use.end, now):
                return False
        elif find_obstacles(network, uses, use, now, True, network.visited[:0]):
            return False
    return True


@kernel
def pack(
    network: Network, uses: Uses, sets: tuple[Records, Ints], order: Ints, now: int, placed: Flags,
    fits: Flags,
) -> None:  # fmt: skip
    """Go through sets of uses in `order`, and set `fits` for those that have room.

    Set s is some[first[s]:first[s + 1]]. Unless `placed` is empty it is a flag for each owner. Then
    a set is passed over if its owner is placed, and has to fit beside the ones before it too.
    """
    some, first = sets
    for each in order:
        owner = some[first[each]].owner
        if not (len(placed) and placed[owner]):
            fits[each] = all_fit(network, uses, some, first[each], first[each + 1], now)
            if fits[each] and len(placed):
                placed[owner] = True
                change(uses, some[first[each] :], first[each + 1] - first[each], True)
    for each in order:  # Giving back is quicker than a copy.
        if fits[each] and len(placed):
            change(uses, some[first[each] :], first[each + 1] - first[each], False)


@kernel
def pair_with_obstacles(
    network: Network, uses: Uses, some: Records, now: int, only_if_full: bool, pairs: Ints
) -> int:
    """Count the pairs of one of some uses and an obstacle in the pool, and write those that fit."""
    count = 0
    for position in range(len(some)):
        before = count
        count += find_obstacles(network, uses, some[position], now, only_if_full, pairs[1, count:])
        pairs[0, before:count] = position
    return count
