"""Reads the values of flags with a problem's stations, day and time zone."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import typer

from railthread_server.cli.views.terminal import note

if TYPE_CHECKING:
    from google.protobuf.timestamp_pb2 import Timestamp

    from railthread import Plan, Possession, Problem, Weights
    from railthread.v1.problem_pb2 import Stop
    from railthread_server.formats.tables.railway.track_map import TrackMap

_DAY_SECONDS = 24 * 3600


def read_duration(flag: str, text: str) -> timedelta:
    from railthread_server.formats.tables.numbers import NumberReader

    with _naming(flag):
        return NumberReader(None).duration(text.strip()).ToTimedelta()


def read_weights(flag: str, text: str) -> "Weights":
    from railthread_server.formats.tables import weights

    with _naming(flag):
        return weights.read_weights(text)


class FlagReader:
    """Reads times and stations as they are written in a problem's tables."""

    def __init__(self, problem: "Problem", present: "Timestamp | None" = None) -> None:
        self._problem, self.present = problem, present

    @classmethod
    def of_plan(cls, plan: "Plan", now: str | None) -> "FlagReader":
        """Return a reader whose present is the later of the plan's and that of the flag --now."""
        own = plan.now if plan.HasField("now") else None
        given = cls(plan.problem, own).optional_time("--now", now)
        return cls(
            plan.problem, max(filter(None, (own, given)), key=lambda t: t.seconds, default=None)
        )

    def time(self, flag: str, text: str, start: "Timestamp | None" = None) -> "Timestamp":
        """Read a time.

        Without a date it is the first from `start` on, or the nearest to the present, or else on
        the main day.
        """
        from google.protobuf.timestamp_pb2 import Timestamp

        from railthread_server.formats.settings import read_zone
        from railthread_server.formats.tables.numbers import NumberReader
        from railthread_server.formats.tables.spelling import Form, SpellingReader
        from railthread_server.formats.tables.time_parser import TimeParser

        with _naming(flag):
            zone = read_zone(self._problem.time_zone or "UTC")
            is_number = re.fullmatch(r"\d{1,7}([.,]\d*)?", text.strip())
            spelt = (
                None if is_number else SpellingReader(None, NumberReader(None)).time(text.strip())
            )
            if not spelt or spelt.form is Form.MINUTES:
                complaint = f"{text!r} is not a time such as 2026-01-05T12:00 or 12:00."
                raise typer.BadParameter(complaint, param_hint=flag)
            if spelt.form is Form.DATED:
                day = None
            elif start is None and self.present:
                day = self._day_near(self.present, spelt.seconds, zone)
            elif start is None:
                if (day := self._main_day(zone)) is None:
                    complaint = (
                        "The problem is not mostly on one day, so give a date too: "
                        "2026-01-05T12:00."
                    )
                    raise typer.BadParameter(complaint, param_hint=flag)
            else:
                days, time_of_day = divmod(_on_clock(start.seconds, zone), _DAY_SECONDS)
                day = (days + (spelt.seconds < time_of_day)) * _DAY_SECONDS
            return Timestamp(seconds=TimeParser(zone, day).moment(text, spelt), nanos=spelt.nanos)

    def optional_time(self, flag: str, text: str | None) -> "Timestamp | None":
        return None if text is None else self.time(flag, text)

    def station(self, flag: str, text: str) -> str:
        """Return the id for a station's id or name, ignoring case.

        A likely misspelling is refused. Any other text is returned for the server to judge.
        """
        from railthread_server.formats.findings import closest

        if not text or text in self._station_names:
            return text
        ids = self._ids_by_word.get(text.casefold(), [])
        if len(ids) > 1:
            complaint = f"Several stations are called {text!r}. Give one of the ids {ids}."
            raise typer.BadParameter(complaint, param_hint=flag)
        if not ids and (word := closest(text.casefold(), self._ids_by_word)):
            meant = self._ids_by_word[word][0]
            name = self._station_names[meant] or meant
            complaint = f"There is no station {text!r}. Did you mean {name!r}?"
            raise typer.BadParameter(complaint, param_hint=flag)
        return ids[0] if ids else text

    def stop(self, flag: str, text: str, start: "Timestamp | None") -> "Stop":
        """Read `STATION`, `STATION,45` or `STATION,min-dwell=45,...` as a Stop.

        The names are the columns of the stops table. Times follow `start`.
        """
        from railthread.v1.problem_pb2 import Stop
        from railthread_server.formats.tables.cells import key_of
        from railthread_server.formats.tables.numbers import NumberReader
        from railthread_server.formats.tables.schema import STOPS, Kind

        station, *pairs = re.split(r"\s*,\s*([^,=]+)=", text)
        # A comma may be part of a station's name.
        is_known = station.casefold() in self._ids_by_word
        if not is_known and (found := re.fullmatch(r"(.+),\s*(\d.*)", station)):
            station, pairs = found[1], ["min_dwell", found[2], *pairs]
        values: dict[str, Any] = {"station": self.station(flag, station.strip())}
        limits = [each for each in STOPS.fields if each.name not in ("train_id", "station")]
        for name, value in zip(pairs[::2], pairs[1::2], strict=True):
            column = STOPS.columns_by_key.get(key_of(name))
            if not column or column not in limits or column.name in values:
                names = ", ".join(each.name.replace("_", "-") for each in limits)
                complaint = f"{name!r} is unknown or given twice. A stop takes {names}."
                raise typer.BadParameter(complaint, param_hint=flag)
            if column.kind is Kind.TIME:
                values[column.name] = self.time(flag, value, start)
            elif column.kind is Kind.DURATION:
                values[column.name] = read_duration(flag, value)
            else:
                with _naming(flag):
                    values[column.name] = NumberReader(None).amount(value.strip(), column.kind, "")
        return Stop(**values)

    def period(
        self,
        between: tuple[str, str],
        track: str,
        towards: str,
        start_time: str | None,
        end_time: str | None,
    ) -> "Possession":
        """Read the flags that name a period and a track between two neighbouring stations."""
        from railthread import Possession

        start = self.optional_time("--start-time", start_time)
        ends = self._ends(between)
        if track and towards:
            raise typer.BadParameter("Give either this or --track.", param_hint="--towards")
        return Possession(
            station_a=ends[0],
            station_b=ends[1],
            track=self._track_towards(towards, ends) if towards else track,
            start_time=start,
            end_time=None if end_time is None else self.time("--end-time", end_time, start),
        )

    def periods(
        self,
        between: tuple[str, str],
        track: str,
        towards: str,
        start_time: str | None,
        end_time: str | None,
    ) -> list["Possession"]:
        """Read the same flags for two stations of a line. Returns a period for each section."""
        ends = self._ends(between)
        if towards and self._end_named(towards, ends) == ends[0]:
            ends = ends[1], ends[0]
        return [
            self.period((start, end), track, end if towards else "", start_time, end_time)
            for start, end in pairwise(self._stations_between(ends))
        ]

    def _ends(self, between: tuple[str, str]) -> tuple[str, str]:
        return self.station("--between", between[0]), self.station("--between", between[1])

    def _end_named(self, towards: str, ends: tuple[str, str]) -> str:
        if (station := self.station("--towards", towards)) not in ends:
            complaint = f"{towards!r} is not one of the two stations of --between."
            raise typer.BadParameter(complaint, param_hint="--towards")
        return station

    def _track_towards(self, towards: str, ends: tuple[str, str]) -> str:
        """Return the track between `ends` of the trains that run towards one of them."""
        from railthread_server.formats.tables.railway.track_map import NoWay

        direction = ends if self._end_named(towards, ends) == ends[1] else ends[::-1]
        try:
            return self._tracks.track(*direction)
        except NoWay as error:
            raise typer.BadParameter(error.description, param_hint="--towards") from None

    def _stations_between(self, ends: tuple[str, str]) -> list[str]:
        """Return the stations of the line from one end to the other, or else just the ends."""
        from railthread_server.formats.tables.railway.track_map import NoWay

        problem, pair = self._problem, set(ends)
        is_on_line = problem.series and len(pair) == 2 and all(end in self._tracks for end in ends)
        if not is_on_line or any(
            {s.from_station, s.to_station} == pair for s in problem.subthreads
        ):
            return list(ends)
        try:
            return self._tracks.way(*ends)
        except NoWay:
            complaint = (
                f"There is no line from {ends[0]!r} to {ends[1]!r}, or more than one. "
                "Give two stations that are closer together."
            )
            raise typer.BadParameter(complaint, param_hint="--between") from None

    @cached_property
    def _tracks(self) -> "TrackMap":
        from railthread_server.formats.tables.railway.track_map import TrackMap

        return TrackMap(self._problem)

    @cached_property
    def _station_names(self) -> dict[str, str]:
        names = {each.id: each.name for each in self._problem.network.stations}
        return names or dict.fromkeys(self._inferred_stations(), "")

    @cached_property
    def _ids_by_word(self) -> dict[str, list[str]]:
        """The ids of the stations that have each id or name, in lower case."""
        ids: dict[str, list[str]] = {}
        for station_id, name in self._station_names.items():
            for word in {station_id.casefold(), name.casefold()} - {""}:
                ids.setdefault(word, []).append(station_id)
        return ids

    def _inferred_stations(self) -> Iterator[str]:
        problem = self._problem
        for track in problem.network.tracks:
            yield from (track.station_a, track.station_b)
        for series in problem.series:
            yield from (series.from_station, series.to_station)
        for legs in (problem.subthreads, *(train.legs for train in problem.fixed_trains)):
            for leg in legs:
                yield from (leg.from_station, leg.to_station)

    def _departures(self) -> list[int]:
        """Return when subthreads leave, and, with series, which can span days, when trains do."""
        problem = self._problem
        times = [leg.departure_time for leg in problem.subthreads]
        if problem.series:
            times += [train.ready_time for train in problem.trains]
            times += [leg.departure_time for each in problem.fixed_trains for leg in each.legs[:1]]
        return [time.seconds for time in times or (each.start_time for each in problem.series)]

    def _day_near(self, present: "Timestamp", seconds: int, zone: tzinfo) -> int:
        """Return the day on which a time is nearest the present, but not before the plan's first.

        A time such as 0:30+1 names its day, counted from the main one.
        """
        now = _on_clock(present.seconds, zone)
        today = now - now % _DAY_SECONDS
        if seconds >= _DAY_SECONDS:
            return self._main_day(zone) or today
        day = (now - seconds + _DAY_SECONDS // 2) // _DAY_SECONDS * _DAY_SECONDS
        if day < today:
            starts = [each.start_time.seconds for each in self._problem.series]
            first = min(starts or self._departures(), default=present.seconds)
            if day + seconds < _on_clock(first, zone):
                return today
            meant = datetime.fromtimestamp(day + seconds, UTC)
            note(f"{meant:%H:%M} is taken to be on {meant:%F}, the day before the plan's present.")
        return day

    def _main_day(self, zone: tzinfo) -> int | None:
        """Return the day of most departures, if there is one, as local seconds since 1970."""
        from railthread_server.rules.fields import EARLIEST_TIME, LATEST_TIME

        epoch = datetime.fromisoformat("1970-01-01T00:00Z")
        departures = self._departures()
        days = Counter(
            (epoch + timedelta(seconds=seconds)).astimezone(zone).date()
            for seconds in departures
            if EARLIEST_TIME <= seconds <= LATEST_TIME
        )
        for day, count in days.most_common(1):
            if 2 * count > len(departures):
                return int((day - epoch.date()).total_seconds())
        return None


def _on_clock(moment: int, zone: tzinfo) -> int:
    """Return a moment as local seconds since 1970."""
    return int(datetime.fromtimestamp(moment, zone).replace(tzinfo=UTC).timestamp())


@contextmanager
def _naming(flag: str) -> Iterator[None]:
    from railthread_server.formats.tables.cells import BadCell

    try:
        yield
    except BadCell as error:
        raise typer.BadParameter(error.description, param_hint=flag) from None
