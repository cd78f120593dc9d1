"""Reads the sections table: the tracks and running times between adjacent stations."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.quickest_ways import Direction
from railthread_server.formats.settings import Allowance, Allowances
from railthread_server.formats.tables.columns import Fields
from railthread_server.formats.tables.layout import CellRef, Table
from railthread_server.formats.tables.railway.class_columns import ClassColumn, allowance_key

TRACK_FIELDS = ("headway", "clearance", "absolute_block")
_SHARED_COLUMNS = ("tracks", *TRACK_FIELDS)
_LIMIT_COLUMNS = ("max_length_metres", "max_mass_tonnes")


class RunningTime(NamedTuple):
    seconds: int
    cell: CellRef
    # The length and mass limits of its row, by field name.
    limits: dict[str, float | None]
    allowances: Allowances


@dataclass
class Section:
    """All that the rows for one pair of stations say. `ends` are in the order of its first row."""

    ends: Direction
    row: CellRef
    # The value and cell of the number of tracks and of their fields, where a row gives them.
    shared: dict[str, tuple[Any, CellRef]] = field(default_factory=dict)
    # By direction and class. The class "" is any train.
    running_times: dict[tuple[Direction, str], RunningTime] = field(default_factory=dict)

    @property
    def directions(self) -> tuple[Direction, Direction]:
        return self.ends, (self.ends[1], self.ends[0])

    def track(self, direction: Direction) -> str:
        """The name of the track that trains take: "1", or "2" for the way back on double track."""
        is_double = "tracks" in self.shared and self.shared["tracks"][0] == 2
        return "2" if is_double and direction != self.ends else "1"


def read_sections(table: Table, fields: Fields, findings: Findings) -> list[Section]:
    """The sections, each with running times for both directions. Several rows may share one."""
    names = {c.name for c in table.schema.fields if isinstance(c, ClassColumn)}
    if (
        fields.keys().isdisjoint({"running_time", "running_time_back", *names})
        and table.row_numbers
    ):
        description = (
            "There is no column running_time. Add it, or one for each class, such as "
            "'running time heavy'."
        )
        findings.fault(table.name, "MISSING_COLUMN", description)
        table.unread |= {(row, "") for row in range(len(table.row_numbers))}
    sections: dict[frozenset[str], Section] = {}
    for index in range(len(table.row_numbers)):
        row, values = CellRef(table, index), {name: fields[name][index] for name in fields}
        ends = values["from_station"], values["to_station"]
        if all(ends):
            section = sections.setdefault(frozenset(ends), Section(ends, row))
            _add_shared_values(section, row, values, findings)
            _add_running_times(section, row, values, findings)
    for section in sections.values():
        for ((start, end), train_class), time in list(section.running_times.items()):
            section.running_times.setdefault(((end, start), train_class), time)
    return list(sections.values())


def _add_shared_values(
    section: Section, row: CellRef, values: dict[str, Any], findings: Findings
) -> None:
    for name in _SHARED_COLUMNS:
        if (value := values.get(name)) is not None:
            first, cell = section.shared.setdefault(name, (value, row.at(name)))
            if first != value:
                description = (
                    f"Row {cell.row_number} has another value for the same section. Make them "
                    "agree, or leave one empty."
                )
                row.at(name).fault(findings, "CONFLICTING_VALUES", description)


def _add_running_times(
    section: Section, row: CellRef, values: dict[str, Any], findings: Findings
) -> None:
    row_classes = values.get("train_classes") or [""]
    columns = [("running_time", row_classes, False), ("running_time_back", row_classes, True)]
    columns += [
        (column.name, [column.train_class], column.is_back)
        for column in row.table.schema.fields
        if isinstance(column, ClassColumn)
    ]
    filled = [column for column in columns if values.get(column[0]) is not None]
    if not filled and (row.row, "") not in row.table.unread:
        cell = row.at(next(name for name, _, _ in columns if name in values))
        cell.fault(findings, "MISSING_VALUE", "The section has no running time. Fill it in.")
    start, end = values["from_station"], values["to_station"]
    limits = {name: values.get(name) for name in _LIMIT_COLUMNS}
    allowances = {
        key: Allowance.of(value, row.at(name).place)
        for name, value in values.items()
        if value is not None and (key := allowance_key(name))
    }
    for name, classes, is_back in filled:
        direction = (end, start) if is_back else (start, end)
        seconds = values[name].seconds + (values[name].nanos > 0)
        time = RunningTime(seconds, row.at(name), limits, allowances)
        for train_class in classes:
            first = section.running_times.setdefault((direction, train_class), time)
            if first is not time:
                whose = f" for {quoted(train_class)}" if train_class else ""
                description = (
                    f"Row {first.cell.row_number} has the running time{whose} from "
                    f"{quoted(direction[0])} to {quoted(direction[1])} already. Remove one."
                )
                time.cell.fault(findings, "DUPLICATE_RUNNING_TIME", description)
