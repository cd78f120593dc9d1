"""Reads a problem's series and listed subthreads into arcs and tracks."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import count
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from railthread.v1.problem_pb2 import DwellRule, Problem
from railthread_server.rules import Separations, interval_of, member_count

from ..kernels.arrays import (
    ARC,
    DWELL_RULE,
    STATION,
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
from .routes import offsets

DwellBounds = tuple[int, int, int]  # The least and longest dwell, and the least stop.

_plain_fields = attrgetter(
    "from_station", "to_station", "track", "max_length_metres", "max_mass_tonnes"
)

_Key = TypeVar("_Key", bound=Hashable)


def rule_bounds(rule: DwellRule) -> DwellBounds:
    """A rule's bounds in seconds, each UNSET where it is absent."""
    return (
        rule.min_dwell.seconds if rule.HasField("min_dwell") else UNSET,
        rule.max_dwell.seconds if rule.HasField("max_dwell") else UNSET,
        rule.min_stop.seconds if rule.HasField("min_stop") else UNSET,
    )


def track_key(one: str, other: str, name: str) -> tuple[str, str, str]:
    return (one, other, name) if one <= other else (other, one, name)


def _numbering(known: dict[_Key, int] | None = None) -> dict[_Key, int]:
    """A dictionary that gives each new key the next number."""
    return defaultdict(count().__next__, known or {})


class Sources:
    """The numbers of a problem's names, and its `network` without any dwell rule for a subthread.

    Stations and tracks are numbered as they first appear, the series first. So a problem with more
    listed subthreads between the same stations has the same numbers for its places.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.stations: dict[str, int] = _numbering()
        self.track_names: dict[str, int] = _numbering({"": UNSET})
        self.tracks: dict[tuple[str, str, str], int] = _numbering()
        self.class_names: dict[str, int] = _numbering()
        arcs, classes, listed = self._read()
        self.epoch = int(arcs["first_departure"].min()) if len(arcs) else 0
        for times in (
            arcs["first_departure"],
            arcs["last_departure"],
            listed["departure"],
            listed["arrival"],
        ):
            times -= self.epoch

        # The arc of each series, and of each listed subthread its position in `network.listed`.
        self.source_of_arc = np.lexsort((arcs["end"], arcs["start"]))
        self.arc_of_source, arcs = np.argsort(self.source_of_arc), arcs[self.source_of_arc]
        listed["arc"] = self.arc_of_source[listed["arc"]]
        listed["start"], listed["end"] = arcs["start"][listed["arc"]], arcs["end"][listed["arc"]]
        listed = listed[np.lexsort((listed["departure"], listed["start"]))]
        arcs["listed_count"] = np.bincount(listed["arc"], minlength=len(arcs))
        arcs["first_listed"] = offsets(arcs["listed_count"])[:-1]

        count = len(self.stations) + 1  # The last stands for all those that no subthread touches.
        grids = np.zeros(count, np.int64)
        np.gcd.at(grids, arcs["start"], np.maximum(arcs["interval"], 1))
        arcs["changes_grid"] = grids[arcs["end"]] % np.maximum(arcs["interval"], 1) > 0
        self.network = Network(
            arcs=arcs,
            first_arc=offsets(np.bincount(arcs["start"], minlength=count)),
            arriving=np.argsort(arcs["end"], kind="stable"),
            first_arriving=offsets(np.bincount(arcs["end"], minlength=count)),
            listed=listed,
            first_listed=offsets(np.bincount(listed["start"], minlength=count)),
            listed_by_arc=np.argsort(listed["arc"], kind="stable"),
            stations=self._make_stations(count),
            tracks=self._make_tracks(arcs, listed),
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
        listed["departure"], listed["arrival"], listed["arc"] = (
            departure,
            arrival,
            kind + len(series),
        )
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
            places = (
                self.stations[start],
                self.stations[end],
                self.tracks[track_key(start, end, track)],
            )
            parts = len(all_classes), len(names), 0, 0
            limits = length or np.inf, mass or np.inf
            arc_rows.append((*places, self.track_names[track], *parts, *limits, *own_times, 0))
            all_classes += [self.class_names[name] for name in names]
        arcs = np.array(arc_rows, ARC)
        np.minimum.at(arcs["first_departure"], listed["arc"], departure)
        np.maximum.at(arcs["last_departure"], listed["arc"], departure)
        np.minimum.at(arcs["running"], listed["arc"], arrival - departure)
        return arcs, np.array(all_classes, np.int64), listed

    def _make_stations(self, count: int) -> Records:
        stations = np.full(count, np.array((UNLIMITED, np.inf, UNSET, UNSET, UNSET), STATION))
        places, loops = stations["places"], stations["loop_length"]
        for station in self._problem.network.stations:
            if (number := self.stations.get(station.id)) is not None:
                loops[number] = station.max_standing_length_metres or np.inf
                if station.HasField("max_standing_trains"):
                    places[number] = station.max_standing_trains
        for rule in self._problem.dwell_rules:
            if not rule.train_id and (number := self.stations.get(rule.station_id)) is not None:
                stations[number] = places[number], loops[number], *rule_bounds(rule)
        return stations

    def _make_tracks(self, arcs: Records, listed: Records) -> Records:
        separations = Separations(self._problem)
        given = ((separations.of(*key), key[2]) for key in self.tracks)
        rows = [
            (max(each.headway, 1), each.clearance, 0, 1, 0) if name else (1, 0, 0, 0, 0)
            for each, name in given
        ]
        tracks, track = np.array(rows, TRACK), arcs["track"][listed["arc"]]
        np.maximum.at(tracks["longest"], arcs["track"], arcs["running"])
        np.maximum.at(tracks["longest"], track, listed["arrival"] - listed["departure"])
        tracks["is_contested"][arcs["track"][arcs["interval"] > 0]] = 1

        # Where any two listed subthreads conflict, so do two that leave one after the other.
        order = np.lexsort((listed["departure"], track))
        track, departure, arrival, start = (
            each[order] for each in (track, listed["departure"], listed["arrival"], listed["start"])
        )
        follows = np.minimum(np.diff(departure), np.diff(arrival)) >= tracks["headway"][track[1:]]
        crosses = departure[1:] - arrival[:-1] >= tracks["clearance"][track[1:]]
        is_clear = np.where(np.diff(start) == 0, follows, crosses) | (np.diff(track) > 0)
        # A headway can reach past a leg in the other direction.
        order = np.lexsort((start, track))
        is_apart = (
            np.minimum(np.diff(departure[order]), np.diff(arrival[order]))
            >= tracks["headway"][track[1:]]
        )
        is_clear &= is_apart | (np.diff(start[order]) != 0) | (np.diff(track) > 0)
        contested = track[1:][~is_clear]
        tracks["is_contested"][contested] = tracks["is_named"][contested]
        return tracks
