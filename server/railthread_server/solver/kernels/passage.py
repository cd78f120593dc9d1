"""The passage through a station: which departures may follow an arrival.

Every rule on dwell, stops, loops, turns and the start of a journey is stated here, and nowhere else
in the solver. `write_uses` in rules.py says what a passage occupies, and `cost_of` what it costs.
"""

from typing import NamedTuple

from .arrays import (
    ARC_SHIFT,
    AT_REST,
    NO_LEG,
    PASSING,
    UNLIMITED,
    UNSET,
    Ints,
    Network,
    Record,
    Records,
)
from .jit import inline, inner, kernel
from .legs import moment_at

START = -2  # In place of a leg. The train "arrives" as it is ready.


class Passage(NamedTuple):
    may_run_through: bool  # That is, to leave with a dwell of zero.
    least_stand: int  # The bounds of any dwell above zero. They may cross.
    longest_stand: int
    latest_arrival: int
    earliest_departure: int
    is_stop: bool  # At its origin and its own stops, a train is at rest even without a dwell.
    group: int  # The room in which it holds a track, or UNSET.
    last_leg: int  # The same passage follows every later leg of the arc up to this one.


@inline
def least_for_turn(network: Network, train: Record, came_from: int, onward: Record) -> int:
    """The least dwell between coming from a station and leaving by an arc, or UNLIMITED."""
    station, least = network.stations[onward.start], 0
    for position in range(station.first_turn, station.first_turn + station.turn_count):
        turn = network.turns[position]
        if turn.came_from == came_from and turn.goes_to == onward.end and not train.ignores_turns:
            least = max(least, turn.min_dwell)
    return least


@inline
def allows(passage: Passage, arrival: int, departure: int, onward: Record) -> bool:
    """Whether a train can leave by an arc at some time, turns aside."""
    if arrival > passage.latest_arrival or departure < passage.earliest_departure:
        return False
    if departure == arrival:
        state = AT_REST if passage.is_stop else PASSING
        return passage.may_run_through and onward.starts & state > 0
    is_in_bounds = passage.least_stand <= departure - arrival <= passage.longest_stand
    return is_in_bounds and onward.starts & AT_REST > 0


@inline
def passage_at_stop(train: Record, stop: Record, group: int, has_begun: bool) -> Passage:
    least = max(stop.min_dwell - train.min_dwell_cut, 0)
    return Passage(
        least == 0,
        max(least, 1),
        stop.max_dwell + train.max_dwell_extra,
        UNLIMITED if has_begun else stop.latest_arrival + train.stop_arrival_extra,
        max(stop.earliest_departure - train.stop_departure_cut, train.not_before),
        True,
        UNSET if stop.in_siding else group,
        NO_LEG,
    )


@inline
def _overridden(bounds: tuple[int, int, int], rule: Record) -> tuple[int, int, int]:
    return (
        bounds[0] if rule.min_dwell == UNSET else rule.min_dwell,
        bounds[1] if rule.max_dwell == UNSET else rule.max_dwell,
        bounds[2] if rule.min_stop == UNSET else rule.min_stop,
    )


@inner
def _apply_rule(
    bounds: tuple[int, int, int], rules: Records, first: int, count: int, key: int
) -> tuple[tuple[int, int, int], int]:
    """The bounds under the rule for a key, if there is one, and the last key that is alike."""
    high = end = first + count
    while first < high:
        middle = (first + high) >> 1
        if rules[middle].key < key:
            first = middle + 1
        else:
            high = middle
    if first < end and rules[first].key == key:
        return _overridden(bounds, rules[first]), key
    return bounds, rules[first].key - 1 if first < end else NO_LEG


@inner
def passage_after(
    network: Network, train: Record, leg: int, stretch: int, at_stop: bool
) -> Passage:
    """The passage at the end of a leg on some stretch, or at the train's START."""
    has_begun = leg == START  # Nothing can be done then about its arrival, or the loop it is in.
    if has_begun and not train.is_under_way:
        wait = train.latest_departure - train.ready
        return Passage(wait >= 0, 1, wait, UNLIMITED, train.not_before, True, UNSET, NO_LEG)
    stop = train.first_stop + stretch if at_stop else UNSET
    if has_begun:
        leg, station, stop = train.arrived_by, train.origin, train.arrived_at_stop
        group, ends = train.arrived_in, PASSING | AT_REST
    else:
        arc = network.arcs[leg >> ARC_SHIFT]
        station, group, ends = arc.end + 0, arc.arrival_group + 0, arc.ends + 0
    if stop != UNSET:
        return passage_at_stop(train, network.stops[stop], group, has_begun)

    place, last_leg = network.stations[station], NO_LEG
    bounds = _overridden((train.min_dwell, train.max_dwell, train.min_stop), place)
    if len(network.leg_rules):
        bounds, last_leg = _apply_rule(bounds, network.leg_rules, 0, len(network.leg_rules), leg)
    if train.rule_count:
        rules, first, count = network.train_rules, train.first_rule, train.rule_count
        bounds, _ = _apply_rule(bounds, rules, first, count, moment_at(network, station, 0))
        bounds, last_alike = _apply_rule(bounds, rules, first, count, leg)
        last_leg = min(last_leg, last_alike)
    least, longest = max(bounds[0] - train.min_dwell_cut, 0), bounds[1] + train.max_dwell_extra
    length = network.stops[train.first_stop + stretch - 1].length if stretch else train.length
    is_too_long = length - place.loop_length > train.loop_extra + train.length_cut
    has_places = network.rooms[station].count + train.extra_places > 0
    if not has_begun and (is_too_long or not has_places or ends == PASSING):
        longest = 0
    least_stand = max(least, bounds[2] - train.min_stop_cut, 1)
    may_pass = least == 0 and ends != AT_REST
    return Passage(
        may_pass, least_stand, longest, UNLIMITED, train.not_before, False, group, last_leg
    )


@kernel
def write_dwell_bounds(network: Network, train: Record, legs: Ints, bounds: Ints) -> None:
    """For each leg before any stop, or START: the least dwell, the longest, and the least stand."""
    for position in range(len(legs)):
        passage = passage_after(network, train, legs[position], 0, False)
        bounds[0, position] = 0 if passage.may_run_through else passage.least_stand
        bounds[1, position], bounds[2, position] = passage.longest_stand, passage.least_stand
