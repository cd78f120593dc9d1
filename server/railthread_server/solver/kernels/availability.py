"""What the uses of tracks and rooms leave free, and which of them are in the way of another."""

from typing import NamedTuple

from .arrays import (
    ANY,
    ARC_SHIFT,
    COMMITTED,
    FIXED_TRAIN,
    LOW_BITS,
    POSSESSION,
    SCHEDULED_TRAIN,
    UNLIMITED,
    UNSET,
    Flags,
    Ints,
    Network,
    Record,
    Records,
)
from .jit import inline, inner, kernel
from .legs import conflicting_departures, crossings_of, source_of, times_of
from .occupancy import Uses, change, first_reaching

# The causes that a subthread's double ignores. It needs a station track like any other leg.
ON_DOUBLE = ~POSSESSION


class Viewer(NamedTuple):
    """Who asks what is free."""

    # A train is less in its own way than in another's. For ANY, every committed leg is its own.
    train: int
    ignored_causes: int


@inline
def _is_own(use: Record, viewer: Viewer) -> bool:
    return use.cause == COMMITTED and viewer.train in (ANY, use.owner + 0)


@inline
def _closed_on_track(
    track: Record, use: Record, viewer: Viewer, is_upward: int, running: int, source: int
) -> tuple[int, int]:
    """The times strictly between which a use keeps a leg on its track from leaving."""
    if use.cause == POSSESSION:
        return use.start - running, use.end
    if not track.is_named:
        return use.start - 1, use.start + (use.source == source)
    buffer = track.buffer if track.buffer and not _is_own(use, viewer) else 0
    return conflicting_departures(
        track, (use.start, use.end), use.is_upward != is_upward, running, buffer,
        0 if use.cause == FIXED_TRAIN else buffer,
    )  # fmt: skip


@inline
def _closed_by_move(crossing: Record, use: Record, viewer: Viewer) -> tuple[int, int]:
    """The times strictly between which a use of the other track rules out a move."""
    time = use.end if crossing.other_is_arrival else use.start
    if use.cause == POSSESSION or use.is_upward != crossing.other_is_upward or _is_own(use, viewer):
        return time, time
    behind = 0 if use.cause == FIXED_TRAIN else crossing.buffer
    return time - crossing.margin - crossing.buffer, time + crossing.margin + behind


@inline
def _free_on_track(
    network: Network, uses: Uses, viewer: Viewer, leg: int, first: int, last: int, running: int
) -> tuple[int, int]:
    arc = network.arcs[leg >> ARC_SHIFT]
    track, source, until = network.tracks[arc.track], source_of(network, leg), last
    oldest, end = first_reaching(uses, len(network.rooms) + arc.track, first - track.reach)
    position, is_upward = oldest, int(arc.start < arc.end)
    while position < end and first <= last:
        use = uses.pool[position]
        position += 1
        if use.start - running - track.reach >= until:
            break
        if use.cause & viewer.ignored_causes:
            continue
        low, high = _closed_on_track(track, use, viewer, is_upward, running, source)
        if low >= first:
            until = min(until, low if high > low + 1 else until)
        elif high > first:
            first = high + (first - high) % max(arc.interval, 1)
            if first > until:  # The uses that had ended the period may now be in the way.
                position, until = oldest, last
    return first, until


@inline
def _free_of_crossing(
    network: Network, uses: Uses, viewer: Viewer, crossing: Record, first: int, last: int
) -> tuple[int, int]:
    """Up to when a move can be made from `first` on, or else a later time to try, with `last`."""
    reach = crossing.margin + crossing.buffer
    position, end = first_reaching(uses, len(network.rooms) + crossing.other_track, first - reach)
    while position < end and uses.pool[position].start - reach < last:
        use, position = uses.pool[position], position + 1
        low, high = _closed_by_move(crossing, use, viewer)
        if high > max(low + 1, first) and not use.cause & viewer.ignored_causes:
            if low < first:
                return high, last
            last = min(last, low)
    return first, last


@inline
def _holders(
    uses: Uses, viewer: Viewer, first: int, end: int, moment: int, may_recur: bool
) -> tuple[int, int, int]:
    """How many trains some uses have in a room at a moment, when one leaves, and the last to come.

    The last is a `came_at`. In a track group a train `may_recur`, and then counts once.
    """
    count, until, came_at, own = 0, UNLIMITED, -UNLIMITED, COMMITTED | SCHEDULED_TRAIN
    for position in range(first, end):
        use = uses.pool[position]
        if use.end > moment and not use.cause & viewer.ignored_causes:
            if may_recur and _is_own(use, viewer):
                continue
            is_new, causes = True, own if use.cause & own else use.cause + 0
            for earlier in range(first, position if may_recur and count else first):
                other = uses.pool[earlier]
                if other.owner == use.owner and other.cause & causes and other.end > moment:
                    is_new = False
            count, until, came_at = count + is_new, min(until, use.end), max(came_at, use.came_at)
    return count, until, came_at


@inner
def next_full_period(
    network: Network, uses: Uses, viewer: Viewer, room: int, places: int, first: int, last: int,
    begun_before: int,
) -> tuple[int, int]:  # fmt: skip
    """The first period from `first` on, beginning before `last`, in which a room takes no more.

    Trains that came by begun legs may overfill it among themselves. For such a train
    `begun_before` is the present, and for any other -UNLIMITED.
    """
    oldest, end = first_reaching(uses, room, first)
    for newest in range(oldest + max(places, 1) - 1, end):
        moment = max(uses.pool[newest].start, first)
        if moment >= last:
            break
        while uses.pool[oldest].reach <= moment:
            oldest += 1
        if newest - oldest + 1 >= places:
            may_recur = network.rooms[room].tail > 0
            count, until, came_at = _holders(uses, viewer, oldest, newest + 1, moment, may_recur)
            if count >= max(places, 1) and came_at >= begun_before:
                return moment, until
    return UNLIMITED, UNLIMITED


