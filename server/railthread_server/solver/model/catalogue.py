"""The railway's side of a problem as arrays: its arcs, fixed trains and possessions."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from operator import eq

import numpy as np

from railthread.v1.problem_pb2 import FixedTrain, Possession, Problem, Subthread, Train
from railthread_server.rules import Subthreads, find_stops
from railthread_server.rules.leg_table import LegColumns
from railthread_server.rules.series import Slot

from ..kernels.arrays import (
    ARC_SHIFT,
    AT_REST,
    DWELL_RULE,
    FIXED_TRAIN,
    HELD_TRAIN,
    LOW_BITS,
    POSSESSION,
    SUBTHREAD,
    UNLIMITED,
    UNSET,
    USE,
    Flags,
    Ints,
    Records,
)
from ..kernels.legs import write_out
from .given_legs import GivenLegs, Ways
from .occupancy import Occupancy, join_uses
from .routes import ranges
from .scratch import Scratch
from .sources import Sources
from .stations import rule_bounds, track_key

# Spare capacity and possession windows go through departures one by one. More would take gigabytes.
MOST_DEPARTURES = 1_000_000


class TooManySubthreads(Exception):
    """A question is about more subthreads than can be gone through one by one."""


class Catalogue:
    """Everything of a valid problem that does not depend on its trains.

    Only its possessions and fixed trains can change, and no instance made before that is valid.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._sources = sources = Sources(problem)
        self.epoch, self.network = sources.epoch, sources.network
        arcs, listed = self.network.arcs, self.network.listed
        series = arcs[arcs["interval"] > 0]
        self.has_series = len(series) > 0
        self.has_conflicts = bool(self.network.tracks["is_contested"].any())
        places = self.network.rooms["count"]
        self.has_places = bool(((places > 0) & (places < UNLIMITED)).any())
        last_arrivals = np.r_[series["last_departure"] + series["running"], listed["arrival"]]
        self.span = int(last_arrivals.max(initial=0))
        intervals = series["interval"][series["last_departure"] > series["first_departure"]]
        times = (
            series["first_departure"],
            intervals,
            last_arrivals,
            series["running"],
            listed["departure"],
        )
        self.tick = int(np.gcd.reduce(np.concatenate(times)))  # Of every time. 0 if there are none.
        self._source_of_arc: list[int] = sources.source_of_arc.tolist()
        self._running: list[int] = arcs["running"].tolist()
        rules = [
            (leg, *rule_bounds(rule))
            for rule in problem.dwell_rules
            if rule.subthread_id and not rule.train_id
            for leg in self.legs_on(rule.subthread_id)
        ]
        self.network = replace(self.network, leg_rules=np.array(sorted(rules), DWELL_RULE))
        self.scratch = Scratch(self.network)
        self._slots: dict[int, tuple[str, Slot]] = {}  # By source, with the id of the series.
        self._ways = Ways(sources)
        self.station_ids = list(sources.stations)  # By their numbers.
        self.station_names = {each.id: each.name for each in problem.network.stations}
        self.closures = Occupancy(self.network)  # What is taken before any train is scheduled.
        self.possessions: list[Possession] = []
        self.fixed_trains: dict[int, FixedTrain] = {}  # By the owner of their uses.
        self._fixed_owners: dict[str, int] = {}
        self.change_fixed_trains((), problem.fixed_trains)
        self.set_possessions(problem.possessions)

    def with_possessions(self, possessions: Iterable[Possession]) -> "Catalogue":
        """The same railway with these possessions in place of its own."""
        other = copy.copy(self)
        other.closures = self.closures.copy()
        other.set_possessions(possessions)
        return other

    def set_possessions(self, possessions: Iterable[Possession]) -> tuple[Records, Records]:
        """Take these in place of its own. Return the uses that are gone, and the new ones."""
        old, new = self.possessions, list(possessions)
        same = sum(takewhile(bool, map(eq, old, new)))
        self.possessions = new
        return self._exchange(self.closed_by(old[same:], same), self.closed_by(new[same:], same))

    def change_fixed_trains(
        self, gone_ids: Iterable[str], trains: Iterable[FixedTrain]
    ) -> tuple[Records, Records]:
        """Remove some fixed trains, and then add some. It returns what `set_possessions` does."""
        owners = self._fixed_owners
        gone = {owners[each]: self.fixed_trains.pop(owners[each]) for each in gone_ids}
        new = {owners.setdefault(train.id, len(owners)): train for train in trains}
        self.fixed_trains.update(new)
        return self._exchange(self._fixed_uses(gone), self._fixed_uses(new))

    def station(self, station_id: str) -> int:
        return self._sources.stations.get(station_id, len(self._sources.stations))

    def track_name(self, name: str) -> int:
        """UNSET for the empty name; a number that no subthread has for a name that none has."""
        return self._sources.track_names.get(name, len(self._sources.track_names))

    @property
    def class_names(self) -> list[str]:
        """The classes that subthreads list, by their numbers."""
        return list(self._sources.class_names)

    def train_class(self, name: str) -> int:
        return self._sources.class_names.get(name, UNSET) if name else UNSET

    def leg(self, subthread_id: str) -> int:
        """The leg on the subthread with an id that has no allowances, or UNSET."""
        if (leg := self._listed_legs.get(subthread_id)) is not None:
            return leg
        if (place := self._subthreads.locate_member(subthread_id)) is None:
            return UNSET
        arc, first, interval = self._series[place[0]]
        return arc << ARC_SHIFT | first + place[1] * interval

    def legs_on(self, subthread_id: str) -> range:
        """The legs on a known subthread, with each of its allowances or without."""
        leg = self.leg(subthread_id)
        arc = self.network.arcs[leg >> ARC_SHIFT]
        count = (1 if arc["starts"] & AT_REST else 2) * (1 if arc["ends"] & AT_REST else 2)
        return range(leg, leg + (count << ARC_SHIFT), 1 << ARC_SHIFT)

    def without_allowances(self, legs: Ints) -> Ints:
        """The legs that `leg` gives for the same subthreads."""
        arcs = self._sources.arc_of_source[self._sources.source_of_arc[legs >> ARC_SHIFT]]
        plain: Ints = arcs.astype(np.int64) << ARC_SHIFT | legs & LOW_BITS
        return plain

    def legs(self, subthreads: Iterable[Subthread]) -> list[int]:
        return [self.leg(each.id) for each in subthreads]

    def message(self, leg: int) -> Subthread:
        return Subthread.FromString(self.serialised(int(leg)))

    def serialised(self, leg: int) -> bytes:
        """The subthread of a leg."""
        source, number = self._source_of_arc[leg >> ARC_SHIFT], leg & LOW_BITS
        if source >= len(self._series):
            return self.problem.subthreads[self._listed_sources[number]].SerializeToString()
        if source not in self._slots:
            self._slots[source] = (series := self.problem.series[source]).id, Slot(series)
        (name, slot), departure = self._slots[source], number + self.epoch
        arrival = departure + self._running[leg >> ARC_SHIFT]
        index = (departure - slot.first) // slot.interval
        return slot.serialised(f"{name}#{index}", departure, arrival)

    def records(self, legs: Ints) -> Records:
        """A SUBTHREAD for each leg."""
        subthreads = np.empty(len(legs), SUBTHREAD)
        write_out(self.network, np.ascontiguousarray(legs), subthreads)
        return subthreads

    def listed_legs(self, positions: Ints) -> Ints:
        """The legs at some positions in `network.listed`."""
        legs: Ints = self.network.listed["arc"][positions].astype(np.int64) << ARC_SHIFT | positions
        return legs

    def listed_positions(self, legs: Ints) -> Ints:
        """For each leg its position in `network.listed`, or one past the last for a member."""
        if not self.has_series:
            return legs & LOW_BITS
        is_member = self.network.arcs["interval"][legs >> ARC_SHIFT] > 0
        return np.where(is_member, len(self.network.listed), legs & LOW_BITS)

    def first_listed_from(self, stations: Ints, times: Ints) -> Ints:
        """The first listed subthread that leaves each station from each time on, or their end."""
        keys = stations.astype(np.int64) << ARC_SHIFT | np.clip(times, 0, LOW_BITS)
        return np.asarray(np.searchsorted(self._departure_keys, keys))

    def leaving(
        self, stations: Ints, first: Ints, last: Ints, most: int = MOST_DEPARTURES
    ) -> tuple[Ints, Ints]:
        """Pairs of a position in the arguments and a leg that leaves that station in that period.

        Raises TooManySubthreads rather than list more than `most`.
        """
        low, high = (self.first_listed_from(stations, times) for times in (first, last + 1))
        first_arc = self.network.first_arc
        asked, numbers = ranges(first_arc[stations], np.diff(first_arc)[stations] * self.has_series)
        arcs = self.network.arcs[numbers]
        start, step = arcs["first_departure"], np.maximum(arcs["interval"], 1)
        earliest = np.maximum(first[asked], start)
        earliest += (start - earliest) % step
        counts = (np.minimum(last[asked], arcs["last_departure"]) - earliest) // step + 1
        counts = np.maximum(counts, 0) * (arcs["interval"] > 0)
        listed_counts = np.maximum(high - low, 0)
        if counts.sum() + listed_counts.sum() > most:
            raise TooManySubthreads(
                f"More than {most:,} subthreads leave in the period that is asked about, and each "
                "would have to be tried. Ask about a shorter one, "
                "or give the series a longer interval."
            )
        (which, index) = ranges(0 * counts, counts)
        (listed_asked, positions) = ranges(low, listed_counts)
        members = numbers[which] << ARC_SHIFT | earliest[which] + index * step[which]
        return np.r_[listed_asked, asked[which]], np.r_[self.listed_legs(positions), members]

    def uses_of(self, legs: Sequence[Subthread], owner: int, train: Train | None = None) -> Records:
        """What a held train occupies with some legs, which the catalogue need not have.

        With the `train`, what it takes in stations counts too. Its last leg ends the journey.
        """
        columns = LegColumns(legs)
        given = GivenLegs(self._ways, columns, np.full(len(legs), owner), HELD_TRAIN)
        has_unnamed = not all(track for _, _, track in columns.names)
        tracks = given.track_uses(np.array([*map(self._source_of, legs)]) if has_unnamed else UNSET)
        if train is None:
            return tracks
        stops = find_stops(train, (leg.to_station for leg in legs))
        sidings = [position for position, stop in stops.items() if train.stops[stop].in_siding]
        return join_uses([tracks, given.group_uses(sidings), given.standing_uses(list(stops))])

    def group_after(self, leg: Subthread) -> int:
        """The room in which a train takes a track at the end of a leg, or UNSET."""
        return self._sources.layout.group(leg.to_station, leg.from_station, leg.track)

    def places_of(self, other: "Catalogue") -> Ints:
        """The number here of each place of a catalogue that differs by having fewer tracks."""
        rooms, tracks = len(self.network.rooms), self._sources.tracks
        return np.array([*range(rooms), *(rooms + tracks[key] for key in other._sources.tracks)])

    def narrow_series(self, member_id: str, *, keeps_it: bool) -> None:
        """Leave searches only one member of a series, or none. Ids keep their meaning."""
        legs, arcs = np.array(self.legs_on(member_id)), self.network.arcs
        arcs["first_departure"][legs >> ARC_SHIFT] = legs & LOW_BITS
        arcs["last_departure"][legs >> ARC_SHIFT] = legs & LOW_BITS if keeps_it else UNSET

    def series_of(self, leg: int) -> int | None:
        """The position among the problem's series of the one that a leg is a member of."""
        source = self._source_of_arc[leg >> ARC_SHIFT]
        return source if source < len(self.problem.series) else None

    @cached_property
    def regrouped(self) -> dict[str, Flags]:
        """For each group of an ARC, where a subthread that named no track would have another."""
        arcs, ids, group = self.network.arcs, self.station_ids, self._sources.layout.group
        return {
            name: arcs[name] != [group(ids[a], ids[b], "") for a, b in arcs[ends].tolist()]
            for name, ends in (
                ("origin_group", ["start", "end"]),
                ("arrival_group", ["end", "start"]),
            )
        }

    def closed_by(self, possessions: Iterable[Possession], first_owner: int = 0) -> Records:
        """The uses of some possessions. One that names a track closes unnamed subthreads too."""
        rows = []
        for owner, each in enumerate(possessions, first_owner):
            times = each.start_time.seconds - self.epoch, each.end_time.seconds - self.epoch
            for name, place in self._tracks_between.get(
                track_key(each.station_a, each.station_b, "")[:2], ()
            ):
                if not each.track or name in ("", each.track):
                    rows.append((*times, 0, 0, place, owner, UNSET, 0, POSSESSION, 0))
        return np.array(rows, USE)

    def legs_closed_by(self, possession: Possession) -> Ints:
        """Raises TooManySubthreads."""
        closed = self.closed_by([possession])
        stations = np.array([*map(self.station, (possession.station_a, possession.station_b))])
        tracks = closed["place"] - len(self.network.rooms)
        start = possession.start_time.seconds - self.epoch
        first = start - self.network.tracks["longest"][tracks].max(initial=0)
        _, legs = self.leaving(
            stations, np.full(2, first), np.full(2, possession.end_time.seconds - self.epoch - 1)
        )
        legs = legs[np.isin(self.network.arcs["track"][legs >> ARC_SHIFT], tracks)]
        closed_legs: Ints = legs[self.records(legs)["arrival"] > start]
        return closed_legs

    @cached_property
    def overlap(self) -> float:
        """How many subthreads between two stations are under way at once, on average."""
        arcs, listed = self.network.arcs, self.network.listed
        _, link = np.unique(
            arcs["start"].astype(np.int64) << ARC_SHIFT | arcs["end"], return_inverse=True
        )
        opens, closes = np.full((2, link.max(initial=-1) + 1), [[UNLIMITED], [-UNLIMITED]])
        np.minimum.at(opens, link, arcs["first_departure"])
        np.maximum.at(closes, link, arcs["last_departure"] + arcs["running"])
        np.maximum.at(closes, link[listed["arc"]], listed["arrival"])
        series = arcs[self._sources.arc_of_source[: len(self.problem.series)]]
        members = (series["last_departure"] - series["first_departure"]) // series["interval"] + 1.0
        under_way = (members * series["running"]).sum() + (
            listed["arrival"] - listed["departure"]
        ).sum(dtype=float)
        return float(under_way / max((closes - opens).sum(dtype=float), 1))

    def _exchange(self, gone: Records, new: Records) -> tuple[Records, Records]:
        self.closures.exchange(gone, new)
        return gone, new

    def _fixed_uses(self, trains: Mapping[int, FixedTrain]) -> Records:
        columns = LegColumns(list(trains.values()), "legs")
        owners = np.array(list(trains), np.int64)[columns.owner]
        given = GivenLegs(self._ways, columns, owners, FIXED_TRAIN)
        return join_uses([given.track_uses(), given.group_uses()])

    def _source_of(self, leg: Subthread) -> int:
        """As in USE. Only without a named track does it matter which subthread a leg is."""
        number = None if leg.track else self._listed_legs.get(leg.id)
        return UNSET if number is None else self._listed_sources[number & LOW_BITS]

    @cached_property
    def _tracks_between(self) -> dict[tuple[str, str], list[tuple[str, int]]]:
        tracks = defaultdict(list)
        for (one, other, name), track in self._sources.tracks.items():
            tracks[one, other].append((name, len(self.network.rooms) + track))
        return tracks

    @cached_property
    def _series(self) -> list[tuple[int, int, int]]:
        """The arc, first departure and interval of each of the problem's series."""
        numbers = self._sources.arc_of_source[: len(self.problem.series)]
        times = self.network.arcs[numbers][["first_departure", "interval"]].tolist()
        return [(arc, *each) for arc, each in zip(numbers.tolist(), times, strict=True)]

    @cached_property
    def _listed_sources(self) -> list[int]:
        return list(self.network.listed["source"].tolist())

    @cached_property
    def _listed_legs(self) -> dict[str, int]:
        in_order = self.listed_legs(np.argsort(self.network.listed["source"])).tolist()
        return {each.id: leg for each, leg in zip(self.problem.subthreads, in_order, strict=True)}

    @cached_property
    def _departure_keys(self) -> Ints:
        listed = self.network.listed
        keys: Ints = listed["start"].astype(np.int64) << ARC_SHIFT | listed["departure"]
        return keys

    @cached_property
    def _subthreads(self) -> Subthreads:
        return Subthreads(self.problem)
