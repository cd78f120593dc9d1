"""The tables of a problem, their columns, and the synonyms of both."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Literal

from railthread_server.formats.tables.cells import key_of
from railthread_server.formats.tables.languages import HEADINGS, TABLES, with_translations


class Kind(Enum):
    TEXT = auto()
    TIME = auto()
    DATE = auto()
    DURATION = auto()
    INTEGER = auto()
    LENGTH = auto()
    MASS = auto()
    DEGREES = auto()
    ROUTE = auto()
    STATIONS = auto()
    CLASSES = auto()
    TRACK_COUNT = auto()
    WEIGHTS = auto()
    PER_CENT = auto()
    YES_OR_NO = auto()
    LINES = auto()
    MOVE = auto()
    # The three below are used up before the table's values are read.
    RUNNING_DAYS = auto()
    LAST_START = auto()
    EVENT = auto()


@dataclass(frozen=True)
class Column:
    """A column of a table, most often a field of a message. A DATE gives a time column's day."""

    name: str
    kind: Kind
    synonyms: str = ""
    required: bool = False
    # A required column whose cells may still be empty.
    may_be_blank: bool = False
    # The start column of this end time. An earlier time of day is then on the next day.
    follows: str = ""
    # A heading that means this column if its usual column is taken, such as a second "from".
    second_choice: str = ""
    # False: written only if some row has a value, so that simple problems keep simple tables.
    always_written: bool = True

    @property
    def second_choices(self) -> Collection[str]:
        """The keys of `second_choice` in every language."""
        return with_translations({self.second_choice: True} if self.second_choice else {}, HEADINGS)

    @property
    def date_column(self) -> str:
        return self.name.removesuffix("time") + "date"


@dataclass(frozen=True)
class Schema:
    name: str
    synonyms: str
    fields: tuple[Column, ...] = ()
    # The field of Problem that holds this table's repeated field, if Problem itself does not.
    parent: str = ""
    # False: written only if it has rows.
    always_written: bool = True

    @property
    def path(self) -> str:
        return f"{self.parent}.{self.name}" if self.parent else self.name

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        if self.name == "settings":
            return self.fields
        times = [column for column in self.fields if column.kind is Kind.TIME]
        dates = [Column(column.date_column, Kind.DATE) for column in times]
        return (*self.fields, *dates, *([Column("date", Kind.DATE)] if times else []))

    @cached_property
    def columns_by_key(self) -> dict[str, Column]:
        """The column of every known heading. Of two headings for one column, the first wins."""
        own = {key: column for column in self.columns for key in keys(column.name, column.synonyms)}
        return with_translations(own, HEADINGS)


def keys(name: str, synonyms: str) -> list[str]:
    return [key_of(word) for word in (name, *synonyms.split())]


