"""Carries a piece of the route search through the station at its end, and onto each onward arc."""

from typing import NamedTuple

from .arrays import (
    ARC_SHIFT,
    AT_REST,
    BEGUN,
    PASSING,
    UNLIMITED,
    UNSET,
    Network,
    Prices,
    Record,
)
from .availability import Viewer, next_full_period
from .guides import UNREACHABLE, distance_after
from .jit import inline, inner
from .labels import ALL_ROUTES, GREEDY, WATCH_LEGS, add_label
from .legs import times_of
from .occupancy import Uses
from .passage import START, Passage, least_for_turn, passage_after
from .rules import advance, has_tracks, is_finished, stretch_of, suits, track_groups
from .tolls import Payer, next_toll, payer_of
from .workspace import Workspace


class _Stay(NamedTuple):
    """Some arrivals of a piece, and the dwells and departures that may follow any of them."""

    first_arrival: int
    last_arrival: int
    least: int
    longest: int
    first_departure: int
    last_departure: int
    toll: float
    # The arrivals from the first up to this one may also run through, at no toll.
    last_through: int
    through_as: int  # PASSING or AT_REST.


class _Outlook(NamedTuple):
    """A train's progress after an arc, and the least that it needs from there to the next stop."""

    progress: int  # UNSET if it cannot take the arc.
    running: int
    standing: int
    legs: int


_THROUGH, _STANDING, _SLIDING = range(3)  # The parts of the departures after a stay.


@inner
def _has_passed(network: Network, space: Workspace, label: int, station: int) -> bool:
    """Whether a label's route has left a station since its last stop."""
    stretch = stretch_of(space.labels[label].progress)
    while label and space.labels[label].stretch == stretch:
        if network.arcs[space.labels[label].arc].start == station:
            return True
        label = space.pieces[space.labels[label].parent].label
    return False


@inline
def _outlook(
    network: Network, space: Workspace, train: Record, before: int, onward: int
) -> _Outlook:
    """For going on by an arc after a label, whatever the time."""
    search, label, arc = space.search[0], space.labels[before], network.arcs[onward]
    number, barred = stretch_of(label.progress), _Outlook(UNSET, 0, 0, 0)
    if not suits(network, train, number, arc):
        return barred
    progress, mark = advance(network, train, label.progress, arc), space.stations[arc.end]
    is_behind = mark.is_behind > 0
    if number:
        is_behind = arc.end == network.stops[train.first_stop + number - 1].station
    if progress == UNSET or mark.bit & label.seen or (is_behind and not train.may_repeat):
        return barred
    stretch = space.stretches[number]
    running, legs = (0, 0) if search.lane != UNSET else distance_after(space, train, stretch, arc)
    total_legs = label.legs + 1 + legs + stretch.legs_after
    if running == UNREACHABLE or (search.mode & WATCH_LEGS and total_legs > train.max_legs):
        return barred
    must_differ = search.mode & (GREEDY | ALL_ROUTES) and not train.may_repeat
    if must_differ and _has_passed(network, space, before, arc.end):
        return barred
    if is_finished(train, progress, arc.end) or stretch_of(progress) > number:
        return _Outlook(progress, running, 0, legs) if arc.ends & AT_REST else barred
    if arc.ends & PASSING:
        return _Outlook(progress, running, 0, legs)
    passage = passage_after(network, train, onward << ARC_SHIFT, number, False)
    standing = passage.least_stand if (passage.last_leg + 1) >> ARC_SHIFT > onward else 0
    running += network.stations[arc.end].start_allowance
    return (
        barred if standing > passage.longest_stand else _Outlook(progress, running, standing, legs)
    )


