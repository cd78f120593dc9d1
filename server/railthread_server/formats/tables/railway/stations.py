"""Gives the stations their track groups, turns and crossing moves."""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

from google.protobuf.duration_pb2 import Duration

from railthread.v1.problem_pb2 import (
    Line,
    Move,
    Problem,
    Station,
    Subthread,
    SubthreadSeries,
    TrackGroup,
)
from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.columns import Fields
from railthread_server.formats.tables.layout import CellRef, Table
from railthread_server.formats.tables.places import FaultLocator
from railthread_server.formats.tables.railway.track_map import TrackMap
from railthread_server.formats.tables.schema import TRACK_GROUPS, TURNS


class TrackPlan(NamedTuple):
    """What a row of the stations table says of its tracks."""

    tracks: int | None
    # The neighbour that each loop's trains run towards.
    loops: Sequence[str]
    row: CellRef


class StationBuilder:
    """The reader sets the two public attributes from its tables."""

    def __init__(
        self, problem: Problem, settings: Settings, locator: FaultLocator, findings: Findings
    ) -> None:
        self._problem = problem
        self._settings = settings
        self._locator = locator
        self._findings = findings
        self.track_plans: list[TrackPlan] = []
        # The tables whose rows are items of a station, such as its turns.
        self.parts: list[tuple[Table, Fields]] = []

    @property
    def has_tracks(self) -> bool:
        tables = (table for table, _ in self.parts if table.schema is TRACK_GROUPS)
        return bool(self.track_plans) or any(table.row_numbers for table in tables)

    def build(self) -> None:
        """Call it once the problem has all its tracks and series."""
        gap = self._settings.duration("arrival_gap")
        stations = self._problem.network.stations
        if not stations and (gap or any(table.row_numbers for table, _ in self.parts)):
            stations.extend(Station(id=name) for name in dict.fromkeys(self._ends()) if name)
        for table, fields in self.parts:
            self._add_parts(table, fields)
        if gap or self.track_plans:
            tracks = TrackMap(self._problem)
            for plan in self.track_plans:
                self._add_groups(plan, tracks)
            if gap:
                self._add_arrival_gaps(gap, tracks)
        if (reoccupation := self._settings.duration("reoccupation_time")) is not None:
            limited = [station for station in stations if station.track_groups]
            for station in limited:
                if not station.HasField("reoccupation_time"):
                    station.reoccupation_time.CopyFrom(reoccupation)
            if not limited and not self._findings.has_faults:
                scope = "stations whose tracks are given, and the stations table has none"
                self._settings.warn_of_unused(["reoccupation_time"], scope)

    def _ends(self) -> Iterator[str]:
        problem = self._problem
        for track in problem.network.tracks:
            yield from (track.station_a, track.station_b)
        legs = (leg for train in problem.fixed_trains for leg in train.legs)
        for item in chain[Subthread | SubthreadSeries](problem.subthreads, problem.series, legs):
            yield from (item.from_station, item.to_station)

    def _add_parts(self, table: Table, fields: Fields) -> None:
        stations = self._problem.network.stations
        says_nothing = table.headings.keys().isdisjoint(("min_dwell", "forbidden"))
        if table.schema is TURNS and table.row_numbers and says_nothing:
            description = "Add a column min_dwell or forbidden. Without one, turns have no effect."
            self._findings.fault(table.name, "MISSING_COLUMN", description)
        positions = {station.id: position for position, station in enumerate(stations)}
        for index, name in enumerate(fields.pop("station")):
            row = CellRef(table, index)
            if name in positions:
                items = getattr(stations[positions[name]], table.schema.name)
                path = f"network.stations[{positions[name]}].{table.schema.name}[{len(items)}]"
                self._locator.add_item(path, row)
                items.add(**{field: values[index] for field, values in fields.items()})
            elif name:
                remedy = self._locator.remedy("UNKNOWN_STATION", row.at("station"))
                description = f"There is no station {quoted(name)}. {remedy}"
                row.at("station").fault(self._findings, "UNKNOWN_STATION", description)

    def _add_groups(self, plan: TrackPlan, tracks: TrackMap) -> None:
        station = self._problem.network.stations[plan.row.row]
        cell = plan.row.at("loops_towards" if plan.loops else "tracks")
        sides = tracks.sides_of_double_line(station.id)
        if station.track_groups:
            complaint = "The track_groups table has this station too. Remove one."
        else:
            complaint = _complaint(plan, sides)
        if complaint:
            cell.fault(self._findings, "INVALID_STATION_TRACKS", complaint)
            return
        if not sides or plan.tracks == 1:
            station.track_groups.add(count=plan.tracks)
        else:
            for behind, ahead in (sides, sides[::-1]):
                # With the line ahead, a train that starts here takes a track of its own direction.
                lines = [
                    Line(station=behind, track=tracks.track(behind, station.id)),
                    Line(station=ahead, track=tracks.track(station.id, ahead)),
                ]
                count = 1 + plan.loops.count(ahead) if plan.loops else (plan.tracks or 0) // 2
                station.track_groups.append(TrackGroup(count=count, lines=lines))
        for index in range(len(station.track_groups)):
            path = f"network.stations[{plan.row.row}].track_groups[{index}]"
            self._locator.add_item(path, plan.row, count=cell, lines=cell)

    def _add_arrival_gaps(self, gap: Duration, tracks: TrackMap) -> None:
        """Wherever trains can cross at the end of a single track, unless a row has the pair."""
        listed = {station.id for station in self._problem.network.stations}
        for station in self._problem.network.stations:
            if [group.count for group in station.track_groups] == [1]:
                continue
            given = [(each.first, each.second) for each in station.crossing_moves]
            neighbours = [name for name in tracks.neighbours(station.id) if name in listed]
            for pair in combinations(neighbours, 2):
                first, second = (Move(station=name, arriving=True) for name in pair)
                is_given = (first, second) in given or (second, first) in given
                if not is_given and any(tracks.count(station.id, name) == 1 for name in pair):
                    station.crossing_moves.add(first=first, second=second, margin=gap)


def _complaint(plan: TrackPlan, sides: Sequence[str]) -> str:
    """Why no groups follow from a row, or "". `sides` are its neighbours on a double line."""
    if plan.tracks is not None and plan.tracks < 1:
        return "A station has at least 1 track, the line itself. An empty cell means no limit."
    if not sides:
        return (
            "Loops have a direction only between two double-track sections. Give this station's "
            "number of tracks instead."
            if plan.loops
            else ""
        )
    either = " or ".join(map(quoted, sides))
    if stray := [name for name in plan.loops if name not in sides]:
        return f"{quoted(stray[0])} is not the next station. Write {either}, once for each loop."
    if plan.loops and plan.tracks not in (None, total := 2 + len(plan.loops)):
        return f"With the two lines this makes {total} tracks, not {plan.tracks}. Correct one."
    if not plan.loops and plan.tracks and plan.tracks > 1 and plan.tracks % 2:
        return (
            f"On a double line, {plan.tracks} tracks do not divide between the directions. In the "
            f"column loops_towards, write {either} for each loop."
        )
    return ""
