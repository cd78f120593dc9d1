"""Reads one table, in any timetable layout, as the trains that already run."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from pathlib import Path

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Location, Station
from railthread_server.formats.decoding import check_encoding
from railthread_server.formats.findings import collect_findings, refusal
from railthread_server.formats.inference import ExistingTimetable, ExistingTrain, Period
from railthread_server.formats.patterns import HOUR
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.aliases import aliases_of
from railthread_server.formats.tables.columns import ColumnReader
from railthread_server.formats.tables.daily import on_each_day
from railthread_server.formats.tables.railway.calls import end_of_last_day, read_calls
from railthread_server.formats.tables.railway.timetable_layouts import find_timetable
from railthread_server.formats.tables.saving import zoned_time
from railthread_server.formats.tables.schema import FIXED_TRAINS, TIMETABLE
from railthread_server.formats.tables.sources import read_grid
from railthread_server.formats.tables.spelling import to_date
from railthread_server.formats.tables.station_names import KnownStations

# The last train of the table must be able to run later than booked, if it is requested again.
_SPARE_HOURS = 2


def read_timetable_table(
    path: Path, hours: int | None, warn: Callable[[Fault], object], **flags: str | None
) -> ExistingTimetable:
    """The trains of a CSV file or workbook. Raises InvalidInput with every fault.

    `flags` are as for `read_problem`, and `sheet`. The period starts on the date, or else on the
    day of the first time. Without `hours` it lasts until the last train has arrived, and at least
    a day.
    """
    given = {name: text for name, text in flags.items() if text is not None}
    check_encoding(encoding := given.pop("encoding", None))
    journeys, stations = [], {}
    with collect_findings(warn) as findings:
        grid = read_grid(path, FIXED_TRAINS, given.pop("sheet", None), encoding, findings)
        settings = Settings(given, {}, findings)
        grid = replace(grid, aliases=aliases_of(FIXED_TRAINS.name, settings.aliases))
        if table := find_timetable(grid, TIMETABLE, (), findings):
            [table] = on_each_day(table, settings, findings)
            reader = ColumnReader(table, settings, KnownStations(joins_spellings=True), findings)
            journeys = read_calls(table, reader, settings.time_parser, findings)
            if {"latitude", "longitude"} <= table.cells.keys():
                stations = _located(reader)
        settings.time_parser.report(findings)
    times = [t for each in journeys for call in each.timed for t in (call.arrival, call.departure)]
    if not times:
        when = "" if settings.first_day is None else " that runs on the date"
        raise refusal(path, "NO_SERVICE", f"It has no train with times{when}.")
    day = zoned_time(min(times), settings.zone).date()
    if settings.first_day is not None:
        day = to_date(settings.first_day)
    needed = ceil((max(times) - Period.of(day, settings.zone, 0).start) / HOUR) + _SPARE_HOURS
    period = Period.of(day, settings.zone, hours or max(24, needed))
    timetable = ExistingTimetable(period, stations=stations)
    timetable.known_until = end_of_last_day(journeys, settings)
    for journey in journeys:
        timed = journey.timed
        if timed and period.includes(timed[0].departure, timed[-1].departure):
            calls = [call._replace(line="") for call in journey.calls]
            is_earlier = timed[0].departure < period.start
            train = ExistingTrain(journey.train_id, calls, is_of_other_day=is_earlier)
            timetable.trains.append(train)
        else:
            timetable.left_out["trains without a time in the period"] += 1
    return timetable


def _located(reader: ColumnReader) -> dict[str, Station]:
    """Each station at the first coordinates that a row gives it. 0, 0 stands for none."""
    fields = reader.fields(with_times=False)
    stations: dict[str, Station] = {}
    rows = zip(fields["station"], fields["latitude"], fields["longitude"], strict=True)
    for row, (name, north, east) in enumerate(rows):
        if name and name not in stations and None not in (north, east) and (north or east):
            stations[name] = Station(id=name, location=Location(latitude=north, longitude=east))
            for column, degrees, most in (("latitude", north, 90), ("longitude", east, 180)):
                if abs(degrees) > most:
                    description = f"{degrees:g} is not from -{most} to {most} degrees."
                    reader.fault(row, column, "OUT_OF_RANGE", description)
    return stations
