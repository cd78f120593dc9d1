"""The route search: a resource-constrained shortest path, by A* over intervals of time.

A label is a period in which the train could leave by an arc. When its turn comes, the first part of
it that is free becomes a *piece*, and the rest goes back into the queue. So the work depends on
what is occupied near the route, and on neither the grid nor the horizon. This is safe interval path
planning (Phillips and Likhachev, 2011), with costs.

The heuristic is a guide, or for listed subthreads a shared sweep. Limits that depend on the way
taken (repeated stations, legs, travel time, a train's conflicts with itself) multiply the labels,
and seldom bind. So the search starts without them, and takes one up only when its best route breaks
it. This is known as decremental state-space relaxation.
"""

import numpy as np

from .arrays import ARC_SHIFT, LOW_BITS, UNLIMITED, UNSET, Network, Prices, Record
from .extending import extend
from .guides import prepare_stretches
from .jit import inline, inner
from .labels import (
    ALL_ROUTES,
    GREEDY,
    LABEL_WORK,
    WATCH_LEGS,
    WATCH_TRAVEL,
    dequeue,
    enqueue,
    free_legs,
    key_of,
    queue_label,
    table_value,
    undominated,
)
from .legs import listed_from, moment_at, times_of
from .occupancy import Uses
from .rules import clear_of, is_finished, last_arrival, own_conflict, wait_rate_of
from .tolls import payer_of, toll_on
from .workspace import Workspace

NO_ROUTE, GAVE_UP = 0, -1  # In place of a route's last piece.
_MOST_LATER_STARTS = 16  # Each may gain as little as a second.
_MOST_WATCHED = 62  # The bits of a label's `seen`.


@inner
def _take_legs(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    train: Record,
    index: int,
    leg: int,
    last: int,
) -> int:
    """Make a piece of a label's legs from this one on, if it is free. Return the next departure.

    The piece ends by `last`, or where the toll changes.
    """
    search, label = space.search[0], space.labels[index]
    arc, (first, arrival) = network.arcs[label.arc], times_of(network, leg)
    running, memory = arrival - first, label.memory + 0
    while memory:
        clear = clear_of(network, space.pieces[memory].leg, arc, running)
        if clear > first:
            return clear
        memory = space.labels[space.pieces[memory].label].memory
    if not arc.interval and free_legs(network, uses, train, label, leg, last, True)[0] > first:
        return last + 1
    is_doubled = False
    if train.has_doubles:
        free, until = free_legs(network, uses, train, label, leg, last, False)
        is_doubled, last = free > first, min(last, free - 1) if free > first else until

    # One leg at a time, where it matters later which of them the train took.
    is_watched = space.arcs[label.arc].is_watched
    trades_off = search.mode & WATCH_TRAVEL and label.slides and not search.prefers_late
    if arc.changes_grid or is_watched or trades_off or search.mode & ALL_ROUTES:
        last = first
    toll = 0.0
    if len(prices.tolls):
        payer = payer_of(train, label.stretch)
        toll, spare = toll_on(prices.tolls, payer, leg, 1, last - first)
        for group, time in (label.origin_group, first), (label.arrival_group, arrival):
            if group != UNSET:
                moment, tail = moment_at(network, group, time), network.rooms[group].tail
                for_track, spare = toll_on(prices.tolls, payer, moment, tail, spare)
                toll += for_track
        last = first + spare
    last -= (last - first) % max(arc.interval, 1)
    if not arc.interval and len(prices.of_listed):
        toll += prices.of_listed[leg & LOW_BITS]
    if is_doubled and toll < np.inf:
        toll = train.surcharge

    key = key_of(space, train, label, first, last, running) + toll
    if is_finished(train, label.progress, arc.end):
        is_late = (
            search.mode & WATCH_TRAVEL
            and arrival - label.left_at - label.slides * first > train.max_travel
        )
        if is_late or not train.earliest_arrival <= arrival <= last_arrival(train):
            return last + 1
    elif search.lane != UNSET:
        key += table_value(prices, search.lane, leg & LOW_BITS)
    if search.pieces == len(space.pieces):
        search.work = UNLIMITED
    elif enqueue(space, train, key, label, -search.pieces):
        piece = space.pieces[search.pieces]
        piece.leg, piece.first_arrival, piece.last_arrival = leg, arrival, last + running
        piece.value = (
            label.value + toll + (train.running_rate - train.dwell_rate) * running + train.leg_rate
        )
        piece.label, piece.memory = index, search.pieces if is_watched else label.memory
        search.pieces += 1
    return last + 1


