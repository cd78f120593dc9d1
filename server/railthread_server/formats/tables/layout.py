"""Finds the table in a grid: its header, its columns, and the rows that hold data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

from railthread_server.formats.findings import Findings, listed, quoted
from railthread_server.formats.tables.cells import Cell, Grid, cell_text, key_of
from railthread_server.formats.tables.headings import (
    HEADER_WITHIN_ROWS,
    Heading,
    find_header,
    likely_column,
    read_heading,
    unit_in,
)
from railthread_server.formats.tables.numbers import UNITS
from railthread_server.formats.tables.schema import STATIONS, SUBTHREADS, Column, Kind, Schema
from railthread_server.formats.tables.text import DASHES, SPREADSHEET_ERROR, TOTALS

_LETTER = re.compile(r"[^\W\d]")
_MOST_HEADINGS_LISTED = 20
# Columns that an import writes for the planner to read.
_FOR_PEOPLE = frozenset(map(key_of, ("inferred", "booked arrival")))


class Shift(NamedTuple):
    """How the times of a row are read for one run of a train that has several."""

    delay: int
    # That of the clock by which the run starts.
    utc_offset: int


@dataclass
class Table:
    """The data rows of one table, stored by column. `row_numbers` are those in its file."""

    name: str
    schema: Schema
    row_numbers: list[int] = field(default_factory=list)
    # These three are keyed by the column's name in the schema.
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    # The row and column of each cell with a fault, and the row with "" for the row as a whole.
    unread: set[tuple[int, str]] = field(default_factory=set)
    # Where the table is reshaped from another layout: each cell's row number and heading there.
    origins: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    shifts: dict[int, Shift] = field(default_factory=dict)

    def place(self, row: int | None, column: str = "") -> str:
        """Names a row, column or cell for a message. `row` is an index into the data rows."""
        if row is not None and column in self.origins:
            return "{}, row {}, column {}".format(self.name, *self.origins[column][row])
        parts = [self.name] if row is None else [self.name, f"row {self.row_numbers[row]}"]
        if column:
            parts.append(f"column {self.headings.get(column, column)}")
        return ", ".join(parts)

    def with_rows(self, rows: Sequence[int]) -> "Table":
        """A copy with these rows, in this order."""
        return replace(
            self,
            row_numbers=[self.row_numbers[row] for row in rows],
            cells={name: [cells[row] for row in rows] for name, cells in self.cells.items()},
            origins={name: [each[row] for row in rows] for name, each in self.origins.items()},
            unread=set(),
            shifts={},
        )

    def add_column(self, name: str) -> list[Cell]:
        """The cells of a column, which is added empty if the table lacks it."""
        self.units.setdefault(name, "")
        if name not in self.cells:
            self.cells[name] = [""] * len(self.row_numbers)
        return self.cells[name]

    def cells_of(self, *kinds: Kind) -> Iterator[Cell]:
        for column in self.schema.columns:
            if column.kind in kinds:
                yield from self.cells.get(column.name, ())


class CellRef(NamedTuple):
    """A cell of a table, or a whole row if `column` is empty."""

    table: Table
    row: int
    column: str = ""

    @property
    def place(self) -> str:
        return self.table.place(self.row, self.column)

    @property
    def row_number(self) -> int:
        origins = self.table.origins.get(self.column)
        return origins[self.row][0] if origins else self.table.row_numbers[self.row]

    def at(self, column: str) -> "CellRef":
        """Another cell of the same row."""
        return self._replace(column=column)

    def fault(self, findings: Findings, code: str, description: str) -> None:
        """Records a fault at this cell, and marks the cell as unread."""
        self.table.unread |= {(self.row, self.column), (self.row, "")}
        findings.fault(self.place, code, description, within=self.table.place(None, self.column))


def find_table(grid: Grid, schema: Schema, findings: Findings) -> Table | None:
    """The table in the grid. Records a fault and returns None if required columns are missing."""
    return _Layout(grid, schema, findings).table()


class _Layout:
    def __init__(self, grid: Grid, schema: Schema, findings: Findings) -> None:
        self._grid = grid
        self._schema = schema
        self._findings = findings
        self._required = [column for column in schema.columns if column.required]
        found = find_header(grid, schema)
        self._top = found[0] if found else None
        self._meanings = found[1] if found else []
        self._header = [] if self._top is None else grid.rows[self._top]
        self._positions: dict[Column, int] = {}

    def table(self) -> Table | None:
        table = Table(self._grid.name, self._schema)
        if self._top is None:
            return self._without_header(table)
        notes = self._match_columns()
        if not self._has_required_columns():
            return None
        self._warn_of_rows_above(self._top)
        rows = self._data_rows(self._top + 1)
        if rows and self._is_units_row(rows[0][1]):
            units = rows.pop(0)[1]
            notes = {c: notes[c] or cell_text(units[at]) for c, at in self._positions.items()}
        table.row_numbers = [number for number, _ in rows]
        for column, position in self._positions.items():
            table.cells[column.name] = [row[position] for _, row in rows]
            table.headings[column.name] = self._heading(position)
            unit = unit_in(notes[column], column)
            table.units[column.name] = unit or ""
            if unit is None and column.kind in UNITS:
                known = ", ".join(dict.fromkeys(_first_names(UNITS[column.kind])))
                description = f"{quoted(notes[column])} is not a unit here. Use {known}, or none."
                self._findings.fault(table.place(None, column.name), "UNKNOWN_UNIT", description)
        return table

    def _without_header(self, table: Table) -> Table | None:
        names = ", ".join(column.name for column in self._required or self._schema.fields)
        remedy = f"Begin with a row that names the columns: {names}."
        if any(cell != "" for row in self._grid.rows for cell in row):
            widest = max(self._grid.rows[:HEADER_WITHIN_ROWS], key=lambda r: len(r) - r.count(""))
            mapping = self._mapping_advice(widest, self._required or self._schema.fields[:2])
            description = f"There is no header that is understood. {remedy} {mapping}"
            self._findings.fault(table.name, "MISSING_HEADER", description)
        elif self._schema.name in ("subthreads", "trains"):
            self._findings.fault(table.name, "MISSING_HEADER", f"It is empty. {remedy}")
        else:
            self._findings.warn(table.name, "IGNORED_TABLE", "It is empty.")
            table.cells = {column.name: [] for column in self._required}
            table.units = dict.fromkeys(table.cells, "")
            return table
        return None

    def _heading(self, position: int) -> str:
        return quoted(" ".join(cell_text(self._header[position]).split()))[1:-1]

    def _header_place(self, position: int | None = None) -> str:
        place = f"{self._grid.name}, row {(self._top or 0) + 1}"
        return place if position is None else f"{place}, column {self._heading(position)}"

    def _match_columns(self) -> dict[Column, str]:
        headings = [read_heading(cell, self._schema) for cell in self._meanings]
        chosen: dict[Column, Heading] = {}
        for _, position, heading in sorted((h.rank, at, h) for at, h in enumerate(headings) if h):
            first = chosen.setdefault(heading.column, heading)
            taken = self._positions.setdefault(heading.column, position)
            if taken == position:
                continue
            key = key_of(cell_text(self._meanings[position]))
            other = next((c for c in self._schema.fields if key in c.second_choices), None)
            if other and not any(h and h.column == other for h in headings):
                self._positions[other] = position
            else:
                place = self._header_place(position)
                clash = f"Column {self._heading(taken)} gives {heading.column.name} already"
                if first.rank == heading.rank:
                    self._findings.fault(place, "DUPLICATE_COLUMN", f"{clash}. Remove one.")
                else:
                    self._findings.warn(place, "IGNORED_COLUMN", f"{clash}, so this is not read.")
        self._warn_of_unknown_columns(
            [at for at, cell in enumerate(self._header) if cell and not headings[at]]
        )
        # Without an id column, the stations' names are their ids.
        id_column, name_column = STATIONS.fields[:2]
        if self._schema is STATIONS and id_column not in chosen and name_column in chosen:
            self._positions[id_column] = self._positions.pop(name_column)
        return {
            column: chosen[column].note if column in chosen else "" for column in self._positions
        }

    def _warn_of_unknown_columns(self, unknown: list[int]) -> None:
        others = []
        for position in unknown:
            if key_of(cell_text(self._header[position])) in _FOR_PEOPLE:
                continue
            meant = likely_column(cell_text(self._header[position]), self._schema)
            if meant and meant not in self._positions:
                description = f"This column is not read. If it means {meant.name}, rename it."
                self._findings.warn(self._header_place(position), "MISSPELT_COLUMN", description)
            else:
                others.append(quoted(self._heading(position)))
        if others:
            description = f"Not columns of {self._schema.name}, so not read: {', '.join(others)}."
            self._findings.warn(self._header_place(), "IGNORED_COLUMN", description)

    def _has_required_columns(self) -> bool:
        missing = [column for column in self._required if column not in self._positions]
        for column in missing:
            alike = [c for c in self._header if likely_column(cell_text(c), self._schema) == column]
            remedy = f"Rename {quoted(alike[0])}, if that is it." if alike else "Add it."
            description = f"There is no column {column.name}. {remedy}"
            if column is missing[-1]:
                description += " " + self._mapping_advice(self._header, missing)
            self._findings.fault(self._header_place(), "MISSING_COLUMN", description)
        return not missing

    def _mapping_advice(self, header: list[Cell], missing: Sequence[Column]) -> str:
        """Lists the headings, and shows the flag that says what they mean."""
        headings = (quoted(cell_text(cell)) for cell in header if cell != "")
        found = listed(headings, _MOST_HEADINGS_LISTED)
        names = [column.name for column in missing]
        is_calls = "event" in self._schema.columns_by_key
        if is_calls and not any(column.kind is Kind.TIME for column in self._positions):
            names.append("time")
        pairs = ",".join(f"HEADING={name}" for name in names)
        advice = f'The headings found are {found}. To say which is which, give --columns "{pairs}".'
        if self._schema is SUBTHREADS:
            advice += " For one row per call, name train, station and time instead."
        return advice

    def _warn_of_rows_above(self, top: int) -> None:
        """Warns of data above the header, as after sorting a sheet. Titles get no warning."""
        for number, row in enumerate(self._grid.rows[:top], 1):
            if len(row) - row.count("") >= max(len(self._required), 2) and any(
                cell_text(cell)[:1].isdigit() for cell in row[2:]
            ):
                description = "This row is above the header, and is not read."
                self._findings.warn(f"{self._grid.name}, row {number}", "IGNORED_ROW", description)

    def _data_rows(self, start: int) -> list[tuple[int, list[Cell]]]:
        width = len(self._header)
        unnamed = [at for at, cell in enumerate(self._header) if cell == ""]
        positions = [self._positions[column] for column in self._required]
        required = itemgetter(*positions) if len(positions) > 1 else None
        rows = []
        for number, row in enumerate(self._grid.rows[start:], start + 1):
            if row.count("") == len(row) or row == self._header:
                continue
            if len(row) < width:
                row.extend([""] * (width - len(row)))
            is_doubtful = not required or "" in required(row) or str(row[0]).startswith("# ")
            if is_doubtful and self._is_remark(number, row):
                continue
            if len(row) > width and row[width:].count("") < len(row) - width:
                self._overflow(number, row[width:])
            rows.append((number, row))
        for position in unnamed:
            if number := next((n for n, row in rows if row[position] != ""), 0):
                place = f"{self._grid.name}, row {number}, column {position + 1}"
                self._findings.warn(place, "IGNORED_COLUMN", "It has no heading, so is not read.")
        return rows

    def _overflow(self, number: int, cells: list[Cell]) -> None:
        extra = next(cell for cell in cells if cell != "")
        description = (
            f"{quoted(extra)} stands beyond the last heading. Put a value that holds the separator "
            "in quotation marks, or give the column a heading."
        )
        place = f"{self._grid.name}, row {number}"
        self._findings.fault(place, "TOO_MANY_CELLS", description, within=self._grid.name)

    def _is_remark(self, number: int, row: list[Cell]) -> bool:
        """Whether a row is a comment, a footnote or a total. Warns if it is."""
        filled = [cell_text(cell) for cell in row if cell != ""]
        read = [column for column, at in self._positions.items() if row[at] != ""]
        is_comment = filled[0].startswith("#") and not SPREADSHEET_ERROR.fullmatch(filled[0])
        is_sentence = len(self._required) > 1 and len(filled[0].split()) > 2
        is_total = filled[0].casefold() in TOTALS and not any(map(_LETTER.search, filled[1:]))
        is_alone = len(filled) == 1 or filled[0].startswith("# ")
        if read and not is_total and not (is_alone and (is_comment or is_sentence)):
            return False
        description = f"{quoted(filled[0])} is taken for a remark, and its row is not read."
        self._findings.warn(f"{self._grid.name}, row {number}", "IGNORED_ROW", description)
        return True

    def _is_units_row(self, row: list[Cell]) -> bool:
        cells = [(column, cell_text(row[at])) for column, at in self._positions.items()]
        units = [unit_in(text, column) for column, text in cells]
        return (None not in units and any(units)) or all(t in DASHES or not t for _, t in cells)


def _first_names(units: dict[str, float]) -> list[str]:
    """The first name of each unit, without its synonyms."""
    return [next(name for name in units if units[name] == factor) for factor in units.values()]
