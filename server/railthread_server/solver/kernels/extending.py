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
    network: Network, prices: Prices, space: Workspace, train: Record, index: int, stay: _Stay
) -> None:
    """Make the labels for leaving after a stay."""
    search, piece = space.search[0], space.pieces[index]
    label = space.labels[piece.label]
    came_by, number = network.arcs[label.arc], stretch_of(label.progress)
    station, stretch = came_by.end if index else train.origin, space.stretches[number]
    at_stop = index > 0 and number > label.stretch
    came_from = came_by.start if index and not at_stop and not train.may_repeat else UNSET
    last_stop = network.stops[train.first_stop + number - 1].station if number else UNSET
    arrives, last_arrives = stay.first_arrival, stay.last_arrival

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

        least, longest = stay.least, stay.longest
        if at_stop and arc.track == came_by.track and not train.has_doubles:
            least = max(least, network.tracks[arc.track].clearance)
        if arrives < last_arrives:  # Both arcs are on one grid, which leaves only some dwells.
            least += (arc.first_departure - arrives - least) % came_by.interval
            longest -= (longest + arrives - arc.first_departure) % came_by.interval
        first = stay.first_departure
        last = min(stay.last_departure, stretch.due - time - arc.running, arc.last_departure)
        if arc.interval and is_finished(train, progress, arc.end):
            first = max(first, train.earliest_arrival - arc.running)
        if least > longest:
            continue

        # The departures split where the best arrival stops or starts to move with them.
        slides = label.slides and (arrives < last_arrives or not index)
        pivot, dwell = (last_arrives, least) if search.prefers_late else (arrives, longest)
        running = piece.first_arrival - times_of(network, piece.leg)[0] if index else 0
        for is_sliding in range(1 + slides):
            low, high = arrives + least, last_arrives + longest
            if slides and index:
                if is_sliding == search.prefers_late:
                    high = pivot + dwell
                else:
                    low = pivot + dwell + 1
            if (slides and not index and not is_sliding) or max(low, first) > min(high, last):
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
            new.pivot, new.dwell, new.slides = pivot, dwell, is_sliding
            shift = -dwell if is_sliding else pivot
            new.left_at = label.left_at + (shift - running if label.slides and index else 0)
            add_label(network, prices, space, train, max(low, first), min(high, last))


@inline
def _stand(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, index: int,
    passage: Passage, first: int, last: int,
) -> None:  # fmt: skip
    """Make the labels for standing after some arrivals. They split at full periods and tolls."""
    label = space.labels[space.pieces[index].label]
    came_by, least, longest = network.arcs[label.arc], passage.least_stand, passage.longest_stand
    station, step = (came_by.end + 0, max(came_by.interval, 1)) if index else (train.origin, 1)
    places, due = (
        network.stations[station].places + train.extra_places,
        space.stretches[stretch_of(label.progress)].due,
    )
    begun_before, payer = (-UNLIMITED, ANY) if index else (train.not_before, space.search[0].owner)
    while first <= last:
        full, free, moment, toll = UNLIMITED, UNLIMITED, UNLIMITED, 0.0
        if passage.takes_place:
            full, free = next_full_period(
                uses, station, places, first, min(last + longest, due), begun_before
            )
            moment, toll = next_toll(network, prices.tolls, station, first, payer)
        if full <= first:
            first = free + (first - free) % step
            continue
        until = min(last, full - 1, moment)
        until -= (until - first) % step
        paid, earliest = 0.0, passage.earliest_departure
        while True:
            stay = _Stay(first, until, least, longest, earliest, min(moment, full), paid)
            _leave(network, prices, space, train, index, stay)
            if moment >= min(full, until + longest, due):
                break
            paid, earliest = paid + toll, max(earliest, moment + 1)
            moment, toll = next_toll(network, prices.tolls, station, moment + 1, payer)
        first = until + step


@inner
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
        last = min(piece.last_arrival, passage.latest_arrival)
        if first > last:
            return
        if first < last:
            last = first + min(last - first, passage.last_leg - leg) // step * step
        if passage.may_run_through:
            stay = _Stay(first, last, 0, 0, passage.earliest_departure, UNLIMITED, 0.0)
            _leave(network, prices, space, train, index, stay)
        if passage.least_stand <= passage.longest_stand:
            _stand(network, uses, prices, space, train, index, passage, first, last)
        leg, first = leg + last + step - first, last + step
