"""Finds the services that run on a day, and the moment from which its times count."""

from collections import defaultdict
from datetime import date, tzinfo
from typing import NamedTuple

from railthread_server.formats.findings import refusal
from railthread_server.formats.gtfs.feed import Feed
from railthread_server.formats.gtfs.values import read_date, read_integer
from railthread_server.formats.settings import read_zone

_WEEKLY, _EXCEPTIONS = "calendar.txt", "calendar_dates.txt"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ADDED, _REMOVED = 1, 2


def read_time_zone(feed: Feed) -> tzinfo:
    zones: list[tzinfo] = []
    for row, (name,) in feed.rows("agency.txt", ["agency_timezone"]):
        with feed.cell("agency.txt", row, "agency_timezone"):
            zones.append(read_zone(name))
    if not zones:
        raise refusal("agency.txt", "UNKNOWN_TIME_ZONE", "No agency gives a known time zone.")
    if len(set(zones)) > 1:
        description = f"GTFS allows one time zone, but there are several. {zones[0]} is used."
        feed.findings.warn("agency.txt", "SEVERAL_TIME_ZONES", description)
    return zones[0]


class _WeeklyService(NamedTuple):
    row: int
    id: str
    first_day: date
    last_day: date
    # The cells from Monday to Sunday.
    weekdays: list[str]


class Calendar:
    """A feed's two calendar files. A cell for one day is parsed when that day is asked for."""

    def __init__(self, feed: Feed) -> None:
        if not feed.has(_WEEKLY) and not feed.has(_EXCEPTIONS):
            description = f"The feed has neither {_WEEKLY} nor {_EXCEPTIONS}, and GTFS needs one."
            raise refusal(_WEEKLY, "MISSING_TABLE", description)
        self._feed = feed
        self._weekly: list[_WeeklyService] = []
        # The row, service and exception type of each exception, by its day.
        self._exceptions: dict[date, list[tuple[int, str, str]]] = defaultdict(list)
        if feed.has(_WEEKLY):
            self._read_weekly()
        if feed.has(_EXCEPTIONS):
            self._read_exceptions()

    @property
    def named_days(self) -> set[date]:
        """The days on which a weekly service begins or ends, and those with an exception."""
        ends = (day for service in self._weekly for day in (service.first_day, service.last_day))
        return {*ends, *self._exceptions}

    def services_on(self, day: date) -> set[str]:
        """The ids of the services that run on `day`."""
        services = set()
        for service in self._weekly:
            with self._feed.cell(_WEEKLY, service.row, _WEEKDAYS[day.weekday()]):
                runs = read_integer(service.weekdays[day.weekday()], range(2))
                if runs and service.first_day <= day <= service.last_day:
                    services.add(service.id)
        for row, service_id, kind in self._exceptions.get(day, ()):
            with self._feed.cell(_EXCEPTIONS, row, "exception_type"):
                if read_integer(kind, range(_ADDED, _REMOVED + 1)) == _ADDED:
                    services.add(service_id)
                else:
                    services.discard(service_id)
        return services

    def require_services_on(self, day: date) -> set[str]:
        """As `services_on`, but raises InvalidInput if there are none."""
        if services := self.services_on(day):
            return services
        days = self.named_days
        span = f" The feed covers {min(days)} to {max(days)}." if days else ""
        raise refusal("--date", "NO_SERVICE", f"Nothing runs on {day}.{span}")

    def _read_weekly(self) -> None:
        rows = self._feed.rows(_WEEKLY, ("service_id", "start_date", "end_date"), _WEEKDAYS)
        for row, (service_id, start, end, *weekdays) in rows:
            days = []
            for column, text in (("start_date", start), ("end_date", end)):
                with self._feed.cell(_WEEKLY, row, column):
                    days.append(read_date(text))
            if len(days) == 2:
                self._weekly.append(_WeeklyService(row, service_id, days[0], days[1], weekdays))

    def _read_exceptions(self) -> None:
        columns = ("service_id", "date", "exception_type")
        for row, (service_id, text, kind) in self._feed.rows(_EXCEPTIONS, columns):
            with self._feed.cell(_EXCEPTIONS, row, "date"):
                day = read_date(text)
                self._exceptions[day].append((row, service_id, kind))
