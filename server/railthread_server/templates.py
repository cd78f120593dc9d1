"""Tables to start from, with a note on each column. Their places, times and trains are invented.

Optional tables are empty, so nothing is left behind when the rows are replaced but the line's
margins, which are meant to stay.
"""

from collections.abc import Mapping, Sequence

from railthread_server.formats.tables.saving import NotedHeading, Rows, Value

_TIME = "Write 6:30 for the date in the settings, 0:30+1 for the day after, or 2026-01-05 06:30."
_STATION = "Spell a station the same way in every table."
_LIMITS = {
    "max length (m)": "The longest train that fits. Empty: any.",
    "max mass (t)": "The heaviest train that fits. Empty: any.",
}
_DAYS = {"days": "When it runs, such as Mon-Fri or 1111100. Empty: every day."}
_SUBTHREADS = {
    "id": "A name for this slot, which takes one train from one station to the next.",
    "from": f"Where the slot starts. {_STATION}",
    "to": "Where it ends.",
    "departure": _TIME,
    "arrival": "A time of day before the departure is on the next day.",
    **_DAYS,
    "track": "Slots on one named track are kept apart. Empty: it conflicts with no other.",
    **_LIMITS,
}
_SECTIONS = {
    "from": f"One end of a section between two neighbouring stations. {_STATION}",
    "to": "Its other end. Trains can run both ways.",
    "tracks": "1 for single track, 2 for double track.",
    "running time (min)": "How long a freight train takes if it passes both stations. Write 7.5 or "
    "0:07:30 for half minutes.",
    "running time back (min)": "The same for the other direction. Empty: as long.",
    "class": "Only trains of this class take this time; add a row for each class. Empty: all.",
    "headway (min)": "The least time between two trains in one direction.",
    "clearance (min)": "On single track, the least time from an arrival to an opposing departure.",
    **_LIMITS,
    "absolute block": "yes: a train may enter only when the one ahead has left. Empty: no.",
    "start allowance (min)": "In place of the setting, for this row's running times.",
    "stop allowance (min)": "The same for a train that stops.",
}
_FIXED_TRAINS = {
    "train": "A train that runs already and is never moved. It has a row for each call, in order.",
    "station": "Where it calls or passes. Stations that it skips can be left out.",
    "arrival": f"Empty where it starts or passes. {_TIME}",
    "departure": "Empty where it ends. Times may run on past midnight.",
    **_DAYS,
}
_TRAINS = {
    "id": "A freight train to find a route for.",
    "from": f"Where it starts. {_STATION}",
    "to": "Where it ends. With a row in stops, this may be where it starts.",
    "ready": f"Its earliest departure. {_TIME}",
    "max wait (min)": "How long after that it may still leave. Empty: no limit.",
    "earliest arrival": "It may not arrive before this. Empty: no limit.",
    "latest arrival": "It must have arrived by this. Empty: no limit.",
    "priority": "More is more important. The sum over the trains that run is made greatest, so "
    "three trains of 1 displace one of 2. Empty or 0: 1.",
    "length (m)": "Empty: it fits everywhere.",
    "mass (t)": "Its gross mass. Empty: it fits everywhere.",
    "via": "Stations to pass in this order, such as Birchley > Carnfield. Empty: any route.",
    "class": "Its kind, such as heavy, where running times or slots are for some classes only.",
}
_STOPS = {
    "train": "The id of a train that must stop on its way. List its stops in order.",
    "station": "Where it stops. It may reverse there.",
    "min dwell (min)": "The least time that it stands. Empty: 0.",
    "max dwell (min)": "The longest time that it stands. Empty: no limit.",
    "latest arrival": "It must be there by this. Empty: no limit.",
    "earliest departure": "It may not leave before this. Empty: no limit.",
    "length (m)": "Its length from here on. Empty: unchanged.",
    "mass (t)": "Its mass from here on. Empty: unchanged.",
}
_POSSESSIONS = {
    "from": "One end of the line that is closed for works.",
    "to": "Its other end.",
    "start": _TIME,
    "end": "A time of day before the start is on the next day.",
}
_CLOSED_TRACK = {"track": "The track that is closed. Empty: all."}
# The tables of a line never name its tracks, so there a closed one is given by its direction.
_CLOSED_DIRECTION = {
    "towards": "To close one track of two, the end that its trains run towards. Empty: both."
}
_STATIONS = {
    "id": "This table may stay empty. If it has rows, it must list every station.",
    "name": "Shown in timetables, and accepted in place of the id. Empty: the id.",
    "max standing trains": "How many freight trains can stand here at once. Empty: any number.",
    "loop length (m)": "A longer train cannot stand here. Empty: no limit.",
    "latitude": "In degrees, for the map of the report.",
    "longitude": "In degrees.",
}
_LINE_STATIONS = {
    "id": "Every station of the line has a row.",
    "tracks": "How many trains fit at once, with those that pass: 1 at a halt on a single line, 2 "
    "where trains can cross. A double line without loops has 2. Empty: no limit.",
    "loops towards": "On a double line, the next station in the direction of each loop.",
    **{heading: note for heading, note in _STATIONS.items() if heading != "id"},
}
_SIDING = {"in siding": "yes: it stands clear of the station's tracks. Empty: it takes one."}
_TURNS = {
    "station": "Where a train has to reverse, or cannot go from one line to another.",
    "from": "The station that it comes from. Add a second row for the opposite direction.",
    "to": "The station that it goes on to.",
    "min dwell (min)": "The least time that it stands, as to run round.",
    "forbidden": "yes: no train may go this way.",
}
_CROSSING_MOVES = {
    "station": "A junction at which two moves cannot be made at once.",
    "first": "An arrival, such as 'from Ashport', or a departure, such as 'to Ashport'.",
    "second": "The move that it crosses.",
    "margin (min)": "The least time between the two, in either order.",
}
_SETTINGS: Rows = [
    ("name", "value", "note"),
    ("date", "2026-01-05", "The day of times that have none."),
    ("time_zone", None, "Such as Europe/Berlin. Empty: UTC."),
    ("repeat_until", None, "The last day on which the timetable repeats. Empty: the date only."),
    ("weights", None, "What running, dwell and origin wait count for. Empty: 1,1,1."),
    ("min_dwell (min)", None, "The least time at every station on the way. Empty: 0."),
    ("max_dwell (min)", None, "The longest time at a station on the way. Empty: no limit."),
    ("min_stop (min)", None, "A train that stops at all stands at least this long. Empty: 0."),
]
_LINE_SETTINGS: Rows = [
    ("start_allowance (min)", 2, "What starting from rest adds to a running time."),
    ("stop_allowance (min)", 1, "What stopping adds. For one class: stop_allowance heavy."),
    ("supplement (%)", None, "Added to every running time. Empty: 0."),
    ("buffer (min)", 1, "Kept free behind each freight train, so that it can be this late."),
    ("arrival_gap (min)", 2, "The least time between the arrivals of two trains that cross."),
    ("reoccupation_time (min)", 1, "How long a station's track stays taken after a train leaves."),
]
_FREIGHT: Rows = [
    ("Stone 1", "Ashport", "Dunmoor", "6:00", 180, None, None, 1, 520, 1800),
    ("Containers 2", "Ashport", "Dunmoor", "6:00", 180, None, "8:00", 2, 700, 1400),
    ("Timber 3", "Dunmoor", "Birchley", "6:30", None, None, None, 1, 450, 1100),
]


