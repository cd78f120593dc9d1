"""Turns journeys into fixed trains, with a leg on a named track for every section passed."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from railthread.v1.problem_pb2 import Problem
from railthread_server.formats.calls import SHORTEST_LEG, Call, with_passing_times
from railthread_server.formats.findings import Findings, UnplacedFault, quoted
from railthread_server.formats.tables.columns import LONGEST_PAST_MIDNIGHT
from railthread_server.formats.tables.layout import CellRef
from railthread_server.formats.tables.places import FaultLocator
from railthread_server.formats.tables.railway.journeys import (
    CallCells,
    Journey,
    seems_to_start_again,
)
from railthread_server.formats.tables.railway.track_map import NoWay, TrackMap

_Stop = tuple[Call, CallCells]


class _BadJourney(UnplacedFault):
    def __init__(self, cell: CellRef, code: str, description: str) -> None:
        super().__init__(code, description)
        self.cell = cell


class FixedTrainBuilder:
    """Adds journeys to a problem. One that cannot be placed on the tracks gets a fault."""

    def __init__(
        self, problem: Problem, tracks: TrackMap, locator: FaultLocator, findings: Findings
    ) -> None:
        self._problem = problem
        self._tracks = tracks
        self._locator = locator
        self._findings = findings
        self._listed_stations = {station.id for station in problem.network.stations}
        # The first call at each station that is on no named track.
        self._off_line: dict[str, CellRef] = {}
        # For each estimated passing time, the cell of the next call, and the station.
        self._estimated: list[tuple[CellRef, str]] = []
        # The arrival of each leg that is written to take no time.
        self._instant: list[CellRef] = []

    def add_all(self, journeys: Sequence[Journey]) -> None:
        for journey in journeys:
            try:
                self._add(journey)
            except _BadJourney as error:
                error.cell.fault(self._findings, error.code, error.description)
        for station, cell in self._off_line.items():
            self._report_off_line(station, cell)
        if self._estimated:
            cell, station = self._estimated[0]
            description = (
                f"The train passes {quoted(station)} before this call, at a time that is estimated "
                f"from the running times. Passing times estimated: {len(self._estimated):,}. "
                "Add a row with the time wherever it is known."
            )
            self._findings.warn(cell.place, "ASSUMED_PASSING_TIME", description)
        if self._instant:
            description = (
                f"The leg to this call takes no time, and is given {SHORTEST_LEG} s. Such legs: "
                f"{len(self._instant):,}. Add seconds, as in 6:30:30, wherever they are known."
            )
            self._findings.warn(self._instant[0].place, "INSTANT_LEG", description)

    def _add(self, journey: Journey) -> None:
        stops = []
        for call, cells in zip(journey.calls, journey.cells, strict=True):
            if call.station in self._tracks:
                stops.append((call, cells))
            else:
                self._off_line.setdefault(call.station, cells.station)
        if len({call.station for call, _ in stops}) < 2:
            return
        for call, cells in (stops[0], stops[-1]):
            if call.is_estimated:
                description = "The first and the last call on the line need a time. Fill it in."
                raise _BadJourney(cells.station.at(""), "MISSING_VALUE", description)
        steps = [step for start, end in pairwise(stops) for step in self._steps(start, end)]
        self._check_times([stop for stop in stops if not stop[0].is_estimated])
        calls = with_passing_times([*(call for call, _, _ in steps), stops[-1][0]], self._weight)
        path = f"fixed_trains[{len(self._problem.fixed_trains)}]"
        train = self._problem.fixed_trains.add(id=journey.train_id)
        self._locator.add_item(path, journey.id_cell.at(""), id=journey.id_cell)
        for (start, end), (_, start_cells, end_cells) in zip(pairwise(calls), steps, strict=True):
            # The calls on both sides of one that is left out can be at one station.
            if start.station == end.station:
                continue
            self._estimated += [(end_cells.station, end.station)] * end.is_estimated
            self._locator.add_item(
                f"{path}.legs[{len(train.legs)}]",
                start_cells.station.at(""),
                from_station=start_cells.station,
                to_station=end_cells.station,
                track=start_cells.track,
                departure_time=start_cells.departure,
                arrival_time=end_cells.arrival,
            )
            leg = train.legs.add(from_station=start.station, to_station=end.station)
            leg.track = start.line
            leg.departure_time.seconds, leg.arrival_time.seconds = start.departure, end.arrival

    def _steps(self, start: _Stop, end: _Stop) -> Iterator[tuple[Call, CallCells, CallCells]]:
        """The call at the start of each section between two, with its track, and their cells."""
        (call, cells), (following, end_cells) = start, end
        if call.station == following.station:
            yield call, cells, end_cells
            return
        try:
            way = self._tracks.way(call.station, following.station)
        except NoWay as error:
            raise _BadJourney(end_cells.station, error.code, error.description) from None
        if len(way) > 2 and seems_to_start_again(cells, end_cells):
            description = (
                f"The train seems to end at {quoted(call.station)} and start again here. Give "
                "each run its own id, or, if it runs on, write its departure there."
            )
            raise _BadJourney(end_cells.station, "DUPLICATE_ID", description)
        for here, ahead in pairwise(way):
            passing = call if here == call.station else Call(here, is_estimated=True)
            track = self._track(call.line, cells.track, here, ahead)
            yield passing._replace(line=track), cells, end_cells

    def _weight(self, start: str, end: str) -> int:
        return 1 if start == end else self._tracks.running_time(start, end)

    def _track(self, given: str, cell: CellRef, start: str, end: str) -> str:
        if not given:
            try:
                return self._tracks.track(start, end)
            except NoWay as error:
                raise _BadJourney(cell, error.code, error.description) from None
        if given not in (names := self._tracks.names(start, end)):
            description = (
                f"There is no track {quoted(given)} from {quoted(start)} to "
                f"{quoted(end)}, only {', '.join(map(quoted, sorted(names)))}. Leave the cell "
                "empty for the usual one."
            )
            raise _BadJourney(cell, "UNKNOWN_TRACK", description)
        return given

    def _check_times(self, timed: Sequence[_Stop]) -> None:
        for (start, start_cells), (end, end_cells) in pairwise(timed):
            span = end.arrival - start.departure
            self._instant += [end_cells.arrival] * (span == 0)
            if span > LONGEST_PAST_MIDNIGHT and start.station != end.station:
                description = (
                    f"This is over 12 hours after the train leaves {quoted(start.station)}, in row "
                    f"{start_cells.departure.row_number}. Correct it, or give each run its own id."
                )
                raise _BadJourney(end_cells.arrival, "LEG_TOO_LONG", description)

    def _report_off_line(self, station: str, cell: CellRef) -> None:
        """A misspelt station would leave a section unprotected, so only listed ones are skipped."""
        description = f"{quoted(station)} is on no section or named track"
        if station in self._listed_stations:
            description += ", so calls there and legs to it are left out."
            self._findings.warn(cell.place, "IGNORED_CALL", description)
        else:
            similar = self._tracks.similar_station(station)
            remedy = f"If it is {quoted(similar)}, spell it so" if similar else "Check its spelling"
            description += (
                f". {remedy}. If it is a halt or beyond the line, delete its rows or list it in "
                "the stations table."
            )
            cell.fault(self._findings, "UNKNOWN_STATION", description)
