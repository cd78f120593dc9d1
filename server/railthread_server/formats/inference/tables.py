"""Writes an inferred railway as ordinary tables. The column `inferred` says what was guessed."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import product, zip_longest

from railthread.v1.problem_pb2 import Station
from railthread_server.formats.calls import Call
from railthread_server.formats.inference.railway import Railway
from railthread_server.formats.inference.requests import booked_stops
from railthread_server.formats.tables.routes import write_move, write_names, write_steps
from railthread_server.formats.tables.saving import Rows, Value, clock_time
from railthread_server.formats.tables.schema import ALLOWANCE_NAMES

# Above zero, so that two trains cannot cross by running through a station that has no loop.
_CLEARANCE = timedelta(minutes=1)
# A freight train needs this long to release its brakes.
_MIN_STOP = timedelta(minutes=2)
# The margins below are of the size that planning rules ask for. No timetable shows them.
_BUFFER = _REOCCUPATION = timedelta(minutes=1)
_ARRIVAL_GAP = timedelta(minutes=2)
_JUNCTION_MARGIN = timedelta(minutes=3)

_Row = list[Value]


def railway_tables(railway: Railway) -> dict[str, Rows]:
    """The rows of each table, by its name. `trains` is there even if empty, to be filled."""
    writer = _Writer(railway)
    tables = {
        "trains": writer.trains(),
        "stops": writer.stops(),
        "sections": writer.sections(),
        "stations": writer.stations(),
        "track_groups": writer.track_groups(),
        "turns": writer.turns(),
        "crossing_moves": writer.crossing_moves(),
        "fixed_trains": writer.fixed_trains(),
        "tracks": writer.tracks(),
        "settings": writer.settings(),
    }
    listed = {name: list(rows) for name, rows in tables.items()}
    return {name: rows for name, rows in listed.items() if rows[1:] or name == "trains"}


class _Writer:
    def __init__(self, railway: Railway) -> None:
        self._railway = railway
        self._period = railway.source.period

    def trains(self) -> Iterator[_Row]:
        yield ["id", "origin", "destination", "ready", "class", "booked arrival", "route"]
        for train in self._railway.requests:
            first, last = train.calls[0], train.calls[-1]
            ready, arrival = self._time(first.departure), self._time(last.arrival)
            route = write_steps((call.station, "") for call in train.calls)
            yield [train.id, first.station, last.station, ready, train.train_class, arrival, route]

    def stops(self) -> Iterator[_Row]:
        yield ["train", "station", "min dwell"]
        for train in self._railway.requests:
            for call in booked_stops(train.calls):
                yield [train.id, call.station, timedelta(seconds=call.dwell)]

    def sections(self) -> Iterator[_Row]:
        times = self._railway.running_times
        classes = sorted({name for each in times.values() for name in each.by_class})
        names = [f"running time {name}".strip() for name in classes]
        headings = [heading for name in names for heading in (name, f"{name} back")]
        yield ["from", "to", "tracks", *headings, "inferred"]
        for ends in self._in_order_of_travel():
            tracks, track_reason = self._railway.tracks[ends]
            by_class, time_reason = times[ends]
            cells = [
                timedelta(seconds=seconds) if seconds else None
                for name in classes
                for seconds in by_class.get(name, (0, 0))
            ]
            yield [*ends, tracks, *cells, f"tracks: {track_reason}; running time: {time_reason}"]

    def stations(self) -> Iterator[_Row]:
        room = ["tracks", "loops towards", "max standing trains"]
        yield ["id", "name", "latitude", "longitude", *room, "tracks inferred", "inferred"]
        reversing = {fork.station for fork in self._railway.forks if fork.reversal}
        for station_id, (trains, reason, tracks, towards, by_line) in self._railway.loops.items():
            station = self._railway.source.stations.get(station_id, Station())
            place: _Row = [None, None]
            if station.HasField("location"):
                place = [station.location.latitude, station.location.longitude]
            note = f"tracks: {reason}"
            if station_id in reversing and not trains:
                trains, note = 1, f"{note}; standing: on the line, to reverse"
            given: _Row = [None if by_line else tracks, write_names(towards), trains]
            yield [station_id, station.name, *place, *given, "yes", note]

    def track_groups(self) -> Iterator[_Row]:
        yield ["station", "count", "lines", "inferred"]
        for station, loops in self._railway.loops.items():
            for neighbour, count in loops.by_line:
                yield [station, count, write_steps([(neighbour, "")]), "a junction without loops"]

    def turns(self) -> Iterator[_Row]:
        yield ["station", "from", "to", "min dwell", "inferred"]
        for station, pair, reversal, reason in self._railway.forks:
            for ends in (pair, pair[::-1]) if reversal else ():
                yield [station, *ends, timedelta(seconds=reversal), f"reversal: {reason}"]

    def crossing_moves(self) -> Iterator[_Row]:
        """The layout is not known, so any move on one line of a fork may foul any on the other."""
        yield ["station", "first", "second", "margin", "inferred"]
        for station, pair, _, reason in self._railway.forks:
            moves = ([write_move((end, ""), arriving=way) for way in (True, False)] for end in pair)
            for first, second in product(*moves):
                yield [station, first, second, _JUNCTION_MARGIN, f"flat junction: {reason}"]

    def fixed_trains(self) -> Iterator[_Row]:
        yield ["train", "station", "arrival", "departure", "onward track", "inferred"]
        for train in self._railway.fixed_trains:
            calls = train.calls
            for position, (call, following) in enumerate(zip_longest(calls, calls[1:])):
                arrival = self._time(call.arrival) if position else None
                departure = self._time(call.departure) if following else None
                track = self._other_line(call, following.station) if following else None
                note = "passing time" if call.is_estimated else "arrival" if call.error else None
                yield [train.id, call.station, arrival, departure, track, note]

    def tracks(self) -> Iterator[_Row]:
        yield ["from", "to", "name", "inferred"]
        for (start, end), lines in self._railway.other_lines.items():
            for code in sorted({code for code, _ in lines}):
                yield [start, end, _line_name(code, end), "a line code that freight uses less"]

    def settings(self) -> Iterator[_Row]:
        last_start = self._period.last_start
        known_until = min(last_start, self._railway.source.known_until or last_start)
        given: dict[str, Value] = {
            "time_zone": str(self._period.zone),
            "date": self._period.day.isoformat(),
            "period_start": self._time(self._period.start),
            "period_end": self._time(self._period.end),
            "fixed_trains_start_time": self._time(self._period.start),
            "fixed_trains_end_time": self._time(known_until),
            "interval": timedelta(seconds=self._railway.interval),
            "headway": timedelta(seconds=self._railway.headway),
        }
        assumed: dict[str, Value] = {
            "clearance": _CLEARANCE,
            "min_stop": _MIN_STOP,
            "buffer": _BUFFER,
            "arrival_gap": _ARRIVAL_GAP,
            "reoccupation_time": _REOCCUPATION,
        }
        yield ["name", "value", "inferred"]
        for name, value in (given | assumed).items():
            yield [name, value, "a usual margin" if name in assumed else None]
        for name, (seconds, reason) in zip(ALLOWANCE_NAMES, self._railway.allowances, strict=True):
            yield [name, timedelta(seconds=seconds), reason]

    def _in_order_of_travel(self) -> list[tuple[str, str]]:
        """The sections as the trains first reach them, so that a line's rows stay together."""
        order = {station: position for position, station in enumerate(self._railway.loops)}
        return sorted(self._railway.tracks, key=lambda ends: max(order[each] for each in ends))

    def _other_line(self, call: Call, towards: str) -> str | None:
        lines = self._railway.other_lines.get((call.station, towards), ())
        return _line_name(call.line, towards) if (call.line, call.line_stated_at) in lines else None

    def _time(self, seconds: int) -> datetime:
        return clock_time(seconds, self._period.zone)


def _line_name(code: str, towards: str) -> str:
    """A code such as FL names one track in each direction."""
    return f"{code} to {towards}"
