"""Turns the journeys of a catalogue into subthreads, one for each leg between two timed calls."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from railthread.v1.problem_pb2 import Problem
from railthread_server.formats.calls import slot_ends
from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.tables.columns import LONGEST_PAST_MIDNIGHT, Fields
from railthread_server.formats.tables.layout import CellRef
from railthread_server.formats.tables.places import FaultLocator
from railthread_server.formats.tables.railway.journeys import Journey, seems_to_start_again

_LIMITS = ("max_length_metres", "max_mass_tonnes", "train_classes")


def add_paths(
    problem: Problem,
    journeys: Sequence[Journey],
    fields: Fields,
    locator: FaultLocator,
    findings: Findings,
) -> None:
    """Adds the legs as `ID:1`, `ID:2`, ... A limit in `fields` holds from its call on."""
    merged = []
    for journey in journeys:
        ends = slot_ends(journey.calls)
        merged += [c.arrival for at, c in enumerate(journey.cells) if c.times and at not in ends]
        if len(ends) < 2:
            description = "A path needs times at two stations. Fill them in."
            journey.id_cell.fault(findings, "MISSING_VALUE", description)
        limits: dict[str, Any] = {}
        cells: dict[str, CellRef] = {}
        for number, (first, last) in enumerate(pairwise(ends), 1):
            start, end = journey.calls[first], journey.calls[last]
            start_cells, end_cells = journey.cells[first], journey.cells[last]
            for cell in (start_cells.station, start_cells.departure):
                for name in _LIMITS:
                    if name in fields and (value := fields[name][cell.row]) is not None:
                        limits[name], cells[name] = value, cell.at(name)
            if fault := _fault_of(journey, first, last):
                end_cells.arrival.fault(findings, *fault)
                break
            locator.add_item(
                f"subthreads[{len(problem.subthreads)}]",
                start_cells.departure,
                id=journey.id_cell,
                from_station=start_cells.station,
                to_station=end_cells.station,
                track=start_cells.track,
                arrival_time=end_cells.arrival,
                **cells,
            )
            problem.subthreads.add(
                id=f"{journey.train_id}:{number}",
                from_station=start.station,
                to_station=end.station,
                track=start.line,
                departure_time={"seconds": start.departure},
                arrival_time={"seconds": end.arrival},
                **limits,
            )
    if merged:
        description = (
            "A leg at this call takes no time, and is merged with its neighbour. Legs merged: "
            f"{len(merged):,}. Add seconds, as in 6:30:30, to keep one apart."
        )
        findings.warn(merged[0].place, "MERGED_LEG", description)


def _fault_of(journey: Journey, first: int, last: int) -> tuple[str, str] | None:
    """The code and description of a leg that is more likely a mistake than a slot."""
    start, end = journey.calls[first], journey.calls[last]
    if seems_to_start_again(journey.cells[first], journey.cells[last]) and any(
        call.station == end.station for call in journey.calls[:first]
    ):
        return "DUPLICATE_ID", (
            f"The path seems to end at {quoted(start.station)} and start again here. Give each "
            "run its own id."
        )
    if end.arrival - start.departure > LONGEST_PAST_MIDNIGHT:
        return "LEG_TOO_LONG", (
            f"This is over 12 hours after the path leaves {quoted(start.station)}. Correct it, "
            "or give each run its own id."
        )
    return None
