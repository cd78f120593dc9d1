"""Builds a problem from its tables."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from operator import attrgetter
from typing import Any

from railthread.v1.problem_pb2 import Problem
from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables import likely_mistakes
from railthread_server.formats.tables.aliases import aliases_of
from railthread_server.formats.tables.cells import Cell, Grid, cell_text
from railthread_server.formats.tables.columns import ColumnReader, Fields
from railthread_server.formats.tables.daily import on_each_day, with_ids
from railthread_server.formats.tables.layout import CellRef, Table, find_table
from railthread_server.formats.tables.places import FaultLocator
from railthread_server.formats.tables.railway.builder import RailwayBuilder
from railthread_server.formats.tables.railway.calls import read_calls
from railthread_server.formats.tables.railway.class_columns import with_class_columns
from railthread_server.formats.tables.railway.paths import add_paths
from railthread_server.formats.tables.railway.sections import read_sections
from railthread_server.formats.tables.railway.stations import TrackPlan
from railthread_server.formats.tables.railway.timetable_layouts import find_timetable
from railthread_server.formats.tables.schema import (
    CATALOGUES,
    DWELL_RULES,
    FIXED_LEGS,
    FIXED_TRAINS,
    LISTS,
    NO_LEG,
    PATHS,
    POSSESSIONS,
    SECTIONS,
    SERIES,
    SETTINGS,
    STATION_COLUMNS,
    STATION_PARTS,
    STATIONS,
    STOPS,
    SUBTHREADS,
    TRACKS,
    TRAINS,
    Schema,
)
from railthread_server.formats.tables.settings_table import read_settings
from railthread_server.formats.tables.station_names import KnownStations
from railthread_server.rules import find_faults, find_warnings

_TIMETABLES = (SUBTHREADS, FIXED_TRAINS)
_STATION_COLUMNS = {
    STATIONS: ("id",),
    TRACKS: ("station_a", "station_b"),
    **dict.fromkeys((SUBTHREADS, SERIES, FIXED_LEGS, SECTIONS), ("from_station", "to_station")),
}


def read_tables(
    grids: Mapping[Schema, Grid | None], flags: Mapping[str, str], findings: Findings
) -> Problem:
    """Returns as much of the problem as can be read, and records its faults in `findings`."""
    if SECTIONS in grids and TRAINS not in grids:
        header: list[Cell] = [column.name for column in TRAINS.fields if column.required]
        grids = {**grids, TRAINS: Grid(TRAINS.name, [header])}
    settings_grid = grids.get(SETTINGS)
    given = read_settings(settings_grid, findings) if settings_grid else {}
    settings = Settings(flags, given, findings)
    tables = _find_tables(grids, settings, findings)
    problem = Problem()
    stations = KnownStations()
    settings_name = settings_grid.name if settings_grid else SETTINGS.name
    locator = FaultLocator(settings.places, settings_name, stations)
    railway = RailwayBuilder(problem, settings, locator, findings)
    readers = {
        schema: ColumnReader(table, settings, stations, findings)
        for schema, table in tables.items()
    }
    for schema, table in tables.items():
        reader = readers[schema]
        if schema is STOPS:
            if TRAINS in readers:
                _add_stops(problem, table, reader, readers[TRAINS], locator)
            continue
        if schema is FIXED_TRAINS:
            railway.has_timetable = bool(table.row_numbers)
            railway.journeys = read_calls(table, reader, settings.time_parser, findings)
            continue
        if table.schema is PATHS:
            journeys = read_calls(table, reader, settings.time_parser, findings)
            add_paths(problem, journeys, reader.fields(with_times=False), locator, findings)
            stations.ids.update(call.station for journey in journeys for call in journey.calls)
            continue
        fields = reader.fields()
        for name in _STATION_COLUMNS.get(schema, ()):
            stations.ids.update(filter(None, fields[name]))
        if schema is SECTIONS:
            railway.sections = read_sections(table, fields, findings)
        elif schema is FIXED_LEGS:
            _add_fixed_legs(problem, table, fields, locator)
        elif schema in STATION_PARTS:
            railway.stations.parts.append((table, fields))
        else:
            counts = fields.pop("tracks", None)
            fields.pop("loops_towards", None)
            if schema is POSSESSIONS:
                railway.closed_directions = fields.pop("towards", [])
            _add_rows(problem, table, fields, reader)
            locator.add_table(table)
            if schema is STATIONS:
                stations.add_listed(problem.network.stations)
                railway.stations.track_plans = _track_plans(table, counts, reader)
    settings.apply(problem)
    are_stations_listed = bool(problem.network.stations)
    catalogues = [tables[schema] for schema in CATALOGUES if schema in tables]
    # With a table missing, every reference to its rows would be one more fault.
    is_complete = tables.keys() == grids.keys() - {SETTINGS} and TRAINS in tables and catalogues
    if is_complete:
        railway.build()
    settings.time_parser.report(findings)
    if is_complete:
        if faults := find_faults(problem):
            locator.report(faults, findings)
        elif not findings.has_faults:
            findings.add_warnings(locator.locate_all(find_warnings(problem)))
            _warn_of_likely_mistakes(problem, tables, readers, settings, findings)
            likely_mistakes.warn_of_hours_for_minutes(tables, given, findings)
        if not are_stations_listed and SECTIONS in tables:
            likely_mistakes.warn_of_broken_line(problem, tables[SECTIONS], findings)
    return problem


def _warn_of_likely_mistakes(
    problem: Problem,
    tables: Mapping[Schema, Table],
    readers: Mapping[Schema, ColumnReader],
    settings: Settings,
    findings: Findings,
) -> None:
    if SUBTHREADS in tables and settings.last_day is None:
        rows = readers[SUBTHREADS].undated_rows("departure_time")
        likely_mistakes.warn_of_legs_after_midnight(problem, tables[SUBTHREADS], rows, findings)
    if POSSESSIONS in tables:
        rows = readers[POSSESSIONS].undated_rows("start_time")
        likely_mistakes.warn_of_works_after_midnight(problem, tables[POSSESSIONS], rows, findings)
    likely_mistakes.warn_of_priority_zero(tables[TRAINS], findings)
    if place := settings.places.get("horizon_end_time"):
        likely_mistakes.warn_of_early_horizon(problem, place, findings)


def _find_tables(
    given: Mapping[Schema, Grid | None], settings: Settings, findings: Findings
) -> dict[Schema, Table]:
    """The tables that can be read, in the order of reading."""
    grids = {
        schema: replace(grid, aliases=aliases_of(schema.name, settings.aliases))
        for schema in LISTS
        if (grid := given.get(schema))
    }
    tables = {
        schema: find_table(grid, schema, findings)
        for schema, grid in grids.items()
        if schema is not SECTIONS and schema not in _TIMETABLES
    }
    # The headings of the sections may name the trains' classes, and those of a timetable stations.
    if grid := grids.get(SECTIONS):
        cells = trains.cells.get("train_class", []) if (trains := tables.get(TRAINS)) else []
        schema = with_class_columns(grid, dict.fromkeys(map(cell_text, cells)))
        tables[SECTIONS] = find_table(grid, schema, findings)
    stations = {
        cell_text(cell)
        for table in filter(None, tables.values())
        for name in (("id", "name") if table.schema is STATIONS else STATION_COLUMNS)
        for cell in table.cells.get(name, ())
    }
    for schema in _TIMETABLES:
        if schema in grids and (table := find_timetable(grids[schema], schema, stations, findings)):
            [tables[schema]] = on_each_day(table, settings, findings)
    if trains := tables.get(TRAINS):
        parts = [part for schema in (STOPS, DWELL_RULES) if (part := tables.get(schema))]
        tables |= {each.schema: each for each in on_each_day(trains, settings, findings, parts)}
    return {schema: table for schema in LISTS if (table := tables.get(schema))}


def _add_rows(problem: Problem, table: Table, fields: Fields, reader: ColumnReader) -> None:
    """Adds a message for each row to the repeated field that the table stands for."""
    _add_derived_fields(table, fields, reader)
    if table.schema.parent:
        problem.network.SetInParent()
    add = attrgetter(table.schema.path)(problem).add
    for values in zip(*fields.values(), strict=True):
        add(**dict(zip(fields, values, strict=True)))


def _track_plans(
    table: Table, counts: list[int | None] | None, reader: ColumnReader
) -> list[TrackPlan]:
    """Those of the stations whose row says anything of their tracks."""
    rows = enumerate(zip_longest(counts or (), reader.stations("loops_towards")))
    return [
        TrackPlan(count, loops or (), CellRef(table, row))
        for row, (count, loops) in rows
        if count is not None or loops
    ]


def _add_fixed_legs(problem: Problem, table: Table, fields: Fields, locator: FaultLocator) -> None:
    """Adds each row as a leg of its fixed train."""
    positions: dict[str, int] = {}
    for row, train_id in enumerate(fields.pop("train_id")):
        position = positions.setdefault(train_id, len(positions))
        path = f"fixed_trains[{position}]"
        if position == len(problem.fixed_trains):
            problem.fixed_trains.add(id=train_id)
            locator.add_item(path, CellRef(table, row), id=CellRef(table, row, "train_id"))
        if fields["from_station"][row] == fields["to_station"][row] == NO_LEG:
            continue
        legs = problem.fixed_trains[position].legs
        locator.add_item(f"{path}.legs[{len(legs)}]", CellRef(table, row))
        legs.add(**{name: values[row] for name, values in fields.items()})


def _add_stops(
    problem: Problem,
    table: Table,
    reader: ColumnReader,
    trains_reader: ColumnReader,
    locator: FaultLocator,
) -> None:
    """Adds each row as the next stop of its train. Its times follow the train's ready time."""
    positions = {train.id: position for position, train in enumerate(problem.trains)}
    owners = [
        positions.get(train_id) if train_id else None for train_id in reader.texts("train_id")
    ]
    reader.follow(trains_reader, owners)
    fields = reader.fields()
    for row, (train_id, position) in enumerate(zip(fields.pop("train_id"), owners, strict=True)):
        if position is not None:
            stops = problem.trains[position].stops
            locator.add_item(f"trains[{position}].stops[{len(stops)}]", CellRef(table, row))
            stops.add(**{name: values[row] for name, values in fields.items()})
        elif train_id:
            description = (
                f"There is no train {quoted(train_id)}. Check it against the trains table."
            )
            reader.fault(row, "train_id", "UNKNOWN_TRAIN", description)


def _add_derived_fields(table: Table, fields: Fields, reader: ColumnReader) -> None:
    """Fills in derived fields: missing ids, locations, and routes without their origin."""
    blank = [None] * len(table.row_numbers)
    if table.schema is SUBTHREADS:
        fields["id"] = with_ids(fields.get("id", blank))
    elif table.schema is STATIONS:
        pairs = zip(fields.pop("latitude", blank), fields.pop("longitude", blank), strict=True)
        fields["location"] = locations = list[Any](blank)
        for row, (latitude, longitude) in enumerate(pairs):
            if latitude is not None and longitude is not None:
                locations[row] = {"latitude": latitude, "longitude": longitude}
            elif latitude is not None or longitude is not None:
                missing = "latitude" if latitude is None else "longitude"
                if (row, missing) not in table.unread:
                    description = "A location needs both coordinates. Give both, or neither."
                    reader.fault(row, missing, "MISSING_VALUE", description)
    elif table.schema is TRAINS:
        # People begin a route with the origin, but Train.route lists only the stations reached.
        for row, route in enumerate(fields.get("route", ())):
            if (
                route
                and route[1:]
                and route[0] == {"to_station": fields["origin"][row], "track": ""}
            ):
                fields["route"][row] = route[1:]
