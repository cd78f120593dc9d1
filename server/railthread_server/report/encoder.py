"""Encodes the parts of a problem and a timetable as the compact JSON that assets/plan.js reads."""

from collections.abc import Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.problem_pb2 import (
    FixedTrain,
    Possession,
    Station,
    Stop,
    Subthread,
    SubthreadSeries,
    Train,
    Weights,
)
from railthread.v1.timetable_pb2 import Reason, UnscheduledTrain
from railthread_server.report.clock_changes import clock_changes
from railthread_server.report.spots import Spot
from railthread_server.rules import find_stops, interval_of

Json = dict[str, object]


def via_stations(train: Train) -> Sequence[str]:
    """Return the stations that a train must pass between its origin and its destination."""
    fixed = [step.to_station for step in train.route[:-1]]
    return fixed or [*train.via_stations, *(stop.station for stop in train.stops)]


def encode_weights(weights: Weights) -> Json:
    return {"running": weights.running, "dwell": weights.dwell, "originWait": weights.origin_wait}


class Encoder:
    """Encodes stations as positions and times as seconds after the first time that it is given.

    Long lists are written in columns, one list for each field.
    """

    def __init__(self, stations: Sequence[Station]) -> None:
        self.station_number = {station.id: number for number, station in enumerate(stations)}
        self._epoch = 0
        self._moments: set[int] = set()

    def subthreads(self, legs: Sequence[Subthread]) -> Json:
        return {"id": [leg.id for leg in legs], **self._movements(legs), **_limits(legs)}

    def series(self, series: Sequence[SubthreadSeries]) -> Json:
        """Return one entry for each series. Its members are not written out."""
        return {
            **self._ways(series),
            **_limits(series),
            "start": [self._time(each.start_time) for each in series],
            "end": [self._time(each.end_time) for each in series],
            "interval": [interval_of(each) for each in series],
            "runningTime": [each.running_time.seconds for each in series],
        }

    def fixed_train(self, train: FixedTrain) -> Json:
        legs = sorted(train.legs, key=lambda leg: leg.departure_time.seconds)
        return {"id": train.id, "legs": self._movements(legs)}

    def request(self, train: Train, legs: Sequence[Subthread]) -> Json:
        """Return what a train asks for. `legs` are those that it takes, and place its stops."""
        row: Json = {
            "id": train.id,
            "origin": self.station_number[train.origin],
            "destination": self.station_number[train.destination],
            "via": [self.station_number[station] for station in via_stations(train)],
            "ready": self._time(train.ready_time),
            "priority": train.priority or 1,
            "length": train.length_metres,
            "mass": train.mass_tonnes,
        }
        if train.train_class:
            row["trainClass"] = train.train_class
        if train.HasField("max_origin_wait"):
            row["maxOriginWait"] = train.max_origin_wait.seconds
        if train.HasField("max_travel_time"):
            row["maxTravelTime"] = train.max_travel_time.seconds
        if train.HasField("latest_arrival_time"):
            row["latestArrival"] = self._time(train.latest_arrival_time)
        if train.HasField("earliest_arrival_time"):
            row["earliestArrival"] = self._time(train.earliest_arrival_time)
        if train.HasField("weights"):
            row["weights"] = encode_weights(train.weights)
        if train.stops:
            row["stops"] = stops = [self._stop(stop) for stop in train.stops]
            for leg, number in find_stops(train, (leg.to_station for leg in legs)).items():
                stops[number]["afterLeg"] = leg
        return row

    def withdrawn(self, train_id: str, old_legs: Sequence[Subthread]) -> Json:
        """Return the row of a train that only the previous timetable has."""
        return {
            "id": train_id,
            "origin": self.station_number[old_legs[0].from_station],
            "destination": self.station_number[old_legs[-1].to_station],
            "via": [],
            "legs": [],
        }

    def reason(self, train: UnscheduledTrain) -> Json:
        code = Reason.Name(train.reason)
        words = code.removeprefix("REASON_").replace("_", " ").capitalize()
        return {
            "reason": words if train.reason else "Not stated",
            "explanation": train.explanation,
            "blockingTrainIds": list(train.blocking_train_ids),
            "blockingFixedTrainIds": list(train.blocking_fixed_train_ids),
            "blockingStations": [
                self.station_number[station]
                for station in train.blocking_station_ids
                if station in self.station_number
            ],
            "usableClasses": list(train.usable_train_classes),
            "strandedAt": self.station_number.get(train.stranded_at),
        }

    def possession(self, possession: Possession) -> Json:
        return {
            "a": self.station_number[possession.station_a],
            "b": self.station_number[possession.station_b],
            "track": possession.track,
            "start": self._time(possession.start_time),
            "end": self._time(possession.end_time),
        }

    def spot(self, spot: Spot) -> Json:
        station, time, neighbour, share = spot.place
        row: Json = {
            "station": self.station_number[station],
            "time": self._moment(time),
            "trains": spot.trains,
            "what": spot.what,
        }
        if neighbour:
            row |= {"neighbour": self.station_number[neighbour], "share": round(share, 3)}
        return row if spot.spare is None else row | {"spare": spot.spare}

    def clock(self, time_zone: str) -> Json:
        """Return the zone's offsets for all times encoded so far. Call this last."""
        return {
            "zone": time_zone or "UTC",
            "epoch": self._epoch,
            "offsets": [
                {"since": since - self._epoch, **offset._asdict()}
                for since, offset in clock_changes(time_zone, self._moments)
            ],
        }

    def _stop(self, stop: Stop) -> Json:
        row: Json = {
            "station": self.station_number[stop.station],
            "minDwell": stop.min_dwell.seconds,
            "length": stop.length_metres,
            "mass": stop.mass_tonnes,
            "inSiding": stop.in_siding,
        }
        if stop.HasField("max_dwell"):
            row["maxDwell"] = stop.max_dwell.seconds
        if stop.HasField("latest_arrival_time"):
            row["latestArrival"] = self._time(stop.latest_arrival_time)
        if stop.HasField("earliest_departure_time"):
            row["earliestDeparture"] = self._time(stop.earliest_departure_time)
        return row

    def _ways(self, legs: Sequence[Subthread | SubthreadSeries]) -> Json:
        return {
            "from": [self.station_number[leg.from_station] for leg in legs],
            "to": [self.station_number[leg.to_station] for leg in legs],
            "track": [leg.track for leg in legs],
        }

    def _movements(self, legs: Sequence[Subthread]) -> Json:
        return {
            **self._ways(legs),
            "departure": [self._time(leg.departure_time) for leg in legs],
            "arrival": [self._time(leg.arrival_time) for leg in legs],
        }

    def _time(self, timestamp: Timestamp) -> int:
        return self._moment(timestamp.seconds)

    def _moment(self, seconds: int) -> int:
        if not self._moments:
            self._epoch = seconds
        self._moments.add(seconds)
        return seconds - self._epoch


def _limits(legs: Sequence[Subthread | SubthreadSeries]) -> Json:
    """Return the columns of the limits that any of the legs has."""
    columns: dict[str, list[object]] = {
        # "or 0" writes 0, not 0.0, for the many without a limit.
        "maxLength": [leg.max_length_metres or 0 for leg in legs],
        "maxMass": [leg.max_mass_tonnes or 0 for leg in legs],
        "classes": [", ".join(leg.train_classes) for leg in legs],
    }
    return {name: column for name, column in columns.items() if any(column)}
