"""Turns a problem into tables that read back to the same problem."""

from collections.abc import Callable, Iterable
from datetime import UTC, date, timedelta, tzinfo
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.problem_pb2 import Problem, Subthread
from railthread_server.formats.settings import SEPARATION_NAMES
from railthread_server.formats.tables.routes import write_move, write_names, write_steps
from railthread_server.formats.tables.saving import EMPTY_TEXT, Rows, Value, clock_time
from railthread_server.formats.tables.schema import (
    COVERAGE_NAMES,
    DWELL_RULES,
    FIXED_LEGS,
    NO_LEG,
    PATTERN_NAMES,
    POSSESSIONS,
    SERIES,
    SETTINGS,
    STATION_PARTS,
    STATIONS,
    STOPS,
    SUBTHREADS,
    TRACKS,
    TRAINS,
    Column,
    Kind,
    Schema,
)
from railthread_server.formats.tables.weights import WEIGHT_NAMES, write_weights

# Sections and calls are read as tracks, series and legs, and so are written as those.
_WRITTEN = (
    *(SUBTHREADS, SERIES, TRAINS, STOPS, FIXED_LEGS),
    *(DWELL_RULES, POSSESSIONS, STATIONS, TRACKS, *STATION_PARTS),
)
_NOT_FIELDS = ("towards", "tracks", "loops_towards", *PATTERN_NAMES)
_STEP = attrgetter("station", "track")


def problem_tables(problem: Problem, day: date | None) -> dict[str, Rows]:
    """The rows of each table. The basic ones are there even if empty. `day` is the date setting."""
    zone = ZoneInfo(problem.time_zone) if problem.time_zone else UTC
    tables = {
        schema.name: rows
        for schema in _WRITTEN
        if not schema.parent or problem.HasField("network")
        if len(rows := _rows(problem, schema, zone)) > 1 or schema.always_written
    }
    return tables | {SETTINGS.name: _settings(problem, zone, day)}


def _rows(problem: Problem, schema: Schema, zone: tzinfo) -> Rows:
    columns: dict[Column, list[Value]] = {}
    if schema in (FIXED_LEGS, STOPS, *STATION_PARTS):
        pairs = _fixed_legs(problem) if schema is FIXED_LEGS else _parts(problem, schema)
        columns[schema.fields[0]] = [owner for owner, _ in pairs]
        items = [item for _, item in pairs]
    else:
        items = attrgetter(schema.path)(problem)
    for column in schema.fields[len(columns) :]:
        if column.name in _NOT_FIELDS:
            continue
        values = list(map(_getter(column, zone), items))
        if column.always_written or _has_value(values):
            columns[column] = values
    # A dwell rule may be empty, and the reader would skip an empty row.
    rows = zip(*columns.values(), strict=True)
    return [
        [column.name for column in columns],
        *(row if _has_value(row) else [EMPTY_TEXT, *row[1:]] for row in rows),
    ]


def _parts(problem: Problem, schema: Schema) -> list[tuple[str, Message]]:
    """The stops of trains, or such items of stations, each with the id of its owner."""
    owners = problem.trains if schema is STOPS else problem.network.stations
    return [(owner.id, item) for owner in owners for item in getattr(owner, schema.name)]


def _fixed_legs(problem: Problem) -> list[tuple[str, Message]]:
    no_legs = [Subthread(from_station=NO_LEG, to_station=NO_LEG)]
    return [(train.id, leg) for train in problem.fixed_trains for leg in train.legs or no_legs]


def _time(time: Timestamp, zone: tzinfo) -> Value:
    """Text where it has a fraction of a second, of which a workbook's cell keeps too little."""
    local = clock_time(time.seconds, zone)
    if not time.nanos:
        return local
    text = local.isoformat(" ", "seconds")
    return text[:19] + _fraction(time.nanos) + text[19:]


def _duration(duration: Duration) -> Value:
    if not duration.nanos:
        return timedelta(0, duration.seconds)
    minutes, seconds = divmod(duration.seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}{_fraction(duration.nanos)}"


def _fraction(nanos: int) -> str:
    return f".{nanos:09}".rstrip("0")


def _has_value(values: Iterable[Value]) -> bool:
    return any(value not in ("", None) for value in values)


def _getter(column: Column, zone: tzinfo) -> Callable[[Any], Value]:
    name = column.name
    get = attrgetter(name)
    match column.kind:
        case Kind.TIME:
            return lambda item: _time(get(item), zone) if item.HasField(name) else None
        case Kind.DURATION:
            return lambda item: _duration(get(item)) if item.HasField(name) else None
        case Kind.WEIGHTS:
            return lambda item: write_weights(get(item)) if item.HasField(name) else None
        case Kind.DEGREES:
            return lambda item: get(item.location) if item.HasField("location") else None
        case Kind.ROUTE:
            return lambda item: write_steps((step.to_station, step.track) for step in item.route)
        case Kind.STATIONS:
            return lambda item: write_steps((station, "") for station in item.via_stations)
        case Kind.CLASSES:
            return lambda item: write_names(get(item))
        case Kind.YES_OR_NO:
            return lambda item: "yes" if get(item) else None
        case Kind.LINES:
            return lambda item: write_steps(map(_STEP, item.lines), ", ")
        case Kind.MOVE:
            return lambda item: write_move(_STEP(get(item)), arriving=get(item).arriving)
        case Kind.INTEGER if name == "count":
            return get
        case Kind.INTEGER if name == "max_standing_trains":
            return lambda item: get(item) if item.HasField(name) else None
    return lambda item: get(item) or None


def _settings(problem: Problem, zone: tzinfo, day: date | None) -> Rows:
    weights = problem.weights if problem.HasField("weights") else None
    return [
        ["name", "value"],
        ["time_zone", problem.time_zone],
        ["date", day.isoformat() if day else None],
        ["max_legs", problem.max_legs or None],
        ["horizon_end_time", _getter(Column("horizon_end_time", Kind.TIME), zone)(problem)],
        *(
            [f"weights.{name}", None if weights is None else getattr(weights, name)]
            for name in WEIGHT_NAMES
        ),
        *(
            [name, _getter(Column(name, Kind.DURATION), zone)(problem)]
            for name in SEPARATION_NAMES
            if problem.HasField(name)
        ),
        *(
            [end, _time(getattr(problem, end), zone)]
            for end in COVERAGE_NAMES
            if problem.HasField(end)
        ),
    ]