@inline
def _take_up(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, index: int
) -> None:
    """Make pieces of a label's next departure, and queue the rest of it again."""
    search, label = space.search[0], space.labels[index]
    arc, base = network.arcs[label.arc], (label.arc + 0) << ARC_SHIFT
    first, last = label.next, label.until
    if first > last:  # It was queued without a look.
        queue_label(network, uses, prices, space, train, index, first)
        return
    if space.arcs[label.arc].last_label > label.compared_up_to:
        first, last = undominated(network, space, index, first)
        last = min(last, label.until)
    if first == label.next and arc.interval:
        first = _take_legs(network, uses, prices, space, train, index, base | first, last)
    elif first <= last and not arc.interval:
        last = first if search.lane == UNSET else last  # A table tells at once which are good.
        for entry in range(listed_from(network, arc, first), arc.first_listed + arc.listed_count):
            position = network.listed_by_arc[entry]
            departure = network.listed[position].departure
            if departure > last:
                break
            if search.lane == UNSET or prices.table[position, search.lane] < np.inf:
                _take_legs(network, uses, prices, space, train, index, base | position, departure)
                search.work += LABEL_WORK
        first = last + 1
    if first <= label.last:
        queue_label(network, uses, prices, space, train, index, first)


@inner
def start_search(
    network: Network, space: Workspace, train: Record, cutoff: float, mode: int, prefers_late: bool
) -> None:
    """Forget the last search, and queue the train's start."""
    search, label, piece = space.search[0], space.labels[0], space.pieces[0]
    for index in range(1, search.labels):
        space.arcs[space.labels[index].arc].last_label = 0
    extra = search.extra_wait_rate = wait_rate_of(train) - train.dwell_rate
    search.cutoff, search.bound, search.last_key, search.mode = cutoff, np.inf, np.inf, mode
    search.prefers_late = extra < 0 or (extra == 0 and (prefers_late or mode & WATCH_TRAVEL > 0))
    search.labels = search.pieces = 1
    search.queued, search.front_key, search.front_item = 0, 0.0, 0
    label.arc = label.progress = label.stretch = label.legs = label.seen = label.memory = 0
    label.slides = not train.is_under_way and (extra != 0 or mode & WATCH_TRAVEL > 0)
    label.left_at = train.latest_departure if train.is_under_way else 0
    piece.first_arrival = piece.last_arrival = train.ready
    piece.value, piece.label, piece.memory = train.run_cost, 0, 0


@inner
def next_route(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, work_limit: int
) -> tuple[int, float]:
    """Search on. Return the next route's last piece, or a code, and a bound on later routes."""
    search = space.search[0]
    while True:
        key, item = dequeue(space)
        if key >= search.last_key:
            return NO_ROUTE, search.bound
        search.work, search.current_key = search.work + LABEL_WORK, key
        if item > 0:
            _take_up(network, uses, prices, space, train, item)
        else:
            label = space.labels[space.pieces[-item].label]
            if item and is_finished(train, label.progress, network.arcs[label.arc].end):
                return -item, min(key, search.bound)
            if search.greed and item:
                search.last_key = min(
                    search.last_key, search.cutoff + search.greed * label.cost_to_go
                )
            extend(network, uses, prices, space, train, -item)
        if search.work > work_limit:
            search.work = work_limit
            return GAVE_UP, min(key, search.bound)


@inner
def write_route(network: Network, space: Workspace, index: int) -> int:
    """Write the route that ends in a piece's first leg to `space.route`. Return its legs' count.

    The count may exceed the room for them, if the route repeats stations.
    """
    piece = space.pieces[index]
    label, leg = space.labels[piece.label], piece.leg
    count: int = label.legs
    for position in range(count - 1, -1, -1):
        if position < len(space.route):
            space.route[position] = leg
        arrival = times_of(network, leg)[0]
        if arrival > label.last_through:
            arrival -= label.dwell
            arrival = (
                min(arrival, label.pivot)
                if space.search[0].prefers_late
                else max(arrival, label.pivot)
            )
        piece = space.pieces[label.parent]
        label, leg = space.labels[piece.label], piece.leg + arrival - piece.first_arrival
    return count


