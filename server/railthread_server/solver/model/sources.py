"""Reads a problem's series and listed subthreads into arcs and tracks."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import count
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from railthread.v1.problem_pb2 import Problem
from railthread_server.rules import interval_of, member_count

from ..kernels.arrays import (
    ARC,
    AT_REST,
    DWELL_RULE,
    PASSING,
    STOP,
    SUBTHREAD,
    TRACK,
    UNLIMITED,
    UNSET,
    WAYPOINT,
    Ints,
    Network,
    Records,
)
from .routes import offsets, ranges
from .stations import StationLayout, TrackKey, named_by_rules, track_key

_plain_fields = attrgetter(
    "from_station", "to_station", "track", "max_length_metres", "max_mass_tonnes"
)

_EITHER = PASSING | AT_REST
_PLAIN_ARC = 0, _EITHER, _EITHER, UNSET, UNSET  # The last fields of an ARC.

_Key = TypeVar("_Key", bound=Hashable)


def _numbering(known: dict[_Key, int] | None = None) -> dict[_Key, int]:
    """A dictionary that gives each new key the next number."""
    return defaultdict(count().__next__, known or {})


class Sources:
    """The numbers of a problem's names, and its `network` without any dwell rule for a subthread.

    Stations and tracks are numbered as they first appear, those of listed subthreads last. So a
    problem with more of those between the same stations has the same numbers for its places.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.stations: dict[str, int] = _numbering()
        self.track_names: dict[str, int] = _numbering({"": UNSET})
        self.tracks: dict[TrackKey, int] = _numbering()
        self.class_names: dict[str, int] = _numbering()
        for key in named_by_rules(problem):
            self._number(*key)
        arcs, classes, listed = self._read()
        self.layout = layout = StationLayout(problem, self.stations)
        if layout.has_groups:
            self._set_groups(arcs)
        arcs, source = self._with_allowances(arcs, layout.stations)
        self.epoch = int(arcs["first_departure"].min()) if len(arcs) else 0
        for times in (
            arcs["first_departure"],
            arcs["last_departure"],
            listed["departure"],
            listed["arrival"],
        ):
            times -= self.epoch

        # A source is a series, or a kind of listed subthread. The arcs of each stay together.
        order = np.lexsort((arcs["end"], arcs["start"]))
        self.source_of_arc, arcs = source[order], arcs[order]
        self.arc_of_source = np.unique(self.source_of_arc, return_index=True)[1]
        listed["arc"] = self.arc_of_source[listed["arc"]]
        listed["start"], listed["end"] = arcs["start"][listed["arc"]], arcs["end"][listed["arc"]]
        listed = listed[np.lexsort((listed["departure"], listed["start"]))]
        arcs["listed_count"] = np.bincount(listed["arc"], minlength=len(arcs))
        arcs["first_listed"] = offsets(arcs["listed_count"])[:-1]

        count = len(self.stations) + 1  # The last stands for all those that no subthread touches.
        grids = np.zeros(count, np.int64)
        np.gcd.at(grids, arcs["start"], np.maximum(arcs["interval"], 1))
        arcs["changes_grid"] = grids[arcs["end"]] % np.maximum(arcs["interval"], 1) > 0
        crossings, ways = layout.crossings(self.tracks)
        self.network = Network(
            arcs=arcs,
            first_arc=offsets(np.bincount(arcs["start"], minlength=count)),
            arriving=np.argsort(arcs["end"], kind="stable"),
            first_arriving=offsets(np.bincount(arcs["end"], minlength=count)),
            listed=listed,
            first_listed=offsets(np.bincount(listed["start"], minlength=count)),
            listed_by_arc=np.argsort(listed["arc"], kind="stable"),
            stations=layout.stations,
            rooms=layout.rooms,
            tracks=self._make_tracks(arcs, listed, ways),
            crossings=crossings,
            turns=layout.turns,
            classes=classes,
            leg_rules=np.zeros(0, DWELL_RULE),
            train_rules=np.zeros(0, DWELL_RULE),
            waypoints=np.zeros(0, WAYPOINT),
            stops=np.zeros(0, STOP),
            visited=np.zeros(0, np.int64),
        )

    def _read(self) -> tuple[Records, Ints, Records]:
        """The arcs (series first), their classes, and the listed subthreads."""
        series = self._problem.series
        kinds: dict[tuple[Any, tuple[str, ...]], int] = _numbering()
        rows = [  # This runs millions of times.
            (
                leg.departure_time.seconds,
                leg.arrival_time.seconds,
                kinds[_plain_fields(leg), tuple(classes) if (classes := leg.train_classes) else ()],
            )
            for leg in self._problem.subthreads
        ]
        listed = np.zeros(len(rows), SUBTHREAD)
        departure, arrival, kind = np.array(rows, np.int64).reshape(-1, 3).T
        listed["departure"] = departure
        listed["arrival"] = arrival
        listed["arc"] = kind + len(series)
        listed["source"] = np.arange(len(listed))

        times = []
        for each in series:
            start, interval = each.start_time.seconds, interval_of(each)
            last = start + (member_count(each) - 1) * interval
            times.append((start, last, each.running_time.seconds, interval))
        times += [(UNLIMITED, -UNLIMITED, UNLIMITED, 0)] * len(kinds)
        all_classes: list[int] = []
        arc_rows = []
        described = [*((_plain_fields(each), each.train_classes) for each in series), *kinds]
        for ((start, end, track, length, mass), names), own_times in zip(
            described, times, strict=True
        ):
            places = self._number(start, end, track)
            parts = len(all_classes), len(names), 0, 0
            limits = length or np.inf, mass or np.inf
            arc_rows.append(
                (*places, self.track_names[track], *parts, *limits, *own_times, *_PLAIN_ARC)
            )
            all_classes += [self.class_names[name] for name in names]
        arcs = np.array(arc_rows, ARC)
        np.minimum.at(arcs["first_departure"], listed["arc"], departure)
        np.maximum.at(arcs["last_departure"], listed["arc"], departure)
        np.minimum.at(arcs["running"], listed["arc"], arrival - departure)
        return arcs, np.array(all_classes, np.int64), listed

    def _number(self, start: str, end: str, track: str) -> tuple[int, int, int]:
        return self.stations[start], self.stations[end], self.tracks[track_key(start, end, track)]

    def _set_groups(self, arcs: Records) -> None:
        stations, names = list(self.stations), [*list(self.track_names)[1:], ""]
        lines = [
            (stations[start], stations[end], names[name])
            for start, end, name in arcs[["start", "end", "track_name"]].tolist()
        ]
        arcs["origin_group"] = [self.layout.group(*line) for line in lines]
        arcs["arrival_group"] = [self.layout.group(end, start, name) for start, end, name in lines]

    def _with_allowances(self, arcs: Records, stations: Records) -> tuple[Records, Ints]:
        """An arc for each way of starting and ending that has a time of its own, and its source."""
        start, stop = allowances = np.zeros((2, len(arcs)), np.int64)
        allowances.T[: len(self._problem.series)] = np.array(
            [(s.start_allowance.seconds, s.stop_allowance.seconds) for s in self._problem.series],
            np.int64,
        ).reshape(-1, 2)
        stations["start_allowance"][arcs["start"]] = UNLIMITED
        np.minimum.at(stations["start_allowance"], arcs["start"], start)
        endings = 1 + (stop > 0)
        source, index = ranges(0 * endings, (1 + (start > 0)) * endings)
        arcs, (from_rest, to_rest) = arcs[source], np.divmod(index, endings[source])
        for name, allowance, is_at_rest in ("starts", start, from_rest), ("ends", stop, to_rest):
            state = np.where(is_at_rest, AT_REST, PASSING)
            arcs[name] = np.where(allowance[source], state, _EITHER)
            arcs["running"] += allowance[source] * is_at_rest
        return arcs, source

    def _make_tracks(self, arcs: Records, listed: Records, ways: Ints) -> Records:
        """`ways` are those of the crossings."""
        problem, tracks = self._problem, np.zeros(len(self.tracks), TRACK)
        tracks["is_named"] = [bool(name) for _, _, name in self.tracks]
        for name in "headway", "clearance", "buffer":
            tracks[name] = getattr(problem, name).seconds
            tracks[name] *= tracks["is_named"]
        for given in problem.network.tracks:
            if (
                number := self.tracks.get(track_key(given.station_a, given.station_b, given.name))
            ) is not None and given.name:
                tracks["is_absolute_block"][number] = given.absolute_block
                if given.HasField("headway"):
                    tracks["headway"][number] = given.headway.seconds
                if given.HasField("clearance"):
                    tracks["clearance"][number] = given.clearance.seconds
        tracks["reach"] = np.maximum(
            np.maximum(tracks["headway"], tracks["clearance"]) + tracks["buffer"], 1
        )
        for offset, name in enumerate(
            ("first_crossing", "first_upward_crossing", "end_of_crossings")
        ):
            tracks[name] = np.searchsorted(ways, 2 * np.arange(len(tracks)) + offset)
        track = arcs["track"][listed["arc"]]
        np.maximum.at(tracks["longest"], arcs["track"], arcs["running"])
        np.maximum.at(tracks["longest"], track, listed["arrival"] - listed["departure"])
        tracks["is_contested"][arcs["track"][arcs["interval"] > 0]] = 1
        contested = _with_conflicts(tracks, track, listed)
        tracks["is_contested"][contested] = tracks["is_named"][contested]
        return tracks


def _with_conflicts(tracks: Records, track: Ints, listed: Records) -> Ints:
    """The tracks on which listed subthreads conflict. If any two do, so do two in a row."""
    order = np.lexsort((listed["departure"], track))
    track, departure, arrival, start = (
        each[order] for each in (track, listed["departure"], listed["arrival"], listed["start"])
    )
    headway = np.maximum(tracks["headway"] + tracks["buffer"], 1)[track[1:]]
    crosses = departure[1:] - arrival[:-1] >= (tracks["clearance"] + tracks["buffer"])[track[1:]]
    may_follow = (np.diff(start) == 0) & (tracks["is_absolute_block"] == 0)[track[1:]]
    is_clear = crosses | may_follow | (np.diff(track) > 0)
    # A headway can reach past a leg in the other direction.
    order = np.lexsort((start, track))
    is_apart = np.minimum(np.diff(departure[order]), np.diff(arrival[order])) >= headway
    is_clear &= is_apart | (np.diff(start[order]) != 0) | (np.diff(track) > 0)
    contested: Ints = track[1:][~is_clear]
    return contested