@inner
def _free_at_stations(
    network: Network, uses: Uses, viewer: Viewer, arc: Record, groups: tuple[int, int], first: int,
    last: int, running: int,
) -> tuple[int, int]:  # fmt: skip
    """As `_free_of_crossing`, for a leg's moves and for its station tracks at both ends."""
    first_crossing, end = crossings_of(network.tracks[arc.track], arc.start < arc.end)
    for position in range(first_crossing, end):
        crossing = network.crossings[position]
        shift = running * crossing.is_arrival
        free, until = _free_of_crossing(
            network, uses, viewer, crossing, first + shift, last + shift
        )
        if free - shift > first:
            return free - shift, last
        last = until - shift
    in_rooms = Viewer(viewer.train, 0) if viewer.ignored_causes == ON_DOUBLE else viewer
    for is_arrival in range(2):
        group, shift = (groups[1], running) if is_arrival else (groups[0], 0)
        if group != UNSET:
            room = network.rooms[group]
            full, free = next_full_period(
                network, uses, in_rooms, group, room.count, first + shift,
                last + shift + room.tail, -UNLIMITED,
            )  # fmt: skip
            if full - room.tail - shift < first:
                return free - shift, last
            last = min(last, full - room.tail - shift)
    return first, last


@inner
def free_departures(
    network: Network, uses: Uses, viewer: Viewer, leg: int, last: int, groups: tuple[int, int]
) -> tuple[int, int]:
    """The first period in which legs like this one can leave, from its own departure up to `last`.

    It begins after `last` if there is none. For a listed subthread, only its own departure counts.
    `groups` are those in which it needs a track as it leaves and as it arrives, or UNSET.
    """
    arc, (first, arrival) = network.arcs[leg >> ARC_SHIFT], times_of(network, leg)
    running, track = arrival - first, network.tracks[arc.track]
    is_plain = track.first_crossing == track.end_of_crossings and groups[0] == groups[1] == UNSET
    while True:
        first, until = _free_on_track(network, uses, viewer, leg, first, last, running)
        if first > last or is_plain:
            return first, until
        free, until = _free_at_stations(network, uses, viewer, arc, groups, first, until, running)
        if free == first:
            return first, until
        first = free + (first - free) % max(arc.interval, 1)


@inline
def may_be_free(network: Network, uses: Uses, leg: int) -> bool:
    """False if no train can take a leg."""
    departure = times_of(network, leg)[0]
    found = free_departures(network, uses, Viewer(ANY, 0), leg, departure, (UNSET, UNSET))
    return found[0] == departure


@inline
def _is_full(network: Network, uses: Uses, stay: Record, first: int, last: int, now: int) -> bool:
    places, has_begun = network.rooms[stay.place].count, stay.came_at < now
    full, _ = next_full_period(
        network, uses, Viewer(stay.owner + 0, 0), stay.place, places, first, last,
        now if has_begun else -UNLIMITED,
    )  # fmt: skip
    return bool(full < last or not (places or has_begun))


@inner
def find_obstacles(
    network: Network, uses: Uses, use: Record, now: int, only_if_full: bool, found: Ints
) -> int:
    """Count the uses in the way of a scheduled one, and write as many as fit to `found`.

    In a room those are all that overlap it, or with `only_if_full` those that help to fill it.
    """
    count, viewer, is_leg = 0, Viewer(use.owner + 0, 0), use.place >= len(network.rooms)
    track, running = network.tracks[max(use.place - len(network.rooms), 0)], use.end - use.start
    first_crossing, end_of_crossings = crossings_of(track, use.is_upward) if is_leg else (0, 0)
    for turn in range(-1, end_of_crossings - first_crossing):  # Its own place comes first.
        place, reach = use.place + 0, track.reach if is_leg else 0
        if turn >= 0:
            crossing = network.crossings[first_crossing + turn]
            place = len(network.rooms) + crossing.other_track
            reach = crossing.margin + crossing.buffer
        position, end = first_reaching(uses, place, use.start - reach)
        while position < end and uses.pool[position].start < use.end + reach:
            other = uses.pool[position]
            if turn >= 0:
                crossing = network.crossings[first_crossing + turn]
                low, high = _closed_by_move(crossing, other, viewer)
                is_obstacle = low < use.start + running * crossing.is_arrival < high
            elif is_leg:
                low, high = _closed_on_track(
                    track, other, viewer, use.is_upward, running, use.source
                )
                is_obstacle = low < use.start < high
            else:
                low, high = max(use.start, other.start), min(use.end, other.end)
                is_obstacle = low < high and not _is_own(other, viewer)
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
        if use.place < len(network.rooms):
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


@kernel
def mark_free(network: Network, uses: Uses, legs: Ints, is_free: Flags) -> None:
    """Clear the flag of each leg that no train can take, and set the others."""
    for position in range(len(legs)):
        is_free[position] = may_be_free(network, uses, legs[position])


@kernel
def count_holders(network: Network, uses: Uses, moments: Ints, found: Ints) -> None:
    """For each moment, write the trains in its room, and the latest `came_at` among them."""
    nobody = Viewer(UNLIMITED, 0)
    for position in range(len(moments)):
        room = (moments[position] >> ARC_SHIFT) - len(network.arcs)
        time = moments[position] & LOW_BITS
        first, last = first_reaching(uses, room, time)
        end = first
        while end < last and uses.pool[end].start <= time:
            end += 1
        count, _, came_at = _holders(uses, nobody, first, end, time, network.rooms[room].tail > 0)
        found[0, position], found[1, position] = count, came_at
