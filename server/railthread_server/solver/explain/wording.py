"""How stations, times and amounts are written for a dispatcher."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from railthread.v1.problem_pb2 import Possession, Subthread, Train

from ..model.catalogue import Catalogue

_MOST_NAMED = 6
_EPOCH = datetime.fromtimestamp(0, UTC)


class Wording:
    """Phrases in one problem's station names and time zone."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._problem, self._names = catalogue.problem, catalogue.station_names

    def station(self, station_id: str) -> str:
        return self._names.get(station_id) or station_id

    def time(self, seconds: int) -> str:
        zone = ZoneInfo(self._problem.time_zone or "UTC")
        try:
            moment = (_EPOCH + timedelta(seconds=seconds)).astimezone(zone)
        except OverflowError:
            return "the end of the calendar" if seconds > 0 else "the start of the calendar"
        return f"{moment.day} {moment:%b %H:%M}" + (f":{moment:%S}" if moment.second else "")

    def journey(self, train: Train, start: str) -> str:
        way = f"from {self.station(start)} to {self.station(train.destination)}"
        if train.stops:
            names = [self.station(stop.station) for stop in train.stops]
            way += f" with {'stops' if len(names) > 1 else 'a stop'} at {listed(names)}"
        if train.route:
            return f"{way} along its fixed route"
        if train.via_stations:
            return f"{way} via {listed([*map(self.station, train.via_stations)])}"
        return way

    def departure_window(self, train: Train) -> str:
        ready = train.ready_time.seconds
        if not train.HasField("max_origin_wait"):
            return f"from {self.time(ready)} on"
        if not train.max_origin_wait.seconds:
            return f"at {self.time(ready)}"
        return f"between {self.time(ready)} and {self.time(ready + train.max_origin_wait.seconds)}"

    def route_times(self, first: Subthread, last: Subthread) -> str:
        leaving, arriving = first.departure_time.seconds, last.arrival_time.seconds
        return f"leaving {self.time(leaving)} and arriving {self.time(arriving)}"

    def possession(self, possession: Possession) -> str:
        track = f"track {possession.track} of " if possession.track else ""
        edge = f"{self.station(possession.station_a)} – {self.station(possession.station_b)}"
        start, end = possession.start_time.seconds, possession.end_time.seconds
        return f"the possession of {track}{edge} from {self.time(start)} to {self.time(end)}"


def duration(seconds: int) -> str:
    parts = (seconds // 3600, "h"), (seconds // 60 % 60, "min"), (seconds % 60, "s")
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def class_of(train: Train) -> str:
    return f"class {train.train_class}" if train.train_class else "a train without a class"


def listed(items: list[str], conjunction: str = "and", most: int = _MOST_NAMED) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