_FROM = "from from_station origin"
_TO = "to to_station destination"
_TRACK = "track_name track_id track_no track_number"
_ENDS = (
    Column("station_a", Kind.TEXT, f"{_FROM} a station_1", required=True),
    Column("station_b", Kind.TEXT, f"{_TO} b station_2", required=True),
)
_TRAIN_ID = "train train_no train_number number name"
_DEPARTURE = "departure departs depart dep dep_time"
_ARRIVAL = "arrival arrives arrive arr arr_time"
_DIRECTED_ENDS = (
    Column("from_station", Kind.TEXT, _FROM, required=True),
    Column("to_station", Kind.TEXT, _TO, required=True),
)
_LIMITS = (
    Column("max_length_metres", Kind.LENGTH, "max_length max_train_length length_limit"),
    Column("max_mass_tonnes", Kind.MASS, "max_mass max_weight max_train_mass mass_limit"),
)
_SIZE = (
    Column("length_metres", Kind.LENGTH, "length train_length"),
    Column("mass_tonnes", Kind.MASS, "mass train_mass weight gross_weight tonnage"),
)
_MIN_DWELL = Column("min_dwell", Kind.DURATION, "min_dwell_time minimum_dwell min minimum")
_MAX_DWELL = Column("max_dwell", Kind.DURATION, "max_dwell_time maximum_dwell max maximum")
_LATEST_ARRIVAL = Column(
    "latest_arrival_time",
    Kind.TIME,
    "latest_arrival arrive_by deadline arrival arrival_time",
    follows="ready_time",
)
_CLASSES = Column("train_classes", Kind.CLASSES, "train_class classes class")
_SEPARATION = (
    Column("headway", Kind.DURATION, "min_headway minimum_headway", always_written=False),
    Column("clearance", Kind.DURATION, "clearance_time", always_written=False),
)
ALLOWANCE_NAMES = ("start_allowance", "stop_allowance")
_ALLOWANCES = tuple(Column(name, Kind.DURATION, always_written=False) for name in ALLOWANCE_NAMES)
_ABSOLUTE_BLOCK = Column("absolute_block", Kind.YES_OR_NO, always_written=False)
_REOCCUPATION = Column("reoccupation_time", Kind.DURATION, "reoccupation", always_written=False)
_LEG_LIMITS = (
    *_LIMITS,
    # A catalogue's own "class" column often means something else, and must not bar trains.
    replace(_CLASSES, synonyms="train_class", always_written=False),
)
_RUNNING_DAYS = Column("running_days", Kind.RUNNING_DAYS, "days days_run runs_on operating_days")
_PATTERN = (
    _RUNNING_DAYS,
    Column("every", Kind.DURATION, "repeat_every"),
    Column("until", Kind.LAST_START, "last_departure"),
)
PATTERN_NAMES = tuple(column.name for column in _PATTERN)
_LEG = (
    *_DIRECTED_ENDS,
    Column("track", Kind.TEXT, _TRACK),
    Column("departure_time", Kind.TIME, _DEPARTURE, required=True),
    Column("arrival_time", Kind.TIME, _ARRIVAL, required=True, follows="departure_time"),
    *_LEG_LIMITS,
)
RUNNING_TIME_NAMES = ("running_time", "run_time", "travel_time")
RETURN_NAMES = ("back", "return", "reverse")
_RUNNING_TIME = Column("running_time", Kind.DURATION, "run_time travel_time minutes time")
_COORDINATES = (
    Column("latitude", Kind.DEGREES, "location.latitude lat"),
    Column("longitude", Kind.DEGREES, "location.longitude lon lng long"),
)

