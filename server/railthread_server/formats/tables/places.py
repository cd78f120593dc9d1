"""Maps the field paths in validation faults to the file, row and column that they came from."""

import re
from collections.abc import Iterable, Iterator, Mapping

from railthread.v1.fault_pb2 import Fault
from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.tables.cells import cell_text
from railthread_server.formats.tables.layout import CellRef, Table
from railthread_server.formats.tables.schema import SETTINGS, STATION_COLUMNS
from railthread_server.formats.tables.station_names import KnownStations

_PATH = re.compile(r"[\w.]+")
# An item of a repeated field, and a field of that item. Items can be nested.
_ITEM = re.compile(r"((?:[\w.]+\[\d+\])+)(?:\.(?:location\.)?(\w+))?")
_INNER_ITEM = re.compile(r"(.+\])\.(\w+)\[\d+\]")
# Quoted text is matched too, so that a path inside a user's own id stays as it is.
_MENTION = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|((?:[\w.]+\[\d+\])+)""")
# Each suggestion takes a pass over all stations, and only the first faults are shown.
_MOST_SUGGESTIONS = 100
_REMEDIES = {
    "UNKNOWN_STATION": "Check its spelling, or add the station.",
    "UNKNOWN_TRACK": "Check the names, or add it to the sections or the tracks table.",
    "UNKNOWN_TRAIN": "Check its spelling against the trains table.",
    "UNKNOWN_SUBTHREAD": "Check its spelling against the subthreads table.",
    "DUPLICATE_ID": "Change one of the two, or remove a row.",
    "DUPLICATE_TRACK": "Give the tracks different names, or remove a row.",
    "DUPLICATE_DWELL_RULE": "Put both bounds in one row.",
    "ARRIVAL_NOT_AFTER_DEPARTURE": "Correct it; a time on a later day needs its date.",
    "END_NOT_AFTER_START": "Correct it; a time on a later day needs its date.",
    "NEGATIVE_VALUE": "Give 0 or more.",
    "NO_HEADWAY": "Add a headway to the settings, or a column headway to the sections.",
}


class FaultLocator:
    """Knows the cell or setting that each field of a problem was read from."""

    def __init__(
        self, settings: Mapping[str, str], settings_table: str, stations: KnownStations
    ) -> None:
        """`settings` has the place of each setting that is given, by its field path."""
        self._settings = settings
        self._settings_table = settings_table
        self._stations = stations
        self._suggestions: dict[str, str | None] = {}
        self._tables: dict[str, Table] = {}
        self._items: dict[str, tuple[CellRef, Mapping[str, CellRef | str]]] = {}

    def add_table(self, table: Table) -> None:
        """Registers a table whose rows are the first items of its repeated field, in order."""
        self._tables[table.schema.path] = table

    def add_item(self, path: str, row: CellRef, **fields: CellRef | str) -> None:
        """Registers an item that was derived from `row`, such as `series[3]`.

        A field is at the row's column of its name, unless `fields` gives its cell or its setting.
        """
        self._items[path] = row, fields

    def cell(self, field: str) -> CellRef | None:
        """The cell or row of a field path, if it came from a table."""
        source = self._source(field)
        return source if isinstance(source, CellRef) else None

    def report(self, faults: Iterable[Fault], findings: Findings) -> None:
        """Records validation faults, except at cells whose own fault is known already."""
        fresh = (
            fault
            for fault in faults
            if not (cell := self.cell(fault.field)) or cell[1:] not in cell.table.unread
        )
        for fault, located in self._distinct(fresh):
            cell = self.cell(fault.field)
            within = cell.table.place(None, cell.column) if cell else ""
            findings.fault(located.field, fault.code, located.description, within=within)

    def locate_all(self, warnings: Iterable[Fault]) -> list[Fault]:
        """Copies with places in the tables instead of field paths, also in their descriptions."""
        return [located for _, located in self._distinct(warnings)]

    def _distinct(self, findings: Iterable[Fault]) -> Iterator[tuple[Fault, Fault]]:
        """Each finding and its located copy. Items derived from one cell give one of a code."""
        seen = set()
        for finding in findings:
            located = self._locate(finding)
            key = located.field, located.code
            item = _ITEM.match(finding.field)
            if key not in seen or not (item and item[1] in self._items):
                seen.add(key)
                yield finding, located

    def _locate(self, finding: Fault) -> Fault:
        source = self._source(finding.field)
        table = source.table if isinstance(source, CellRef) else None

        def as_row(found: re.Match[str]) -> str:
            if not found[1] or not (row := self.cell(found[1])):
                return found[0]
            other = f" of {row.table.name}" if table and row.table is not table else ""
            return f"{'row' if found.start() else 'Row'} {row.row_number}{other}"

        place = source.place if isinstance(source, CellRef) else source
        description = _MENTION.sub(as_row, finding.description)
        description = f"{description} {self.remedy(finding.code, source)}".rstrip()
        return Fault(field=place, code=finding.code, description=description)

    def remedy(self, code: str, source: CellRef | str) -> str:
        cell = source if isinstance(source, CellRef) and code == "UNKNOWN_STATION" else None
        if cell and cell.column in STATION_COLUMNS and cell.column in cell.table.cells:
            text = cell_text(cell.table.cells[cell.column][cell.row])
            if text not in self._suggestions and len(self._suggestions) < _MOST_SUGGESTIONS:
                self._suggestions[text] = self._stations.similar(text)
            if similar := self._suggestions.get(text):
                return f"If it is {quoted(similar)}, spell it so. If not, add the station."
        return _REMEDIES.get(code, "")

    def _source(self, field: str) -> CellRef | str:
        """The cell of a field path, or else the name of its setting or table, or else the path."""
        if setting := self._settings.get(field) or self._settings.get(field.partition(".")[0]):
            return setting
        if not (found := _ITEM.match(field)):
            if field in self._tables:
                return self._tables[field].name
            if field in SETTINGS.columns_by_key:
                return self._settings_table
            first = self.cell(f"{field}[0]") if _PATH.fullmatch(field) else None
            return first.table.name if first else field
        item, column = found[1], found[2] or ""
        # A step of a route is an item too, but all steps are in one cell.
        while item not in self._items and (inner := _INNER_ITEM.fullmatch(item)):
            item, column = inner[1], inner[2]
        if item in self._items:
            row, fields = self._items[item]
            return fields.get(column) or row.at(column if column in row.table.cells else "")
        path, _, index = item[:-1].partition("[")
        table = self._tables.get(path)
        is_row = table and int(index) < len(table.row_numbers)
        return CellRef(table, int(index), column) if table and is_row else field
