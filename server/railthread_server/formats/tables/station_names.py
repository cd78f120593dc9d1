"""The stations that the tables have named so far, to read a name in place of an id."""

from collections import defaultdict
from collections.abc import Iterable

from railthread.v1.problem_pb2 import Station
from railthread_server.formats.findings import closest_name, quoted
from railthread_server.formats.tables.cells import BadCell
from railthread_server.rules.network import spelling_key


class KnownStations:
    """With `joins_spellings`, a name in any case, spacing or width is its first spelling."""

    def __init__(self, *, joins_spellings: bool = False) -> None:
        self._joins_spellings = joins_spellings
        self._spellings: dict[str, str] = {}
        self.ids: set[str] = set()
        self._listed: set[str] = set()
        self._ids_by_name: dict[str, list[str]] = defaultdict(list)

    def add_listed(self, stations: Iterable[Station]) -> None:
        for station in stations:
            self._listed.add(station.id)
            if station.name:
                self._ids_by_name[station.name.casefold()].append(station.id)

    def __contains__(self, text: object) -> bool:
        return text in self.ids or str(text).casefold() in self._ids_by_name

    def similar(self, text: str) -> str | None:
        """The id that an unknown station may be a misspelling of."""
        return closest_name(text, self._listed or self.ids)

    def id_of(self, text: str) -> str:
        """The id of the one listed station with this name, in any case, or else the text."""
        if self._joins_spellings:
            return self._spellings.setdefault(spelling_key(text), text)
        ids = [] if text in self._listed else self._ids_by_name.get(text.casefold(), [])
        if len(ids) > 1:
            complaint = f"is the name of {' and '.join(map(quoted, ids[:5]))}. Give the id."
            raise BadCell(text, "AMBIGUOUS_STATION", complaint)
        return ids[0] if ids else text
