"""Completes a problem from its sections and journeys, once all other tables are read."""

from fractions import Fraction
from itertools import chain, pairwise, zip_longest
from math import gcd

from railthread.v1.problem_pb2 import Possession, Problem, Subthread, SubthreadSeries
from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.settings import SeriesTimes, Settings
from railthread_server.formats.tables.layout import CellRef
from railthread_server.formats.tables.places import FaultLocator
from railthread_server.formats.tables.railway.allowances import complete_times
from railthread_server.formats.tables.railway.calls import end_of_last_day
from railthread_server.formats.tables.railway.fixed_trains import FixedTrainBuilder
from railthread_server.formats.tables.railway.journeys import Journey
from railthread_server.formats.tables.railway.period import (
    end_for_requests,
    state_coverage,
    timetable_span,
)
from railthread_server.formats.tables.railway.sections import TRACK_FIELDS, Section
from railthread_server.formats.tables.railway.stations import StationBuilder
from railthread_server.formats.tables.railway.track_map import NoWay, TrackMap
from railthread_server.formats.tables.spelling import DAY

_MINUTE = 60


class RailwayBuilder:
    """The reader fills the public attributes from its tables, and then calls `build`."""

    def __init__(
        self, problem: Problem, settings: Settings, locator: FaultLocator, findings: Findings
    ) -> None:
        self._problem = problem
        self._settings = settings
        self._locator = locator
        self._findings = findings
        self.sections: list[Section] = []
        self.stations = StationBuilder(problem, settings, locator, findings)
        self.journeys: list[Journey] = []
        self.has_timetable = False
        # For each possession, the station towards which it closes the line, or None for both ways.
        self.closed_directions: list[str | None] = []

    def build(self) -> None:
        """Adds tracks, series, fixed trains and the stations' rules, and names unnamed tracks."""
        span = timetable_span(self.journeys, self._settings) if self.has_timetable else None
        if self.sections:
            self._name_tracks()
            period = self._time_sections(self._period(span))
            for section in self.sections:
                self._add_tracks(section)
                self._add_series(section, period)
            if span and self._settings.period().start is None:
                self._add_earlier_series(span, period)
            self._warn_of_missing_headways()
        else:
            self._settings.warn_of_missing_sections()
        if self.sections or self.journeys or any(self.closed_directions):
            tracks = TrackMap(self._problem)
            builder = FixedTrainBuilder(self._problem, tracks, self._locator, self._findings)
            builder.add_all(self.journeys)
            self._place_possessions(tracks)
        self.stations.build()
        if span and not self._findings.has_faults:
            state_coverage(self._problem, span, self._settings)

    def _name_tracks(self) -> None:
        """A subthread without a track would keep no separation from the section's trains."""
        problem = self._problem
        usual = {way: section.track(way) for section in self.sections for way in section.directions}
        legs = (leg for train in problem.fixed_trains for leg in train.legs)
        for item in chain[Subthread | SubthreadSeries](problem.subthreads, problem.series, legs):
            item.track = item.track or usual.get((item.from_station, item.to_station), "")

    def _period(self, span: tuple[int, int] | None) -> SeriesTimes:
        """The settings, or else from the first train's midnight for as long as any train needs."""
        start, end, interval = self._settings.period()
        problem = self._problem
        times = [
            train.ready_time.seconds for train in problem.trains if train.HasField("ready_time")
        ]
        times = times or [
            time
            for each in self.journeys
            for call in each.timed
            for time in (call.arrival, call.departure)
        ]
        if start is None:
            start = self._settings.time_parser.midnight(min(times, default=None))
        if start is None:
            if not self._findings.has_faults:
                description = "No train says which day to plan. Give a date in the settings table."
                self._findings.fault(self.sections[0].row.table.name, "MISSING_DATE", description)
            start = 0
        if end is None:
            needed = end_for_requests(problem, self.sections)
            known = span[1] if span else end_of_last_day(self.journeys, self._settings)
            end = max(max([start, *times]) + DAY, needed, known or start)
        return SeriesTimes(start, end, interval)

    def _add_earlier_series(self, span: tuple[int, int], period: SeriesTimes) -> None:
        """Opens the timetable's days before the first request's.

        They get series of their own, since saved timetables count members from that request's day.
        """
        step = period.interval or _MINUTE
        if period.start is None or not span[0] + step <= period.start < span[1]:
            return
        start = period.start - (period.start - span[0]) // step * step
        for section in self.sections:
            self._add_series(
                section, period._replace(start=start, end=period.start - step), "@early"
            )

    def _time_sections(self, period: SeriesTimes) -> SeriesTimes:
        """Completes the running times, and returns the period with an interval that suits them.

        A train that arrives between two departures has to stop. Tables without allowances, a
        supplement or stations' tracks keep the minute even so: saved timetables count by it.
        """
        supplement, allowances = self._settings.supplement(), self._settings.allowances()
        classes = (train.train_class for train in self._problem.trains)
        complete_times(self.sections, allowances, supplement or Fraction(), classes, self._findings)
        times = [time for section in self.sections for time in section.running_times.values()]
        extras = [each for time in times for each in time.allowances.values()]
        parts = [*((time.seconds, time.cell.place) for time in times), *extras]
        is_exact = bool(extras) or supplement is not None or self.stations.has_tracks
        if period.interval is None and is_exact:
            interval = gcd(_MINUTE, *(seconds for seconds, _ in parts))
            return period._replace(interval=interval if interval < _MINUTE else None)
        step = period.interval or _MINUTE
        place = next((place for seconds, place in parts if seconds % step), None)
        if place and self.sections[1:] and (is_exact or period.interval is None):
            description = (
                f"Trains leave every {step} s, so after this time they cannot run through the "
                "next station. Set an interval that divides all times, such as 1 s."
            )
            self._findings.warn(place, "RUNNING_TIME_OFF_INTERVAL", description)
        return period

    def _add_tracks(self, section: Section) -> None:
        tracks, row = self._problem.network.tracks, section.row
        shared = {name: section.shared[name] for name in TRACK_FIELDS if name in section.shared}
        for name in dict.fromkeys(map(section.track, section.directions)):
            self._locator.add_item(
                f"network.tracks[{len(tracks)}]",
                row,
                station_a=row.at("from_station"),
                station_b=row.at("to_station"),
                **{field: cell for field, (_, cell) in shared.items()},
            )
            start, end = section.ends
            values = {field: value for field, (value, _) in shared.items()}
            tracks.add(station_a=start, station_b=end, name=name, **values)

    def _add_series(self, section: Section, period: SeriesTimes, suffix: str = "") -> None:
        places = self._settings.places
        names = {"start_time": "period_start", "end_time": "period_end", "interval": "interval"}
        settings = {field: places[name] for field, name in names.items() if name in places}
        # Sorted, so that the order of the table's columns does not change the problem.
        for (direction, train_class), time in sorted(section.running_times.items()):
            start, end = direction
            ends = [section.row.at("from_station"), section.row.at("to_station")]
            start_cell, end_cell = ends if direction == section.ends else reversed(ends)
            self._locator.add_item(
                f"series[{len(self._problem.series)}]",
                time.cell.at(""),
                from_station=start_cell,
                to_station=end_cell,
                running_time=time.cell,
                **settings,
                **{name: each.place for (name, _), each in time.allowances.items()},
            )
            self._problem.series.add(
                id=f"{start}>{end}{':' * bool(train_class)}{train_class}{suffix}",
                from_station=start,
                to_station=end,
                track=section.track(direction),
                running_time={"seconds": time.seconds},
                start_time={"seconds": period.start},
                end_time={"seconds": period.end},
                interval=None if period.interval is None else {"seconds": period.interval},
                train_classes=[train_class] if train_class else [],
                **time.limits,
                **{name: {"seconds": each.seconds} for (name, _), each in time.allowances.items()},
            )

    def _warn_of_missing_headways(self) -> None:
        """Validation warns only if there is no headway at all, not of one empty cell."""
        lacking = [section for section in self.sections if "headway" not in section.shared]
        if len(lacking) < len(self.sections) and not self._problem.HasField("headway"):
            description = (
                "Trains may follow each other one second apart on this section. Fill in its "
                "headway, or add one to the settings."
            )
            for section in lacking:
                self._findings.warn(section.row.at("headway").place, "NO_HEADWAY", description)

    def _place_possessions(self, tracks: TrackMap) -> None:
        """Splits a possession over several sections, and gives one with a direction its track."""
        possessions = list(self._problem.possessions)
        for index, (possession, towards) in enumerate(
            zip_longest(possessions, self.closed_directions)
        ):
            row = self._locator.cell(f"possessions[{index}]")
            ends = possession.station_a, possession.station_b
            is_on_line = all(station in tracks for station in ends) and ends[0] != ends[1]
            if not row or not (towards or (self.sections and is_on_line)):
                continue
            if towards and (towards not in ends or possession.track or not is_on_line):
                description = (
                    f"{quoted(towards)} must be one of the row's two stations, on a line with "
                    "sections or named tracks. Leave the row's track empty."
                )
                row.at("towards").fault(self._findings, "INVALID_DIRECTION", description)
                continue
            try:
                self._split(possession, towards, row, tracks)
            except NoWay as error:
                row.at("station_b").fault(self._findings, error.code, error.description)
                row.table.unread.add((row.row, "track"))

    def _split(
        self, possession: Possession, towards: str | None, row: CellRef, tracks: TrackMap
    ) -> None:
        way = tracks.way(possession.station_a, possession.station_b)
        for index, (start, end) in enumerate(pairwise(way)):
            part = possession
            if index:
                self._locator.add_item(f"possessions[{len(self._problem.possessions)}]", row)
                part = self._problem.possessions.add()
                part.CopyFrom(possession)
            part.station_a, part.station_b = start, end
            if towards:
                part.track = tracks.track(*((start, end) if towards == way[-1] else (end, start)))