@inner
def _leave(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    train: Record,
    index: int,
    stay: _Stay,
) -> None:
    """Make the labels for leaving after a stay."""
    search, piece = space.search[0], space.pieces[index]
    label = space.labels[piece.label]
    came_by, number = network.arcs[label.arc], stretch_of(label.progress)
    station, stretch = came_by.end if index else train.origin, space.stretches[number]
    at_stop = index > 0 and number > label.stretch
    came_from = came_by.start + 0 if index else train.came_from
    barred = came_from if index and not at_stop and not train.may_repeat else UNSET
    arrives, last_arrives = stay.first_arrival, stay.last_arrival
    starts = AT_REST if stay.least <= stay.longest else 0
    starts |= stay.through_as if stay.last_through >= arrives else 0
    slides = label.slides > 0 and index > 0
    step = came_by.interval if max(last_arrives, stay.last_through) > arrives else 1
    running = piece.first_arrival - times_of(network, piece.leg)[0] if slides else 0

    for onward in range(network.first_arc[station], network.first_arc[station + 1]):
        arc = network.arcs[onward]
        if arc.end == barred or not arc.starts & starts:
            continue
        progress, to_run, to_stand, legs = _outlook(network, space, train, piece.label, onward)
        groups = track_groups(network, train, number, arc, not index)
        if progress == UNSET or not has_tracks(network, train, groups):
            continue
        first = stay.first_departure
        last = min(stretch.due - to_run - to_stand - arc.running, arc.last_departure)
        if arc.interval and is_finished(train, progress, arc.end):
            first = max(first, train.earliest_arrival - arc.running)
        turns_back = at_stop and arc.track == came_by.track and not train.has_doubles
        least = network.tracks[arc.track].clearance if turns_back else 0
        least = max(least, least_for_turn(network, train, came_from, arc))
        if least == UNLIMITED:
            continue
        offset = (arc.first_departure - arrives) % step  # The two grids leave only some dwells.
        runs_through = least == offset == 0 and arc.starts & stay.through_as
        through = stay.last_through if runs_through else -UNLIMITED
        least, longest = max(least, stay.least), stay.longest if arc.starts & AT_REST else 0
        last_stand = -UNLIMITED
        if least <= longest:
            least, longest = least + (offset - least) % step, longest - (longest - offset) % step
        if least <= longest:
            last_stand = min(last_arrives + longest, stay.last_departure)
        is_joined = not slides and arrives + least - step <= through <= last_stand
        pivot, dwell = (last_arrives, least) if search.prefers_late else (arrives, longest)

        for part in range(is_joined or through < arrives, _SLIDING + slides):
            low, high, shift = arrives + least, last_stand, pivot
            last_through = through if search.prefers_late else min(through, low - 1)
            if part == _THROUGH:
                low, high, shift, last_through = arrives, through, 0, through
            elif is_joined:
                low = arrives
            else:
                last_through, shift = -UNLIMITED, -dwell if part == _SLIDING else pivot
                # The best arrival moves with the departure on one side of this time only.
                if slides and (part == _SLIDING) == search.prefers_late:
                    high = min(high, pivot + dwell - (part == _SLIDING))
                elif slides:
                    low = max(low, pivot + dwell + (part == _SLIDING))
            if max(low, first) > min(high, last):
                continue
            if search.labels == len(space.labels):
                search.work = UNLIMITED
                return
            new = space.labels[search.labels]
            new.arc, new.parent, new.legs, new.stretch = onward, index, label.legs + 1, number
            new.value, new.progress, new.memory = piece.value + stay.toll, progress, piece.memory
            new.seen = label.seen | space.stations[arc.end].bit
            new.seen *= stretch_of(progress) == number
            new.time_to_go = to_run + to_stand + stretch.time_after
            new.cost_to_go = stretch.cost_after + train.leg_rate * (legs + stretch.legs_after)
            new.cost_to_go += train.running_rate * to_run + train.dwell_rate * to_stand
            new.origin_group, new.arrival_group = groups
            new.pivot, new.dwell, new.last_through = pivot, dwell, last_through
            new.slides = label.slides and (part != _STANDING or not index)
            new.left_at = label.left_at + (shift - running if slides else 0)
            add_label(network, uses, prices, space, train, max(low, first), min(high, last))