STATIONS = Schema(
    "stations",
    "station",
    (
        Column("id", Kind.TEXT, "station_id station_code code station", required=True),
        Column("name", Kind.TEXT, "station_name", second_choice="station"),
        *_COORDINATES,
        Column("max_standing_trains", Kind.INTEGER, "standing_trains max_standing"),
        Column(
            "max_standing_length_metres",
            Kind.LENGTH,
            "max_standing_length standing_length loop_length",
            always_written=False,
        ),
        _REOCCUPATION,
        Column("tracks_inferred", Kind.YES_OR_NO, always_written=False),
        # Not fields: the reader turns these two into track groups.
        Column("tracks", Kind.INTEGER, "number_of_tracks"),
        Column("loops_towards", Kind.CLASSES, "loop_towards"),
    ),
    parent="network",
)
_STATION = Column("station", Kind.TEXT, "station_id at", required=True)
TRACK_GROUPS = Schema(
    "track_groups",
    "",
    (_STATION, Column("count", Kind.INTEGER, "tracks", required=True), Column("lines", Kind.LINES)),
    always_written=False,
)
TURNS = Schema(
    "turns",
    "reversals",
    (
        _STATION,
        *_DIRECTED_ENDS,
        replace(_MIN_DWELL, synonyms=f"{_MIN_DWELL.synonyms} reversal_time time minutes"),
        Column("forbidden", Kind.YES_OR_NO),
    ),
    always_written=False,
)
CROSSING_MOVES = Schema(
    "crossing_moves",
    "junction_moves",
    (
        _STATION,
        Column("first", Kind.MOVE, "first_move", required=True),
        Column("second", Kind.MOVE, "second_move", required=True),
        Column("margin", Kind.DURATION, "time minutes", required=True, may_be_blank=True),
    ),
    always_written=False,
)
# Each row of these is an item in the repeated field of that name of a station.
STATION_PARTS = (TRACK_GROUPS, TURNS, CROSSING_MOVES)
TRACKS = Schema(
    "tracks",
    "track",
    (*_ENDS, Column("name", Kind.TEXT, f"track {_TRACK}"), *_SEPARATION, _ABSOLUTE_BLOCK),
    parent="network",
)
SUBTHREADS = Schema(
    "subthreads",
    "subthread slots paths train_paths catalogue catalog",
    (
        Column("id", Kind.TEXT, "subthread_id subthread slot_id slot slot_no path_id path_no"),
        *_LEG,
        _RUNNING_DAYS,
    ),
)
SERIES = Schema(
    "series",
    "subthread_series",
    (
        Column("id", Kind.TEXT, "series_id series", required=True),
        *_DIRECTED_ENDS,
        Column("track", Kind.TEXT, _TRACK),
        replace(_RUNNING_TIME, required=True),
        Column("start_time", Kind.TIME, "start first_departure", required=True),
        Column("end_time", Kind.TIME, "end last_departure", required=True, follows="start_time"),
        Column("interval", Kind.DURATION, "every"),
        _CLASSES,
        *_LIMITS,
        *_ALLOWANCES,
    ),
    always_written=False,
)
# Both stations of the one row of a fixed train that has no legs.
NO_LEG = "none"
FIXED_LEGS = Schema(
    "fixed_legs",
    "fixed_train_legs",
    (
        Column("train_id", Kind.TEXT, _TRAIN_ID, required=True),
        *(replace(column, may_be_blank=column.kind is Kind.TIME) for column in _LEG),
        Column("id", Kind.TEXT, "leg_id subthread_id", always_written=False),
    ),
    always_written=False,
)
SECTIONS = Schema(
    "sections",
    "section line_sections",
    (
        *_DIRECTED_ENDS,
        Column("tracks", Kind.TRACK_COUNT, "track_count number_of_tracks no_of_tracks track"),
        _RUNNING_TIME,
        Column(
            "running_time_back",
            Kind.DURATION,
            " ".join(
                f"{name}_{back} {back}_{name} {back}"
                for name in RUNNING_TIME_NAMES
                for back in RETURN_NAMES
            ),
        ),
        _CLASSES,
        *_SEPARATION,
        _ABSOLUTE_BLOCK,
        *_LIMITS,
        *_ALLOWANCES,
    ),
)
FIXED_TRAINS = Schema(
    "fixed_trains",
    "fixed_train existing_trains passenger_trains",
    (
        Column("train_id", Kind.TEXT, f"{_TRAIN_ID} id path_id path_no path", required=True),
        Column("station", Kind.TEXT, "station_id stop location station_name", required=True),
        Column("arrival_time", Kind.TIME, _ARRIVAL),
        Column("passing_time", Kind.TIME, "pass passes passing time"),
        Column("departure_time", Kind.TIME, _DEPARTURE),
        # In a timetable, "track" is most often the platform.
        Column("onward_track", Kind.TEXT, "next_track track_to_next"),
        # Says whether the row's one time is an arrival or a departure.
        Column("event", Kind.EVENT, "arr_dep event_type"),
        *_PATTERN,
    ),
)
# A timetable that is imported has no table of stations beside it to give their locations.
TIMETABLE = replace(FIXED_TRAINS, fields=(*FIXED_TRAINS.fields, *_COORDINATES))
# The subthreads table where it lists whole paths, with their calls.
PATHS = Schema("subthreads", "", (*FIXED_TRAINS.fields, *_LEG_LIMITS))
TRAINS = Schema(
    "trains",
    "train requests",
    (
        Column("id", Kind.TEXT, f"train_id {_TRAIN_ID}", required=True),
        Column(
            "origin",
            Kind.TEXT,
            "from from_station origin_station start_station start",
            required=True,
        ),
        Column("destination", Kind.TEXT, "to to_station destination_station", required=True),
        Column(
            "ready_time",
            Kind.TIME,
            "ready ready_at earliest_departure earliest_departure_time departure departure_time",
            required=True,
        ),
        Column("max_origin_wait", Kind.DURATION, "max_wait origin_wait max_wait_time"),
        Column("max_travel_time", Kind.DURATION, "max_travel travel_time travel_limit"),
        Column(
            "earliest_arrival_time",
            Kind.TIME,
            "earliest_arrival arrive_from arrive_after",
            follows="ready_time",
            always_written=False,
        ),
        _LATEST_ARRIVAL,
        Column("priority", Kind.INTEGER, "prio"),
        Column("route", Kind.ROUTE, "fixed_route"),
        Column("via_stations", Kind.STATIONS, "via via_station"),
        *_SIZE,
        Column("train_class", Kind.TEXT, "class", always_written=False),
        Column("weights", Kind.WEIGHTS, always_written=False),
        *_PATTERN,
    ),
)
STOPS = Schema(
    "stops",
    "train_stops",
    (
        Column("train_id", Kind.TEXT, f"{_TRAIN_ID} id", required=True),
        Column("station", Kind.TEXT, "station_id stop location", required=True),
        replace(_MIN_DWELL, synonyms=f"{_MIN_DWELL.synonyms} dwell dwell_time"),
        _MAX_DWELL,
        _LATEST_ARRIVAL,
        Column(
            "earliest_departure_time",
            Kind.TIME,
            "earliest_departure departure departure_time",
            follows="ready_time",
        ),
        *_SIZE,
        Column("in_siding", Kind.YES_OR_NO, always_written=False),
    ),
    always_written=False,
)
DWELL_RULES = Schema(
    "dwell_rules",
    "dwell_rule dwell dwells",
    (
        Column("train_id", Kind.TEXT, "train"),
        Column("station_id", Kind.TEXT, "station"),
        Column("subthread_id", Kind.TEXT, "subthread slot"),
        _MIN_DWELL,
        _MAX_DWELL,
        Column("min_stop", Kind.DURATION, "min_stop_time minimum_stop", always_written=False),
    ),
)
POSSESSIONS = Schema(
    "possessions",
    "possession closures",
    (
        *_ENDS,
        Column("track", Kind.TEXT, _TRACK),
        Column("start_time", Kind.TIME, "start begin", required=True, second_choice="from"),
        Column(
            "end_time",
            Kind.TIME,
            "end until",
            required=True,
            second_choice="to",
            follows="start_time",
        ),
        # Not a field: the reader turns it into the track of that direction.
        Column("towards", Kind.TEXT, "toward", always_written=False),
    ),
)
_Coverage = Literal["fixed_trains_start_time", "fixed_trains_end_time"]
COVERAGE_NAMES: tuple[_Coverage, ...] = ("fixed_trains_start_time", "fixed_trains_end_time")
SETTINGS = Schema(
    "settings",
    "setting parameters",
    (
        Column("time_zone", Kind.TEXT, "zone tz"),
        Column("date", Kind.TEXT, "start_date"),
        Column("repeat_until", Kind.TEXT),
        Column("columns", Kind.TEXT, "headings"),
        Column("date_order", Kind.TEXT),
        Column("decimal_mark", Kind.TEXT, "decimal_separator"),
        Column("max_legs", Kind.TEXT, "leg_limit"),
        Column("horizon_end_time", Kind.TIME, "horizon_end horizon"),
        *(Column(name, Kind.TIME) for name in COVERAGE_NAMES),
        Column("weights", Kind.TEXT),
        Column("weights.running", Kind.TEXT, "running_weight weight_running c1"),
        Column("weights.dwell", Kind.TEXT, "dwell_weight weight_dwell c2"),
        Column("weights.origin_wait", Kind.TEXT, "origin_wait_weight weight_origin_wait c3"),
        Column("min_dwell", Kind.DURATION, "default_min_dwell"),
        Column("max_dwell", Kind.DURATION, "default_max_dwell"),
        Column("min_stop", Kind.DURATION, "default_min_stop minimum_stop"),
        *_SEPARATION,
        Column("buffer", Kind.DURATION),
        Column("arrival_gap", Kind.DURATION),
        _REOCCUPATION,
        *_ALLOWANCES,
        Column("supplement", Kind.PER_CENT),
        Column("period_start", Kind.TIME, "period_start_time period_from start start_time"),
        Column("period_end", Kind.TIME, "period_end_time period_to end end_time"),
        Column("interval", Kind.DURATION, "time_step"),
    ),
)

# Every table but the settings, in the order of reading: stations must be known before routes.
LISTS = (
    *(STATIONS, TRACKS, SECTIONS, SUBTHREADS, SERIES, FIXED_LEGS, FIXED_TRAINS),
    *(TRAINS, STOPS, DWELL_RULES, POSSESSIONS, *STATION_PARTS),
)
# A problem needs at least one of these.
CATALOGUES = (SUBTHREADS, SECTIONS, SERIES)
SCHEMAS_BY_KEY = with_translations(
    {key: schema for schema in (*LISTS, SETTINGS) for key in keys(schema.name, schema.synonyms)},
    TABLES,
)
# The columns whose cells name one station.
STATION_COLUMNS = frozenset(
    {"from_station", "to_station", "station_a", "station_b", "origin", "destination"}
    | {"station", "station_id", "towards"}
)
