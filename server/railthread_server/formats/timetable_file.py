"""Writes a timetable as JSON, a CSV file or a workbook."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from google.protobuf.duration_pb2 import Duration

from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Reason, SearchLimit, Status, Timetable
from railthread_server.formats.atomic import check_writable, write_atomically
from railthread_server.formats.findings import refusal
from railthread_server.formats.json_file import is_json, write_json
from railthread_server.formats.tables.routes import write_names
from railthread_server.formats.tables.saving import (
    Rows,
    Value,
    clock_time,
    csv_bytes,
    workbook_bytes,
    zoned_time,
)
from railthread_server.rules import find_stops

_Record = dict[str, Value]

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_JOURNEY = ("train_id", "origin", "destination")
_TIMES = ("departure_time", "arrival_time")
_PARTS = ("running_time (min)", "dwell_time (min)", "origin_wait (min)")
_LEG = (
    *("leg", "subthread_id", "from_station", "from_name", "to_station", "to_name", "track"),
    *(*_TIMES, "dwell_before (min)"),
)
_REASON = ("reason", "explanation", "stranded_at")
# These come last, and only where some row has a value.
_OPTIONAL = (
    "train_class",
    "blocking_fixed_train_ids",
    "usable_train_classes",
    "stop",
    "blocking_station_ids",
)


def check_timetable_path(path: Path) -> None:
    """Raises InvalidInput if `write_timetable` would fail. Call it before a long solve."""
    if not is_json(path) and path.suffix.lower() not in (*_SEPARATORS, ".xlsx"):
        description = "End the name in .json, .json.gz, .csv, .tsv or .xlsx to choose a format."
        raise refusal(path, "UNKNOWN_FORMAT", description)
    check_writable(path)


def write_timetable(path: Path, problem: Problem, timetable: Timetable) -> None:
    """Writes the format that the extension names, or raises InvalidInput and changes nothing."""
    check_timetable_path(path)
    if is_json(path):
        write_json(path, timetable)
    elif separator := _SEPARATORS.get(path.suffix.lower()):
        rows = _Tables(problem, timetable, zoned_time).all_in_one()
        write_atomically(path, csv_bytes(rows, separator))
    else:
        sheets = _Tables(problem, timetable, clock_time).sheets()
        write_atomically(path, workbook_bytes(path, sheets))


class _Tables:
    def __init__(
        self, problem: Problem, timetable: Timetable, show: Callable[[int, tzinfo], datetime]
    ) -> None:
        self._timetable = timetable
        self._show = show
        self._zone = ZoneInfo(problem.time_zone) if problem.time_zone else UTC
        self._trains = {train.id: train for train in problem.trains}
        self._names = {station.id: station.name for station in problem.network.stations}

    def sheets(self) -> dict[str, Rows]:
        run_columns = (*_JOURNEY, "ready_time", *_TIMES, "legs", *_PARTS, "cost")
        return {
            "runs": _rows(run_columns, list(self._runs())),
            "legs": _rows(("train_id", *_LEG), list(self._legs())),
            "unscheduled": _rows((*_JOURNEY, "ready_time", *_REASON), list(self._unscheduled())),
            "summary": [("name", "value"), *self._summary().items()],
        }

    def all_in_one(self) -> Rows:
        """One table with a row for each leg and a row for each unscheduled train."""
        columns = ("train_id", "status", "origin", "destination", *_LEG, *_REASON)
        return _rows(columns, [*self._legs(), *self._unscheduled()])

    def _request(self, train_id: str, status: str) -> _Record:
        train = self._trains[train_id]
        return {
            "train_id": train_id,
            "status": status,
            "origin": train.origin,
            "destination": train.destination,
            "ready_time": self._show(
                train.ready_time.seconds + (train.ready_time.nanos > 0), self._zone
            ),
            "train_class": train.train_class,
        }

    def _runs(self) -> Iterator[_Record]:
        for run in self._timetable.runs:
            yield self._request(run.train_id, "scheduled") | {
                "departure_time": self._show(run.legs[0].departure_time.seconds, self._zone),
                "arrival_time": self._show(run.legs[-1].arrival_time.seconds, self._zone),
                "legs": len(run.legs),
                **_parts(run.running_time, run.dwell_time, run.origin_wait),
                "cost": round(run.cost, 6),
            }

    def _legs(self) -> Iterator[_Record]:
        journeys = [(run.train_id, "scheduled", run.legs) for run in self._timetable.runs]
        journeys += [(t.train_id, "stranded", t.begun_legs) for t in self._timetable.unscheduled]
        for train_id, status, legs in journeys:
            request = self._request(train_id, status)
            stops = find_stops(self._trains[train_id], (leg.to_station for leg in legs))
            for index, leg in enumerate(legs):
                dwell = leg.departure_time.seconds - legs[index - 1].arrival_time.seconds
                yield request | {
                    "leg": index + 1,
                    "subthread_id": leg.id,
                    "from_station": leg.from_station,
                    "from_name": self._names.get(leg.from_station) or leg.from_station,
                    "to_station": leg.to_station,
                    "to_name": self._names.get(leg.to_station) or leg.to_station,
                    "track": leg.track,
                    "departure_time": self._show(leg.departure_time.seconds, self._zone),
                    "arrival_time": self._show(leg.arrival_time.seconds, self._zone),
                    "dwell_before (min)": _minutes(dwell) if index else None,
                    "stop": stops[index] + 1 if index in stops else None,
                }

    def _unscheduled(self) -> Iterator[_Record]:
        for train in self._timetable.unscheduled:
            status = "stranded" if train.stranded_at else "unscheduled"
            yield self._request(train.train_id, status) | {
                "reason": Reason.Name(train.reason).removeprefix("REASON_"),
                "explanation": train.explanation,
                "stranded_at": train.stranded_at,
                "blocking_fixed_train_ids": write_names(train.blocking_fixed_train_ids),
                "blocking_station_ids": write_names(train.blocking_station_ids),
                "usable_train_classes": write_names(train.usable_train_classes),
            }

    def _summary(self) -> _Record:
        timetable = self._timetable
        limit = SearchLimit.Name(timetable.limit_reached).removeprefix("SEARCH_LIMIT_")
        return {
            "status": Status.Name(timetable.status).removeprefix("STATUS_"),
            "limit_reached": limit if timetable.limit_reached else None,
            "runs": len(timetable.runs),
            "unscheduled": len(timetable.unscheduled),
            "served_priority": timetable.served_priority,
            "served_priority_bound": timetable.served_priority_bound
            if timetable.HasField("served_priority_bound")
            else None,
            "objective": round(timetable.objective, 6),
            "lower_bound": round(timetable.lower_bound, 6)
            if timetable.HasField("lower_bound")
            else None,
            **_parts(timetable.running_time, timetable.dwell_time, timetable.origin_wait),
            "time_zone": str(self._zone),
        }


def _rows(columns: tuple[str, ...], records: list[_Record]) -> Rows:
    columns += tuple(name for name in _OPTIONAL if any(record.get(name) for record in records))
    return [columns, *([record.get(column) for column in columns] for record in records)]


def _parts(*durations: Duration) -> _Record:
    return {name: _minutes(part.seconds) for name, part in zip(_PARTS, durations, strict=True)}


def _minutes(seconds: int) -> float:
    return round(seconds / 60, 4)
