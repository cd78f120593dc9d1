"""The labels of the route search: their keys, which of them dominate, and how one is made.

Within a label the cost is linear in the departure: leaving later means either standing longer on
the way, or leaving the origin later, in which case the label *slides*.
"""

import math

import numpy as np

from .arrays import ARC_SHIFT, LEAVE, RIDE, UNLIMITED, UNSET, Network, Prices, Record
from .availability import ON_DOUBLE, Viewer, free_departures
from .heap import drop_least, push
from .jit import inline, inner
from .legs import listed_from, next_departure, times_of
from .occupancy import Uses
from .workspace import Workspace

# Bits of a search's mode. The limits that are watched must be kept, and count in dominance.
# A GREEDY search keeps them too, but compares costs alone. One for ALL_ROUTES compares nothing.
WATCH_LEGS, WATCH_TRAVEL, GREEDY, ALL_ROUTES = 1, 2, 4, 8

# A key falls by this share for each leg, so that of routes that differ only by rounding one is
# finished before the next begins. A shared table's sums are coarser: there it is a share of the
# tie-break for a leg.
_DEPTH_FIRST, _DEPTH_FIRST_WITH_TABLE = 1e-15, 1 / 64
# A label dominates an older one only by this share of their costs. Otherwise rounding could make
# some labels dominate each other in a circle, and a route would be lost.
_CLEAR_MARGIN = 1e-12
LABEL_WORK = 16  # Making or taking up a label, in comparisons of two labels.


@inline
def cost_at(search: Record, train: Record, label: Record, departure: int, running: int) -> float:
    """A lower bound on the cost of a route that takes one leg of a label, tolls on it aside."""
    left = label.left_at + label.slides * departure
    cost = label.value + search.extra_wait_rate * (left - train.ready) + label.cost_to_go
    cost += train.dwell_rate * (departure - train.ready)
    return float(cost + train.running_rate * running + train.leg_rate)


@inline
def slope_of(search: Record, train: Record, label: Record) -> float:
    return float(train.dwell_rate + label.slides * search.extra_wait_rate)


@inline
def key_of(
    space: Workspace, train: Record, label: Record, first: int, last: int, running: int
) -> float:
    """As `cost_at`, for any departure in a period. A train that would be early must lose time."""
    search = space.search[0]
    cost = cost_at(search, train, label, first, running)
    early = space.stretches[label.stretch].earliest_finish - (first + running + label.time_to_go)
    if early > 0:
        rate, later = min(train.running_rate, train.dwell_rate), min(early, last - first)
        cost += min(slope_of(search, train, label), rate) * later + rate * (early - later)
    return cost


@inline
def table_value(prices: Prices, lane: int, position: int) -> float:
    """The shared sweep's cost to go after a listed subthread."""
    value, costs = prices.table[position, lane], prices.leg_costs
    return (
        float(value - costs[position, LEAVE] - costs[position, RIDE]) if value < np.inf else np.inf
    )


@inline
def enqueue(space: Workspace, train: Record, key: float, label: Record, item: int) -> bool:
    """Queue a label, or a piece as a negative item, and return whether it is below the cutoff."""
    search = space.search[0]
    if key >= search.cutoff:
        search.bound = min(search.bound, key)
        return False
    per_leg = (
        _DEPTH_FIRST * abs(key)
        if search.lane == UNSET
        else _DEPTH_FIRST_WITH_TABLE * train.leg_rate
    )
    key += search.greed * label.cost_to_go - per_leg * label.legs
    if key <= search.front_key:
        key, search.front_key = search.front_key, key
        item, search.front_item = search.front_item, item
    if key < np.inf:
        push(space.keys, space.items, search.queued, key, item)
        search.queued += 1
    return True


@inline
def dequeue(space: Workspace) -> tuple[float, int]:
    """Remove and return the entry with the least key, which is infinite if there is none."""
    search = space.search[0]
    key, item = search.front_key, search.front_item
    if search.queued and space.keys[0] < key:
        key, item = space.keys[0], space.items[0]
        drop_least(space.keys, space.items, search.queued)
        search.queued -= 1
    else:
        search.front_key = np.inf
    return key, item


@inner
def _remembers_no_more(network: Network, space: Workspace, one: int, other: int, time: int) -> bool:
    """Whether all that one label's own earlier legs rule out from some time on, another's do."""
    while one:
        leg, match = space.pieces[one].leg, other
        one = space.labels[space.pieces[one].label].memory
        track = network.tracks[network.arcs[leg >> ARC_SHIFT].track]
        (departure, arrival) = times_of(network, leg)
        if arrival + max(track.headway, track.clearance) <= time:
            continue
        while match:
            rival = space.pieces[match].leg
            leaves, arrives = times_of(network, rival)
            if (
                rival >> ARC_SHIFT == leg >> ARC_SHIFT
                and leaves >= departure
                and arrives >= arrival
            ):
                break
            match = space.labels[space.pieces[match].label].memory
        if not match:
            return False
    return True


@inline
def _at_most(offset: float, slope: float, first: int, last: int) -> tuple[int, int]:
    """The part of a period in which offset + slope * (time - first) is not above 0."""
    if slope == 0:
        return first, last if offset <= 0 else first - 1
    crossing = min(max(-offset / slope, -1.0), last - first + 1.0)
    if slope > 0:
        return first, min(last, first + math.floor(crossing))
    return max(first, first + math.ceil(crossing)), last


