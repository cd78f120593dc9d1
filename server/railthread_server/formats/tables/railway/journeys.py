"""Journeys, the common form of all timetable layouts."""

from typing import NamedTuple

from railthread_server.formats.calls import Call
from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.tables.layout import CellRef


class CallCells(NamedTuple):
    """Where a call is written. `times` has its arrival and departure, one time, or none."""

    station: CellRef
    times: list[CellRef]
    track: CellRef

    @property
    def arrival(self) -> CellRef:
        return self.times[0] if self.times else self.station

    @property
    def departure(self) -> CellRef:
        return self.times[-1] if self.times else self.station


class Journey(NamedTuple):
    """The calls of one train in the order of travel, with times since 1970, and their cells."""

    train_id: str
    id_cell: CellRef
    calls: list[Call]
    cells: list[CallCells]
    # Whether it takes its day from the setting `date`.
    is_undated: bool

    @property
    def timed(self) -> list[Call]:
        return [call for call in self.calls if not call.is_estimated]


def seems_to_start_again(start: CallCells, end: CallCells) -> bool:
    """Whether a train only arrives at one call, and only departs from the next."""
    columns = [[cell.column for cell in call.times] for call in (start, end)]
    return columns == [["arrival_time"], ["departure_time"]]


def with_legs(journeys: list[Journey], findings: Findings) -> list[Journey]:
    """The journeys that go somewhere, and take some time to."""
    kept: list[Journey] = []
    legless: list[Journey] = []
    for journey in journeys:
        timed = journey.timed
        has_stations = len({call.station for call in journey.calls}) > 1
        is_instant = timed[1:] and timed[0].departure == timed[-1].arrival
        (kept if has_stations and not is_instant else legless).append(journey)
    if legless:
        cell, name = legless[0].id_cell, quoted(legless[0].train_id)
        description = f"{name} calls at one station only, or takes no time."
        if kept or cell.table.unread:
            description += f" Such trains are left out: {len(legless):,} of {len(journeys):,}."
            findings.warn(cell.place, "TOO_FEW_CALLS", description)
        else:
            description += " Give it a row for each call, with the same id."
            cell.fault(findings, "TOO_FEW_CALLS", description)
    return kept