@inline
def _watch_repeats(network: Network, space: Workspace, last: int, watched: int) -> tuple[int, bool]:
    """Give a bit to each station that a route passes twice in a stretch, while there are bits.

    Returns how many stations and arcs are then watched, and whether there was such a station.
    """
    search, index, repeats = space.search[0], space.pieces[last].label, False
    while index:
        label = space.labels[index]
        station = network.arcs[label.arc].end
        mark, stamp = space.stations[station], search.work + label.stretch
        if mark.passed == stamp and not mark.bit and watched < _MOST_WATCHED:
            mark.bit, space.watched[watched] = 1 << watched, station
            watched += 1
        repeats |= mark.passed == stamp
        mark.passed, index = stamp, space.pieces[label.parent].label
    index = space.pieces[last].label
    while index:
        space.stations[network.arcs[space.labels[index].arc].end].passed = 0
        index = space.pieces[space.labels[index].parent].label
    return watched, repeats


@inner
def begin_train(network: Network, space: Workspace, train: Record, lane: int) -> bool:
    """Prepare for a train's searches, and return False if it is plain that it has no route."""
    if not len(network.arcs):
        return False
    space.search[0].lane = lane
    mark_behind(network, space, train, True)
    if lane == UNSET:
        return prepare_stretches(network, space, train)
    stretch = space.stretches[0]
    stretch.time_after, stretch.cost_after, stretch.legs_after = 0, 0.0, 0
    stretch.due, stretch.earliest_finish = last_arrival(train), -UNLIMITED
    return True


@inline
def mark_behind(network: Network, space: Workspace, train: Record, is_behind: bool) -> None:
    space.stations[train.origin].is_behind = is_behind
    for index in range(train.visited_count):
        space.stations[network.visited[train.first_visited + index]].is_behind = is_behind


@inner
def cheapest_route(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    train: Record,
    lane: int,
    cutoff: float,
    prefers_late: bool,
) -> tuple[int, float, bool]:
    """Write the route of least value to `space.route`, if that value is below `cutoff`.

    Return its number of legs (0: none), a lower bound on the value of every route, and whether the
    answer is exact. Past the limit on work it is a good route, if any, and the bound is weaker.
    A search with greed gives neither a bound nor exactness.
    """
    search, mode, watched, count, bound, is_exact = space.search[0], 0, 0, 0, 0.0, True
    limit = search.work + search.work_limit
    can_run = begin_train(network, space, train, lane)
    # If the cheapest route is the first to arrive and takes too long, no valid one leaves sooner
    # than its travel time before that arrival. To start later is quicker than to watch the limit.
    is_earliest = train.running_rate == train.dwell_rate == train.wait_rate > 0
    is_earliest &= not (len(prices.tolls) or len(prices.of_listed) or train.has_doubles)
    is_earliest &= train.leg_rate * len(network.stations) * (train.stop_count + 1) < train.wait_rate
    now, later_starts = train.not_before, _MOST_LATER_STARTS * (is_earliest or search.greed > 0)
    while can_run:
        start_search(network, space, train, cutoff, mode, prefers_late)
        last, least = next_route(network, uses, prices, space, train, limit)
        bound = max(bound, least) if is_exact else bound
        if last == NO_ROUTE or (last == GAVE_UP and not is_exact):
            break
        before, repeats = (mode, watched), False
        if last != GAVE_UP:
            count = write_route(network, space, last)
            if not train.may_repeat:
                watched, repeats = _watch_repeats(network, space, last, watched)
            mode |= WATCH_LEGS if count > train.max_legs else 0
            if not repeats and count <= len(space.route):
                arrival = space.pieces[last].first_arrival
                travel = arrival - times_of(network, space.route[0])[0]
                if travel > train.max_travel and later_starts:
                    train.not_before, prefers_late, count = arrival - train.max_travel, True, 0
                    later_starts -= 1
                    continue
                mode |= WATCH_TRAVEL if travel > train.max_travel else 0
                leg = own_conflict(network, train, space.route[:count])
                if leg != UNSET:
                    space.arcs[leg >> ARC_SHIFT].is_watched = 1
                    space.watched[watched] = len(network.stations) + (leg >> ARC_SHIFT)
                    watched = watched + 1
                if before == (mode, watched):
                    break
            count = 0
        if before == (mode, watched):
            if not is_exact:
                break
            mode, limit, is_exact = mode | GREEDY, search.work + search.work_limit, False

    for entry in space.watched[:watched]:
        if entry < len(network.stations):
            space.stations[entry].bit = 0
        else:
            space.arcs[entry - len(network.stations)].is_watched = 0
    mark_behind(network, space, train, False)
    train.not_before = now
    return count, bound if can_run else np.inf, is_exact
