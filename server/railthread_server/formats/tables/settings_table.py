"""The settings table: a name and its value on each row, or names above one row of values."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.tables.cells import Cell, Grid, cell_text, key_of
from railthread_server.formats.tables.headings import (
    known_headings,
    likely_column,
    read_heading,
    unit_in,
)
from railthread_server.formats.tables.railway.class_columns import with_class_settings
from railthread_server.formats.tables.schema import Kind, Schema

_NUMBER = re.compile(r"[\d.,]+ ?%?")
_NAME_HEADINGS = frozenset({"name", "key", "setting", "parameter", "option", "field"})


class Setting(NamedTuple):
    cell: Cell
    place: str
    unit: str = ""


def read_settings(grid: Grid, findings: Findings) -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    schema = with_class_settings(grid)
    for name, value, place in _pairs(grid, schema):
        heading = read_heading(name, schema)
        if not heading:
            meant = likely_column(cell_text(name), schema)
            remedy = f" If it means {meant.name}, rename it." if meant else ""
            description = f"{quoted(cell_text(name))} is no setting, and is not read.{remedy}"
            findings.warn(place, "IGNORED_SETTING", description)
            continue
        column = heading.column
        unit = unit_in(heading.note, column)
        if unit is None and column.kind is not Kind.TEXT:
            units = "%" if column.kind is Kind.PER_CENT else "min, h"
            description = f"{quoted(heading.note)} is not a unit here. Use {units}, or none."
            findings.fault(place, "UNKNOWN_UNIT", description)
        elif column.name in settings and value != "":
            description = f"{column.name} is set at {settings[column.name].place} too. Remove one."
            findings.fault(place, "DUPLICATE_SETTING", description)
        elif value != "":
            settings[column.name] = Setting(value, place, unit or "")
    return settings


def _pairs(grid: Grid, schema: Schema) -> Iterator[tuple[Cell, Cell, str]]:
    rows = [(n, row) for n, row in enumerate(grid.rows, 1) if row.count("") < len(row)]
    top = next((i for i, (_, row) in enumerate(rows) if known_headings(row, schema)), 0)
    if len(rows) == top + 2 and known_headings(rows[top][1], schema) > max(
        1, known_headings(rows[top + 1][1], schema)
    ):
        (_, names), (number, values) = rows[top:]
        for name, value in zip(names, values, strict=False):
            if name != "":
                yield name, value, f"{grid.name}, row {number}, column {quoted(name)[1:-1]}"
        return
    name_at = value_at = None
    for index, (number, row) in enumerate(rows):
        keys = [key_of(cell_text(cell)) for cell in row]
        if value_at is None and "value" in keys and not known_headings(row, schema):
            name_at = next((at for at, key in enumerate(keys) if key in _NAME_HEADINGS), None)
            value_at = keys.index("value")
            continue
        filled = [at for at, cell in enumerate(row) if cell != ""]
        if (
            index < top
            and len(filled) == 1
            and not likely_column(cell_text(row[filled[0]]), schema)
        ):
            continue
        at = filled[0] if name_at is None else name_at
        cells = row + [""] * (max(at + 1, value_at or 0) + 1 - len(row))
        where = next(iter(filled[1:]), at + 1) if value_at is None else value_at
        yield cells[at], _value(cells[at], cells[where:], schema), f"{grid.name}, row {number}"


def _value(name: Cell, cells: list[Cell], schema: Schema) -> Cell:
    """The value in `cells`. Rejoins a value such as 1,0,0 that was split at its commas."""
    numbers = list(takewhile(_NUMBER.fullmatch, map(cell_text, cells)))
    heading = read_heading(name, schema)
    if heading and heading.column.name == "columns":
        return ",".join(takewhile(lambda text: "=" in text, map(cell_text, cells))) or cells[0]
    if len(numbers) > 1 and heading:
        return (";" if heading.column.name == "weights" else ",").join(numbers)
    return cells[0]