def catalogue_template() -> dict[str, Rows]:
    """Three trains and a catalogue of free slots, by the name of each table."""
    slots: Rows = [
        ("101a", "Ashport", "Birchley", "6:10", "6:40", None, None, 740, 2000),
        ("101b", "Birchley", "Dunmoor", "6:45", "7:30", None, None, 740, 2000),
        ("103a", "Ashport", "Birchley", "7:10", "7:40", None, None, 600, 2000),
        ("103b", "Birchley", "Dunmoor", "7:55", "8:40", None, None, 600, 2000),
        ("102", "Dunmoor", "Birchley", "7:00", "7:45"),
    ]
    return {
        "subthreads": _table(_SUBTHREADS, slots),
        "trains": _table(_TRAINS, _FREIGHT),
        "settings": _SETTINGS,
        "stops": _table(_STOPS),
        "possessions": _table(_POSSESSIONS | _CLOSED_TRACK),
        "stations": _table(_STATIONS),
    }


def line_template() -> dict[str, Rows]:
    """Three freight trains among two passenger trains on a line, by the name of each table."""
    sections: Rows = [
        ("Ashport", "Birchley", 2, 11, None, None, 3),
        ("Birchley", "Carnfield", 2, 13, 11, None, 3),
        ("Carnfield", "Dunmoor", 1, 12, 10, None, 5, 1),
    ]
    calls: Rows = [
        ("R1", "Ashport", None, "6:05"),
        ("R1", "Birchley", "6:11", "6:12"),
        ("R1", "Carnfield", "6:19", "6:20"),
        ("R1", "Dunmoor", "6:27"),
        ("R2", "Dunmoor", None, "6:29"),
        ("R2", "Carnfield", "6:36", "6:37"),
        ("R2", "Birchley", None, "6:44"),
        ("R2", "Ashport", "6:50"),
    ]
    stations: Rows = [
        ("Ashport", 4),
        ("Birchley", 3, "Carnfield"),
        ("Carnfield", 3),
        ("Dunmoor", 2),
    ]
    return {
        "sections": _table(_SECTIONS, sections),
        "fixed_trains": _table(_FIXED_TRAINS, calls),
        "stations": _table(_LINE_STATIONS, stations),
        "trains": _table(_TRAINS, _FREIGHT),
        "settings": [*_SETTINGS, *_LINE_SETTINGS],
        "stops": _table(_STOPS | _SIDING),
        "possessions": _table(_POSSESSIONS | _CLOSED_DIRECTION),
        "turns": _table(_TURNS),
        "crossing_moves": _table(_CROSSING_MOVES),
    }


def _table(notes: Mapping[str, str], rows: Sequence[Sequence[Value]] = ()) -> Rows:
    header = [NotedHeading(heading, note) for heading, note in notes.items()]
    return [header, *([*row, *[None] * (len(header) - len(row))] for row in rows)]