@inner
def _next_toll(
    network: Network, prices: Prices, payer: Payer, rooms: tuple[int, int], time: int
) -> tuple[int, float]:
    """`next_toll` for standing in both of a stay's rooms."""
    first, total = UNLIMITED, 0.0
    for room in rooms:
        if room != UNSET:
            tail = network.rooms[room].tail
            moment, toll = next_toll(network, prices.tolls, payer, room, time + tail)
            if moment < UNLIMITED and moment - tail <= first:
                first, total = moment - tail, toll + (total if moment - tail == first else 0.0)
    return first, total


@inline
def _pass_station(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, index: int,
    passage: Passage, first: int, last: int,
) -> None:  # fmt: skip
    """Make the labels that follow some arrivals. Their stays split at full periods and at tolls.

    A stay takes a standing place and a track. The leg before it holds that track for the room's
    `tail`, so the stay needs it that much later.
    """
    label = space.labels[space.pieces[index].label]
    came_by, least, longest = network.arcs[label.arc], passage.least_stand, passage.longest_stand
    station, step = (came_by.end + 0, max(came_by.interval, 1)) if index else (train.origin, 1)
    takes_place = not passage.is_stop and network.rooms[station].count < UNLIMITED
    rooms = station if takes_place else UNSET, passage.group
    due = space.stretches[stretch_of(label.progress)].due
    viewer = Viewer(train.position, train.ignored_causes)
    begun_before = -UNLIMITED if index else train.not_before
    payer = payer_of(train, label.stretch if index else BEGUN)
    through = last if passage.may_run_through else -UNLIMITED
    while first <= last:
        full = free = moment = UNLIMITED
        toll = 0.0
        if least > longest:
            full = first
        else:
            for room in rooms:
                if room != UNSET:
                    tail, places = network.rooms[room].tail, network.rooms[room].count
                    begins, ends = next_full_period(
                        network, uses, viewer, room, places + train.extra_places * (not tail),
                        first + tail, min(last + longest, due, full) + tail, begun_before,
                    )  # fmt: skip
                    if begins < UNLIMITED:
                        full, free = begins - tail, ends - tail
            if len(prices.tolls):
                moment, toll = _next_toll(network, prices, payer, rooms, first)
        until = min(last, full - 1, moment)
        until -= (until - first) % step if first < until < last else 0
        paid, earliest = 0.0, passage.earliest_departure
        while first <= max(until, through):
            stay = _Stay(
                first,
                until,
                least,
                longest if first <= until else 0,
                earliest,
                min(moment, full),
                paid,
                through,
                AT_REST if passage.is_stop else PASSING,
            )
            _leave(network, uses, prices, space, train, index, stay)
            through = -UNLIMITED
            if moment >= min(full, until + longest, due):
                break
            paid, earliest = paid + toll, max(earliest, moment + 1)
            moment, toll = _next_toll(network, prices, payer, rooms, moment + 1)
        if first > until and free > last:
            return
        first = until + step if first <= until else free + (first - free) % step


@inline
def extend(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, index: int
) -> None:
    """Make every label that can follow a piece."""
    piece = space.pieces[index]
    label = space.labels[piece.label]
    leg, first = piece.leg if index else START, piece.first_arrival
    step = max(network.arcs[label.arc].interval, 1)
    at_stop = stretch_of(label.progress) > label.stretch
    while first <= piece.last_arrival:
        passage = passage_after(network, train, leg, label.stretch, at_stop)
        last = min(passage.latest_arrival, first + min(passage.last_leg - leg, UNLIMITED))
        if first > last:
            return
        last = last - (last - first) % step if last < piece.last_arrival else piece.last_arrival
        _pass_station(network, uses, prices, space, train, index, passage, first, last)
        leg, first = leg + last + step - first, last + step
