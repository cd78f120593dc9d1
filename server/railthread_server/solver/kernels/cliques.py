"""Cliques of the conflict graph, as rows for LPs and MILPs.

A member of a clique is a leg as taken by one train on one stretch, or by ANY. Two members exclude
each other if they are two trains' and their legs conflict, or if both are on one stretch of the
same train, which uses a track once. That second kind matters on an open line. Trains that follow
each other do not conflict, so a clique for any train spans one headway in each direction, while one
for two trains spans their whole running times.

The kernels read LOAD records of the legs on contested tracks, sorted by track and departure.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import ANY, ARC_SHIFT, UNLIMITED, UNSET, Floats, Ints, Network, Record, Records, layout
from .bundle import Bundle
from .jit import inline, inner, kernel
from .legs import conflicting_departures, in_conflict, listed_from, next_departure
from .rules import suits
from .tolls import Payer, first_reaching, pays

# A leg in use, the train that takes it or ANY, and how much of it that does.
LOAD = layout(
    departure="i8",
    arrival="i8",
    leg="i8",
    train="i4",
    stretch="i4",
    load="f8",
    floor="f8",
    start="i4",
    track="i4",
)
# A range of legs in some row, for one train or ANY.
SPAN = layout(first="i8", last="i8", train="i8", stretch="i8", row="i8")

_MOST_CANDIDATES = 62  # The bits of a set. The heaviest are kept.
_MOST_STEPS = 400  # For one clique. The first few steps are the greedy choice.
_GROWTH_DIVISOR = 4  # In each turn, a group takes this part of the room on either side of it.

# The members of a clique with one train and direction, summed up by their times.
_GROUP = layout(
    train="i8",
    stretch="i8",
    start="i8",
    first_departure="i8",
    last_departure="i8",
    first_arrival="i8",
    last_arrival="i8",
)


@dataclass(frozen=True, eq=False)
class CliqueScratch(Bundle):
    near: Ints
    adjacent: Ints
    stack: Ints
    seeds: Ints
    groups: Records


def new_clique_scratch() -> CliqueScratch:
    size = _MOST_CANDIDATES + 3
    near, adjacent, seeds = np.empty((3, size), np.int64)
    return CliqueScratch(
        near, adjacent, np.empty((size, 2), np.int64), seeds, np.empty(size, _GROUP)
    )


@inner
def _heaviest_clique(loads: Records, scratch: CliqueScratch, count: int, floor: float) -> int:
    """The heaviest set of mutually adjacent candidates as bits, or 0 if none is above `floor`."""
    best, depth, stack = 0, 0, scratch.stack
    stack[0, 0], stack[0, 1] = 0, (1 << count) - 1  # The items chosen, and those that could join.
    for _ in range(_MOST_STEPS):
        chosen, candidates = stack[depth, 0], stack[depth, 1]
        weight, hope, item = 0.0, 0.0, UNSET
        for each in range(count - 1, -1, -1):
            weight += loads[scratch.near[each]].load if chosen >> each & 1 else 0.0
            if candidates >> each & 1:
                hope, item = hope + loads[scratch.near[each]].load, each
        if item == UNSET and weight > floor:
            best, floor = chosen, weight
        if item == UNSET or weight + hope <= floor:
            depth -= 1
            if depth < 0:
                break
            continue
        stack[depth, 1] = candidates & ~(1 << item)
        depth += 1
        stack[depth, 0], stack[depth, 1] = chosen | 1 << item, candidates & scratch.adjacent[item]
    return best


@inline
def _join(group: Record, departure: int, running: int) -> None:
    group.first_departure = min(group.first_departure, departure)
    group.last_departure = max(group.last_departure, departure)
    group.first_arrival = min(group.first_arrival, departure + running)
    group.last_arrival = max(group.last_arrival, departure + running)


@inner
def _allowed(track: Record, groups: Records, own: Record, running: int) -> tuple[int, int]:
    """The departures at which a leg of one group is sure to exclude every member of all of them."""
    first, last = -UNLIMITED, UNLIMITED
    for group in groups:
        if own.train == group.train != ANY or group.first_departure == UNLIMITED:
            continue
        # Each end of the range is set by the member that is furthest from it.
        is_opposite, buffer = group.start != own.start, track.buffer
        latest = (group.last_departure, group.last_arrival)
        earliest = (group.first_departure, group.first_arrival)
        first = max(
            first,
            conflicting_departures(track, latest, is_opposite, running, buffer, buffer)[0] + 1,
        )
        last = min(
            last,
            conflicting_departures(track, earliest, is_opposite, running, buffer, buffer)[1] - 1,
        )
    return first, last


@inner
def _members(track: Record, groups: Records, own: Record, running: int) -> tuple[int, int]:
    """As `_allowed`, but within the group's own times. Any two such legs exclude each other."""
    first, last = _allowed(track, groups, own, running)
    first = max(first, own.first_departure, own.first_arrival - running)
    return first, min(last, own.last_departure, own.last_arrival - running)


