"""The array layouts that the kernels share. Times are seconds since the catalogue's epoch.

An *arc* is a series, or all the listed subthreads that differ only in their times. A series with
allowances makes an arc for each way of starting and ending, passing or at rest. A *leg* is one
subthread of an arc, written as a single number: the arc in the high bits, and in the low bits the
departure of a member, or the position of a listed subthread. So members are never stored, and a
range of legs is a period on one arc.

A *room* holds so many trains at a time: a station's standing places, which have its number, or a
track group. A *moment* in a room is numbered like a leg, with the rooms after the arcs. A *place*
is a room or a track, numbered in one range with the rooms first.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bundle import Bundle

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any

UNLIMITED = 1 << 50  # Far above any time, and safe to add a few of.
UNSET = -1
ANY = -1  # In place of a train, or of a stretch of its journey.
BEGUN = -2  # In place of a stretch: the stay with which a train under way starts.
PASSING, AT_REST = 1, 2  # How a train can be at either end of a leg, as bits.

ARC_SHIFT = 36  # The low bits of a leg hold the seconds of 2,000 years.
LOW_BITS = (1 << ARC_SHIFT) - 1
NO_LEG = 1 << 62  # Above every leg and moment.


def layout(**fields: str) -> np.dtype[Any]:
    """A record type with these fields in this order."""
    return np.dtype(list(fields.items()), align=True)


# A listed subthread, or a leg written out. Its source is its position among the problem's listed
# subthreads, or UNSET for a member.
SUBTHREAD = layout(departure="i8", arrival="i8", start="i4", end="i4", arc="i4", source="i4")

ARC = layout(
    start="i4",
    end="i4",
    track="i4",
    track_name="i4",
    first_class="i4",  # Its part of Network.classes. Without any, it takes every train.
    class_count="i4",
    first_listed="i4",  # Its part of Network.listed_by_arc.
    listed_count="i4",
    max_length="f8",
    max_mass="f8",
    first_departure="i8",
    last_departure="i8",
    running="i8",  # For listed subthreads, the least.
    interval="i8",  # 0 for listed subthreads.
    # 1 if the wait for some onward arc differs from member to member, so that each is searched
    # alone.
    changes_grid="i2",
    # PASSING, AT_REST, or both where there is no allowance. The arcs of one series are in the order
    # of these two.
    starts="i1",
    ends="i1",
    origin_group="i4",  # The room in which a train that starts by it takes a track, or UNSET.
    arrival_group="i4",
)

# The subthreads of a pair of stations that name no track share one without a name or separation.
TRACK = layout(
    headway="i8",
    clearance="i8",
    buffer="i8",
    reach="i8",  # Legs that are so far apart, from an arrival to a departure, never conflict.
    longest="i8",  # The greatest running time.
    first_crossing="i4",  # Its part of Network.crossings, which has the downward legs' first.
    first_upward_crossing="i4",
    end_of_crossings="i4",
    is_named="i2",
    is_absolute_block="i2",
    is_contested="i4",  # 1 if it has a series, or two listed subthreads that conflict.
)

# One of the moves that a leg makes, and the move of another leg that must be a margin from it.
CROSSING = layout(
    margin="i8",
    buffer="i8",
    is_arrival="i4",
    other_track="i4",
    other_start="i4",
    other_is_upward="i2",
    other_is_arrival="i2",
)

# A scheduled train holds its track for `tail` after it leaves. That is 0 for standing places.
ROOM = layout(count="i8", tail="i8", station="i8")

STATION = layout(
    loop_length="f8",
    min_dwell="i8",  # These three are UNSET where it has no rule of its own.
    max_dwell="i8",
    min_stop="i8",
    start_allowance="i8",  # The least of the arcs that leave it.
    first_turn="i4",  # Its part of Network.turns.
    turn_count="i4",
)

TURN = layout(came_from="i4", goes_to="i4", min_dwell="i8")  # UNLIMITED if it is forbidden.

# The key is a leg, or the first moment of a station.
DWELL_RULE = layout(key="i8", min_dwell="i8", max_dwell="i8", min_stop="i8")

WAYPOINT = layout(station="i8", track_name="i8")

# The length and mass are those from the stop on.
STOP = layout(
    station="i8",
    min_dwell="i8",
    max_dwell="i8",
    latest_arrival="i8",
    earliest_departure="i8",
    in_siding="i8",
    length="f8",
    mass="f8",
)

TRAIN = layout(
    position="i8",  # Among the problem's trains.
    origin="i8",
    destination="i8",
    ready="i8",
    not_before="i8",  # The present, in a replan.
    latest_departure="i8",
    earliest_arrival="i8",
    latest_arrival="i8",
    max_travel="i8",
    max_legs="i8",
    priority="i8",
    train_class="i8",
    length="f8",
    mass="f8",
    # What a second of each kind costs, and what the route search adds per leg to break ties.
    running_rate="f8",
    dwell_rate="f8",
    wait_rate="f8",
    leg_rate="f8",
    run_cost="f8",  # What any route of it costs besides. Never negative.
    min_dwell="i8",  # Where no more specific rule applies.
    max_dwell="i8",
    min_stop="i8",
    # Its parts of Network.train_rules, waypoints, stops and visited.
    first_rule="i8",
    rule_count="i8",
    first_waypoint="i8",
    waypoint_count="i8",
    first_stop="i8",
    stop_count="i8",
    first_visited="i8",
    visited_count="i8",
    fixed_route="i8",  # 1: every leg must reach the next waypoint.
    # A train under way has its origin where its last begun leg ends, and is ready as that arrives.
    # Its latest departure is the time at which it really left.
    is_under_way="i8",
    arrived_by="i8",  # That leg, or UNSET if the catalogue lacks it.
    arrived_at_stop="i8",  # The position of the stop that it makes there, or UNSET.
    came_from="i8",  # The station at which that leg starts.
    arrived_in="i8",  # The track group that it is in, or UNSET.
    # 1 if its own legs or visits can be closer than those of two trains may. It is then only in the
    # rows that name it with one stretch, or it could count in one twice.
    pays_alone="i8",
    # Relaxations of its limits, for explanations and capacity trials. All are 0 otherwise.
    min_dwell_cut="i8",
    max_dwell_extra="i8",
    min_stop_cut="i8",
    stop_arrival_extra="i8",
    stop_departure_cut="i8",
    length_cut="f8",
    mass_cut="f8",
    loop_extra="f8",
    extra_places="i8",  # In every station's standing places.
    ignores_turns="i8",
    ignores_closed_groups="i8",  # Those with a count of 0.
    any_class="i8",
    may_repeat="i8",
    ignored_causes="i8",
    has_doubles="i8",  # 1: it may take a copy of any subthread that no possession closes,
    surcharge="f8",  # and pays this, and no dual, where the subthread itself is not free.
)

# What occupies a place, as bits. The search at hand cannot move a held train, nor the committed
# legs of its own trains: those that have begun or are pinned.
POSSESSION, FIXED_TRAIN, HELD_TRAIN, COMMITTED, SCHEDULED_TRAIN = 1, 2, 4, 8, 16

# A leg or a possession on a track, or a stay in a room, from its start up to its end.
USE = layout(
    start="i8",
    end="i8",
    reach="i8",  # In an occupancy: the latest end of the place's uses up to this one.
    came_at="i8",  # For a stay: when its train left the station before, to tell if it has begun.
    place="i4",
    owner="i4",  # A position among the trains, fixed trains or possessions of its cause.
    source="i4",  # As in SUBTHREAD.
    stretch="i2",  # How many stops its train had made before the leg, or BEGUN.
    cause="i1",
    is_upward="i1",  # The direction of a leg: 1 towards the station with the higher number.
)
USES_PER_LEG = 4  # At most: its track, a standing place, and a station track at either end.

# What a train pays for taking any of some legs, or for being in a room at a moment. A ban is
# infinite.
TOLL = layout(
    first="i8",
    last="i8",
    reach="i8",  # Tolls are sorted by `first`. This is the greatest `last` so far.
    value="f8",
    train="i4",
    stretch="i4",
    row="i8",  # Of the master problem.
)

# Columns of the listed subthreads' costs in a shared sweep. Taking one costs its RIDE.
# Standing between a and b costs LEAVE of b less ENTER of a.
LEAVE, RIDE, ENTER = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Network(Bundle):
    """The catalogue, and the tables that train records point into."""

    arcs: Records  # Sorted by start.
    first_arc: Ints  # Where each station's arcs begin. One more entry marks the end.
    arriving: Ints  # The arcs again, sorted by end.
    first_arriving: Ints
    listed: Records  # Sorted by start and departure, so that successors lie side by side.
    first_listed: Ints  # Where each station's departures begin.
    listed_by_arc: Ints  # Their positions, sorted by arc and departure.
    stations: Records
    rooms: Records
    tracks: Records
    crossings: Records
    turns: Records
    classes: Ints
    leg_rules: Records  # The dwell rules for every train that name a subthread, sorted by key.
    train_rules: Records
    waypoints: Records
    stops: Records
    visited: Ints  # The stations that trains under way have left since their last stop.


@dataclass(frozen=True, eq=False)
class Prices(Bundle):
    """What a route search adds to the costs. The last two come of a shared sweep."""

    of_listed: Floats  # The dual of each listed subthread. Empty where all are 0.
    tolls: Records
    leg_costs: Floats
    table: Floats  # The cost to go from each listed subthread, with a lane for each destination.


class Rates(NamedTuple):
    """The four rates of a TRAIN, for work that several trains share."""

    running: float
    dwell: float
    origin_wait: float
    leg: float