@inner
def undominated(network: Network, space: Workspace, index: int, first: int) -> tuple[int, int]:
    """The first period from some time on in which no other label of its arc is as good as this."""
    search, own = space.search[0], space.labels[index]
    mode = 0 if search.mode & GREEDY else search.mode
    last = own.last
    sibling = newest = space.arcs[own.arc].last_label + 0
    while sibling and first <= own.last:
        other, is_newer = space.labels[sibling], sibling > index
        is_itself, sibling = sibling == index, other.sibling + 0
        if other.reach < first:
            break
        search.work += 1
        low, high = max(other.first, first), min(other.last, last)
        if low > high or is_itself or other.progress != own.progress:
            continue
        if (other.seen & ~own.seen) or (mode & WATCH_LEGS and other.legs > own.legs):
            continue
        slide = other.slides - own.slides
        head_start = other.left_at - own.left_at + slide * low  # How much later the other one left.
        waiting = search.extra_wait_rate * head_start
        dearer = other.value - own.value + waiting
        if is_newer:
            size = (
                abs(other.value)
                + abs(own.value)
                + abs(search.extra_wait_rate) * (abs(head_start) + high - low)
            )
            if size == 0:
                continue
            dearer += _CLEAR_MARGIN * size
        start, (low, high) = low, _at_most(dearer, search.extra_wait_rate * slide, low, high)
        if mode & WATCH_TRAVEL and low <= high:
            low, high = _at_most(
                -float(head_start + slide * (low - start)), -float(slide), low, high
            )
        if low > high:
            continue
        remembers = other.memory and not search.mode & GREEDY
        if remembers and not _remembers_no_more(network, space, other.memory, own.memory, low):
            continue
        if low > first:
            last = low - 1
            continue
        first = next_departure(network, network.arcs[own.arc], high + 1)
        if last < own.last:  # The labels that had ended the period may now dominate.
            sibling, last = newest, own.last
    return first, last


@inline
def free_legs(
    network: Network,
    uses: Uses,
    train: Record,
    label: Record,
    leg: int,
    last: int,
    may_double: bool,
) -> tuple[int, int]:
    """`free_departures` for a label's legs, or with `may_double` for their doubles."""
    ignored = ON_DOUBLE if may_double and train.has_doubles else train.ignored_causes
    groups = label.origin_group + 0, label.arrival_group + 0
    return free_departures(network, uses, Viewer(train.position, ignored), leg, last, groups)


@inner
def queue_label(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    train: Record,
    index: int,
    first: int,
) -> bool:
    """Queue what is of use in a label from some time on. Return whether there is any."""
    search, label = space.search[0], space.labels[index]
    arc, newest = network.arcs[label.arc], space.arcs[label.arc].last_label
    last, search.work = label.last, search.work + LABEL_WORK
    first = next_departure(network, arc, first) if arc.interval else first
    while first <= label.last:
        if newest and (newest != index or label.sibling):
            first, last = undominated(network, space, index, first)
        if first > last or not arc.interval:
            break
        leg = (label.arc + 0) << ARC_SHIFT | first
        first, until = free_legs(network, uses, train, label, leg, label.last, True)
        if first <= last:
            last = min(last, until)
            break
    if not arc.interval and first <= label.last:  # Most are dominated, which is quicker to see.
        first = next_departure(network, arc, first)
        last = label.last if first > last else last
    if first > label.last:
        return False
    key = key_of(space, train, label, first, label.last, arc.running)
    if search.lane != UNSET:
        key = np.inf
        for entry in range(listed_from(network, arc, first), arc.first_listed + arc.listed_count):
            position = network.listed_by_arc[entry]
            departure = network.listed[position].departure
            if departure > label.last:
                break
            to_go = prices.table[position, search.lane] - prices.leg_costs[position, LEAVE]
            key = min(key, cost_at(search, train, label, departure, 0) - train.leg_rate + to_go)
    label.next, label.until, label.compared_up_to = first, last, max(newest, index)
    return enqueue(space, train, key, label, index)


@inline
def add_label(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    train: Record,
    first: int,
    last: int,
) -> None:
    """Queue the next unused label, which is filled in but for its period, unless it is useless."""
    search = space.search[0]
    index = search.labels
    label = space.labels[index]
    running, mark = network.arcs[label.arc].running, space.arcs[label.arc]
    if search.mode & WATCH_TRAVEL:
        spare = train.max_travel + label.left_at - running - label.time_to_go
        last = (last if spare >= 0 else -UNLIMITED) if label.slides else min(last, spare)
    room = search.cutoff - cost_at(search, train, label, first, running)
    slope = slope_of(search, train, label)
    if first <= last and room < slope * (last - first - 1):
        last = first + int(room / slope) + 1 if room > 0 else -UNLIMITED
        search.bound = min(search.bound, search.cutoff)
    label.first, label.last, label.sibling = first, last, mark.last_label
    if first > last:
        return
    label.reach = max(last, space.labels[label.sibling].reach) if label.sibling else last
    key = key_of(space, train, label, first, last, running) if search.greed else 0.0
    if search.greed and key + search.greed * label.cost_to_go > search.current_key:
        # A greedy search seldom turns back, so the look at what is free can wait.
        label.next, label.until = first, -UNLIMITED
        is_queued = enqueue(space, train, key, label, index)
    else:
        is_queued = queue_label(network, uses, prices, space, train, index, first)
    if is_queued:
        # One that needs a track at the origin may be less free than others, so it dominates none.
        if not search.mode & ALL_ROUTES and label.origin_group == UNSET:
            mark.last_label = index
        search.labels += 1