@inner
def _form_groups(loads: Records, seeds: Ints, for_any: bool, groups: Records) -> int:
    """Group the seeds, with a group for any train in each of their directions. Return how many."""
    count = 0
    for turn in range(2 * len(seeds)):
        seed, is_extra = loads[seeds[turn % len(seeds)]], turn >= len(seeds)
        train, position = ANY if for_any or is_extra else seed.train + 0, 0
        while position < count and (
            groups[position].train != train or groups[position].start != seed.start
        ):
            position += 1
        group = groups[position]
        if position == count:
            group.train, group.start, count = train, seed.start, count + 1
            group.stretch = ANY if train == ANY else seed.stretch + 0
            group.first_departure = group.first_arrival = UNLIMITED
            group.last_departure = group.last_arrival = -UNLIMITED
        if not is_extra:
            _join(group, seed.departure, seed.arrival - seed.departure)
    return count


@inner
def _grow(network: Network, trains: Records, track_number: int, groups: Records, tick: int) -> None:
    """Extend a clique as far as it goes, so that no train evades its row by leaving a minute later.

    The groups first widen evenly and in turn. Then each takes in what it can of its other arcs.
    """
    track, is_growing = network.tracks[track_number], True
    while is_growing:
        is_growing = False
        for turn in range(2 * len(groups)):
            group, is_late = groups[turn >> 1], turn & 1
            if group.first_departure == UNLIMITED:
                continue
            edge = group.last_departure if is_late else group.first_departure
            running = (group.last_arrival if is_late else group.first_arrival) - edge
            first, last = _allowed(track, groups, group, running)
            ticks = (last - edge if is_late else edge - first) // tick
            if ticks > 0 and first <= edge <= last:
                step, is_growing = max(ticks // _GROWTH_DIVISOR, 1) * tick, True
                _join(group, edge + step if is_late else edge - step, running)
    for group in groups:
        for arc in network.arcs[
            network.first_arc[group.start] : network.first_arc[group.start + 1]
        ]:
            if arc.track != track_number:
                continue
            if group.train != ANY and not suits(network, trains[group.train], group.stretch, arc):
                continue
            for is_late in range(2 if arc.interval else 0):
                first, last = _allowed(track, groups, group, arc.running)
                last = min(last, arc.last_departure)
                first = next_departure(
                    network, arc, max(first, last - arc.interval + 1) if is_late else first
                )
                if first <= last:
                    _join(group, first, arc.running)
            earliest = _allowed(track, groups, group, track.longest)[0]
            latest = _allowed(track, groups, group, 0)[1]
            for entry in range(
                listed_from(network, arc, earliest), arc.first_listed + arc.listed_count
            ):
                leg = network.listed[network.listed_by_arc[entry]]
                if leg.departure > latest:
                    break
                first, last = _allowed(track, groups, group, leg.arrival - leg.departure)
                if first <= leg.departure <= last:
                    _join(group, leg.departure, leg.arrival - leg.departure)


@inline
def _write(spans: Records, count: int, first: int, last: int, group: Record, row: int) -> int:
    if first <= last and count < len(spans):
        span = spans[count]
        span.first, span.last, span.row = first, last, row
        span.train, span.stretch = group.train, group.stretch
    return count + (first <= last)


@inner
def _write_clique(
    network: Network,
    trains: Records,
    loads: Records,
    seeds: Ints,
    groups: Records,
    for_any: bool,
    row: int,
    spans: Records,
    count: int,
) -> int:
    """Add a clique's spans, of which none overlap for any one train. Return their new number."""
    track_number = loads[seeds[0]].track
    track = network.tracks[track_number]
    for shared in groups:
        for number in range(network.first_arc[shared.start], network.first_arc[shared.start + 1]):
            arc, base = network.arcs[number], number << ARC_SHIFT
            if shared.train != ANY or arc.track != track_number:
                continue
            earliest, latest, step = UNLIMITED, -UNLIMITED, max(arc.interval, 1)
            for group in groups:
                earliest = min(earliest, group.first_departure)
                latest = max(latest, group.last_departure)
            entry, end = listed_from(network, arc, earliest), arc.first_listed + arc.listed_count
            # A series is dealt with at once, and listed subthreads one by one.
            for each in range(entry, end + (arc.interval > 0)):
                position = 0
                running = arc.running
                low = arc.first_departure
                high = arc.last_departure
                if not arc.interval:
                    position = network.listed_by_arc[each]
                    low = high = network.listed[position].departure
                    running, position = network.listed[position].arrival - low, position - low
                if low > latest:
                    break
                any_first, any_last = UNLIMITED, -UNLIMITED
                for turn in range(-1, len(groups)):
                    group = shared if turn < 0 else groups[turn]
                    if turn >= 0 and (group.train == ANY or group.start != shared.start):
                        continue
                    first, last = _members(track, groups, group, running)
                    first, last = max(first, low), min(last, high)
                    first, last = first + (low - first) % step, last - (last - low) % step
                    if first > last or (
                        turn >= 0 and not suits(network, trains[group.train], group.stretch, arc)
                    ):
                        first, last = UNLIMITED, -UNLIMITED
                    for index in seeds:
                        seed = loads[index]
                        is_here = (
                            seed.leg == base + position + seed.departure
                            and low <= seed.departure <= high
                        )
                        if is_here and group.train == (ANY if for_any else seed.train + 0):
                            first, last = min(first, seed.departure), max(last, seed.departure)
                    offset = base + position
                    if turn < 0:
                        any_first, any_last = first, last
                    elif any_first <= any_last and not trains[group.train].pays_alone:
                        count = _write(
                            spans,
                            count,
                            offset + max(first, any_last + step),
                            offset + last,
                            group,
                            row,
                        )
                        last = min(last, any_first - step)
                    count = _write(spans, count, offset + first, offset + last, group, row)
    return count


@inline
def _exclude(track: Record, one: Record, other: Record) -> bool:
    if one.train == other.train != ANY:
        return bool(one.stretch == other.stretch)
    return in_conflict(track, one, other)


@inner
def _candidates(network: Network, loads: Records, index: int, near: Ints) -> int:
    """Write to `near` the later members that exclude a seed, heaviest first. Return how many.

    There are none unless some are another train's.
    """
    seed, count, has_rival = loads[index], 0, False
    track = network.tracks[seed.track]
    end = seed.arrival + track.longest + 2 * track.reach
    for later in range(index + 1, len(loads)):
        other = loads[later]
        if other.track != seed.track or other.departure >= end:
            break
        if _exclude(track, seed, other):
            hole, has_rival = count, has_rival or not other.train == seed.train != ANY
            while hole and loads[near[hole - 1]].load < other.load:
                near[hole], hole = near[hole - 1], hole - 1
            near[hole], count = later, min(count + 1, _MOST_CANDIDATES)
    return count if has_rival else UNSET


@kernel
def set_floors(
    trains: Records, tolls: Records, loads: Records, margin: float, totals: Floats
) -> None:
    """Set each floor a margin above 1, and above the load of every known clique that has its leg.

    `tolls` are the spans of those cliques, and `totals` is 0 for each of them.
    """
    for is_summed in range(2):
        for load in loads:
            load.floor = 1 + margin
            is_alone = load.train != ANY and trains[load.train].pays_alone > 0
            payer = Payer(load.train + 0, load.stretch + 0, is_alone)
            for position in range(first_reaching(tolls, load.leg), len(tolls)):
                toll = tolls[position]
                if toll.first > load.leg:
                    break
                if toll.last >= load.leg and pays(payer, toll):
                    totals[toll.row] += 0.0 if is_summed else load.load
                    load.floor = max(load.floor, totals[toll.row] + margin)


@kernel
def violated_cliques(
    network: Network,
    trains: Records,
    loads: Records,
    tick: int,
    scratch: CliqueScratch,
    covered: Floats,
    spans: Records,
) -> int:
    """Find cliques with more load than the floor of their first member, and extend each.

    Returns the number of their spans, and writes those that fit. `covered` is scratch for each
    load.
    """
    near, adjacent, seeds, written, row = scratch.near, scratch.adjacent, scratch.seeds, 0, 0
    covered[:] = 0
    for index in range(len(loads)):
        seed = loads[index]
        count = UNSET if covered[index] else _candidates(network, loads, index, near)
        track, total = network.tracks[seed.track], seed.load
        for one in range(count):
            total += loads[near[one]].load
        if total <= seed.floor or covered[index]:
            continue
        count = max(count, 0)
        for one in range(count):
            adjacent[one], member = 0, loads[near[one]]
            for two in range(one):
                if _exclude(track, member, loads[near[two]]):
                    adjacent[one] |= 1 << two
                    adjacent[two] |= 1 << one
        chosen = _heaviest_clique(loads, scratch, count, seed.floor - seed.load)
        if not chosen and seed.load <= seed.floor:
            continue
        size, all_conflict, has_owner, near[count] = 0, True, False, index
        for one in range(count + 1):
            if one == count or chosen >> one & 1:
                for two in range(size):
                    all_conflict &= in_conflict(track, loads[near[one]], loads[seeds[two]])
                seeds[size], covered[near[one]], size = near[one], 1, size + 1
                has_owner |= loads[near[one]].train != ANY
        # It is extended for its own trains, and also for any train where that is valid.
        for for_any in range(not has_owner, 1 + all_conflict):
            groups = scratch.groups[
                : _form_groups(loads, seeds[:size], for_any > 0, scratch.groups)
            ]
            _grow(network, trains, seed.track, groups, tick)
            written = _write_clique(
                network, trains, loads, seeds[:size], groups, for_any > 0, row, spans, written
            )
            row += 1
    return written
