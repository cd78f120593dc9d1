"""Carries a piece of the route search through the station at its end, and onto each onward arc."""

from typing import NamedTuple

from .arrays import ANY, UNLIMITED, UNSET, Network, Prices, Record
from .guides import UNREACHABLE, distance_after
from .jit import inline, inner
from .labels import ALL_ROUTES, GREEDY, WATCH_LEGS, add_label
from .legs import times_of
from .occupancy import Uses, next_full_period
from .passage import START, Passage, passage_after
from .rules import advance, is_finished, stretch_of, suits
from .tolls import next_toll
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
    last_through: (
        int  # The arrivals from the first up to this one may also run through, at no toll.
    )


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
    came_from = came_by.start if index and not at_stop and not train.may_repeat else UNSET
    last_stop = network.stops[train.first_stop + number - 1].station if number else UNSET
    arrives, last_arrives, slides = (
        stay.first_arrival,
        stay.last_arrival,
        label.slides > 0 and index > 0,
    )
    step = came_by.interval if max(last_arrives, stay.last_through) > arrives else 1
    running = piece.first_arrival - times_of(network, piece.leg)[0] if slides else 0

    for onward in range(network.first_arc[station], network.first_arc[station + 1]):
        arc = network.arcs[onward]
        if arc.end == came_from or not suits(network, train, number, arc):
            continue
        progress, mark = advance(network, train, label.progress, arc), space.stations[arc.end]
        is_behind = arc.end == last_stop if number else mark.is_behind > 0
        if progress == UNSET or mark.bit & label.seen or (is_behind and not train.may_repeat):
            continue
        time, legs = (0, 0) if search.lane != UNSET else distance_after(space, train, stretch, arc)
        too_many = (
            search.mode & WATCH_LEGS and label.legs + 1 + legs + stretch.legs_after > train.max_legs
        )
        if time == UNREACHABLE or too_many:
            continue
        must_differ = search.mode & (GREEDY | ALL_ROUTES) and not train.may_repeat
        if must_differ and _has_passed(network, space, piece.label, arc.end):
            continue

        first, last = (
            stay.first_departure,
            min(stretch.due - time - arc.running, arc.last_departure),
        )
        if arc.interval and is_finished(train, progress, arc.end):
            first = max(first, train.earliest_arrival - arc.running)
        turns_back = at_stop and arc.track == came_by.track and not train.has_doubles
        least = network.tracks[arc.track].clearance if turns_back else 0
        offset = (arc.first_departure - arrives) % step  # The two grids leave only some dwells.
        through = stay.last_through if least == offset == 0 else -UNLIMITED
        least, longest = max(least, stay.least), stay.longest
        last_stand = -UNLIMITED
        if least <= longest:
            least, longest = least + (offset - least) % step, longest - (longest - offset) % step
            last_stand = (
                min(last_arrives + longest, stay.last_departure) if least <= longest else last_stand
            )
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
            new.seen = 0 if stretch_of(progress) > number else label.seen | mark.bit
            new.time_to_go, new.cost_to_go = time + stretch.time_after, stretch.cost_after
            new.cost_to_go += train.running_rate * time + train.leg_rate * (
                legs + stretch.legs_after
            )
            new.pivot, new.dwell, new.last_through = pivot, dwell, last_through
            new.slides = label.slides and (part != _STANDING or not index)
            new.left_at = label.left_at + (shift - running if slides else 0)
            add_label(network, uses, prices, space, train, max(low, first), min(high, last))


@inline
def _pass_station(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, index: int,
    passage: Passage, first: int, last: int,
) -> None:  # fmt: skip
    """Make the labels that follow some arrivals. Their stays split at full periods and at tolls."""
    label = space.labels[space.pieces[index].label]
    came_by, least, longest = network.arcs[label.arc], passage.least_stand, passage.longest_stand
    station, step = (came_by.end + 0, max(came_by.interval, 1)) if index else (train.origin, 1)
    places, due = (
        network.stations[station].places + train.extra_places,
        space.stretches[stretch_of(label.progress)].due,
    )
    begun_before, payer = (-UNLIMITED, ANY) if index else (train.not_before, space.search[0].owner)
    through = last if passage.may_run_through else -UNLIMITED
    while first <= last:
        full, free, moment, toll = (
            first if least > longest else UNLIMITED,
            UNLIMITED,
            UNLIMITED,
            0.0,
        )
        if passage.takes_place and least <= longest:
            full, free = next_full_period(
                uses, station, places, first, min(last + longest, due), begun_before
            )
            moment, toll = next_toll(network, prices.tolls, station, first, payer)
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
            )
            _leave(network, uses, prices, space, train, index, stay)
            through = -UNLIMITED
            if moment >= min(full, until + longest, due):
                break
            paid, earliest = paid + toll, max(earliest, moment + 1)
            moment, toll = next_toll(network, prices.tolls, station, moment + 1, payer)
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
    step, at_stop = (
        max(network.arcs[label.arc].interval, 1),
        stretch_of(label.progress) > label.stretch,
    )
    while first <= piece.last_arrival:
        passage = passage_after(network, train, leg, label.stretch, at_stop)
        last = min(passage.latest_arrival, first + min(passage.last_leg - leg, UNLIMITED))
        if first > last:
            return
        last = last - (last - first) % step if last < piece.last_arrival else piece.last_arrival
        _pass_station(network, uses, prices, space, train, index, passage, first, last)
        leg, first = leg + last + step - first, last + step
