"""Finds the tables of a problem among the files of a folder or the sheets of a workbook."""

from collections.abc import Iterable
from pathlib import Path

from railthread_server.formats.decoding import decode_all
from railthread_server.formats.findings import (
    Findings,
    closest,
    listed,
    quoted,
    refusal,
    unreadable,
)
from railthread_server.formats.tables.cells import Grid, key_of
from railthread_server.formats.tables.csv_file import read_csv
from railthread_server.formats.tables.schema import (
    CATALOGUES,
    FIXED_LEGS,
    FIXED_TRAINS,
    SCHEMAS_BY_KEY,
    SECTIONS,
    SUBTHREADS,
    TRAINS,
    Schema,
)
from railthread_server.rules import InvalidInput

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".ods")

# A million subthreads in UTF-16 take about 200 MiB.
_MAX_BYTES = 512 << 20
# These name the trains only where nothing else does, since such a sheet may also list the cargo.
_FREIGHT_TABLES = frozenset(map(key_of, ("freight", "freight trains")))


def read_grids(path: Path, encoding: str | None, findings: Findings) -> dict[Schema, Grid | None]:
    """The grid of each table found. An unreadable one is None, and its fault is recorded."""
    if not path.is_dir():
        workbook = _Book(path)
        sheets = _assign(path, {name: name for name in workbook.sheet_names}, findings)
        return {schema: workbook.grid(name, findings) for schema, name in sheets.items()}
    books = (book for suffix in WORKBOOK_SUFFIXES for book in path.glob(f"[!~.]*{suffix}"))
    if not table_files(path) and (book := next(books, None)):
        description = f"It has no CSV tables. To read {quoted(book.name)}, give that file itself."
        raise refusal(path, "MISSING_TABLE", description)
    files = _assign(path, {file.name: stem for file, stem in _stems(path).items()}, findings)
    for name in files.values():
        if not name.lower().endswith(TEXT_SUFFIXES):
            description = "Save it as CSV, or give one workbook that has every table as a sheet."
            raise refusal(path / name, "UNKNOWN_FORMAT", description)
    texts = decode_all({n: _read_bytes(path / n) for n in files.values()}, encoding, findings)
    grids: dict[Schema, Grid | None] = dict.fromkeys(files)
    for schema, name in files.items():
        try:
            grids[schema] = read_csv(name, texts.pop(name), schema)
        except InvalidInput as error:
            findings.add_faults(error)
    return grids


def read_grid(
    path: Path, schema: Schema, sheet: str | None, encoding: str | None, findings: Findings
) -> Grid:
    """The table in a CSV file, or a workbook's `sheet`, its sheet for `schema`, or its only one."""
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        if sheet is not None:
            raise refusal("--sheet", "INVALID_SETTING", "Only a workbook has sheets.")
        texts = decode_all({path.name: _read_bytes(path)}, encoding, findings)
        return read_csv(path.name, texts[path.name], schema)
    workbook = _Book(path)
    sheets = workbook.sheet_names
    named = [name for name in sheets if _schema_named(name) is schema]
    if sheet is not None:
        named = [name for name in sheets if name.strip().casefold() == sheet.strip().casefold()]
        if not named:
            description = f"There is no sheet {quoted(sheet)}, only {_listed(sheets)}."
            raise refusal("--sheet", "MISSING_TABLE", description)
    filled = named or [name for name in sheets if _is_table(workbook.grid(name, Findings()))]
    if filled[1:]:
        description = f"It has the sheets {_listed(filled)}. Choose one with --sheet."
        raise refusal(path, "MISSING_TABLE", description)
    return workbook.grid((filled or sheets)[0], findings)


def _is_table(grid: Grid) -> bool:
    """Tells a table from an empty sheet, or from one of notes."""
    return sum(len(row) - row.count("") > 1 for row in grid.rows) > 1


class _Book:
    """A workbook of either kind."""

    def __init__(self, path: Path) -> None:
        from railthread_server.formats.tables.open_document import OpenDocument
        from railthread_server.formats.tables.workbook import Workbook

        reader = OpenDocument if path.suffix.lower() == ".ods" else Workbook
        self._file_name = path.name
        self._reader = reader(path, _read_bytes(path))
        self.sheet_names = self._reader.sheet_names

    def grid(self, sheet: str, findings: Findings) -> Grid:
        name = f"{self._file_name}, sheet {sheet.strip()}"
        return self._reader.sheet(sheet, name).grid(name, findings)


def table_files(folder: Path) -> list[Path]:
    """The files in a folder that would be read as tables."""
    return [
        file
        for file, stem in _stems(folder).items()
        if file.suffix.lower() in TEXT_SUFFIXES and _schema_named(stem)
    ]


def _stems(folder: Path) -> dict[Path, str]:
    """The name of each file, without the workbook's name that LibreOffice puts before a sheet's.

    That prefix counts only where one file has it before `trains`, and none is plain `trains`.
    """
    stems = {file: file.stem for file in _candidates(folder)}
    parts = [stem.rpartition("-") for stem in stems.values()]
    prefixes = [start + dash for start, dash, end in parts if _schema_named(end) is TRAINS]
    prefix = prefixes[0] if len(prefixes) == 1 else ""
    return {file: stem.removeprefix(prefix) for file, stem in stems.items()}


def _candidates(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.is_dir())
    except OSError as error:
        raise unreadable(folder, error) from error
    # Finder, Excel and LibreOffice leave files of their own beside the real ones.
    files = [file for file in files if not file.name.startswith((".", "~$"))]
    # The stops of a GTFS feed are no table of ours, and must not be replaced as one.
    if (folder / "stop_times.txt") in files:
        files = [file for file in files if file.name != "stops.txt"]
    texts = [file for file in files if file.suffix.lower() in TEXT_SUFFIXES]
    present = {_schema_named(file.stem) for file in texts} | {None}
    return texts + [
        file
        for file in files
        if file.suffix.lower() in (*WORKBOOK_SUFFIXES, ".xls")
        and _schema_named(file.stem) not in present
    ]


def _schema_named(name: str) -> Schema | None:
    # Google Sheets saves a sheet as "Plan - trains.csv", and Windows hides a doubled extension.
    name = name.lower().removesuffix(".csv").rpartition(" - ")[2]
    return SCHEMAS_BY_KEY.get(key_of(name))


def _assign(path: Path, stems: dict[str, str], findings: Findings) -> dict[Schema, str]:
    """Which file or sheet holds each table. `stems` has their names without an extension."""
    what = "file" if path.is_dir() else "sheet"
    names: dict[Schema, str] = {}
    others = []
    for name, stem in stems.items():
        if not (schema := _schema_named(stem)):
            others.append(name)
        elif names.setdefault(schema, name) != name:
            description = f"Both {_listed([names[schema], name])} hold {schema.name}. Remove one."
            findings.fault(str(path), "DUPLICATE_TABLE", description)
    if TRAINS not in names and (
        freight := [n for n in others if key_of(stems[n]) in _FREIGHT_TABLES]
    ):
        names[TRAINS] = freight[0]
        others.remove(freight[0])
    for name in list(others):
        meant = SCHEMAS_BY_KEY.get(closest(key_of(stems[name]), SCHEMAS_BY_KEY) or "")
        if meant and meant not in names:
            description = (
                f"The {what} {quoted(name)} is not read. If it is {meant.name}, rename it."
            )
            findings.warn(str(path), "MISSPELT_TABLE", description)
            others.remove(name)
    if others:
        description = f"Not tables of a problem, so not read: {_listed(others)}."
        if SECTIONS in names and TRAINS not in names:
            description += f" If a {what} has the trains to plan, name it trains."
        if SECTIONS in names and names.keys().isdisjoint((FIXED_TRAINS, FIXED_LEGS)):
            description += f" If a {what} has the trains that already run, name it fixed_trains."
        findings.warn(str(path), "IGNORED_TABLE", description)
    # A line needs no trains yet: it may be the start of a live plan, or be asked for an offer.
    for accepted, usual in ((CATALOGUES, (SECTIONS, SUBTHREADS)), ((TRAINS, SECTIONS), (TRAINS,))):
        if names.keys().isdisjoint(accepted):
            wanted = " or ".join(schema.name + ".csv" * path.is_dir() for schema in usual)
            found = f"It has {_listed(stems)}. " if stems else ""
            description = (
                f"There is no {what} {wanted}. {found}Add or rename one; "
                "`railthread example --line` writes tables to start from."
            )
            findings.fault(str(path), "MISSING_TABLE", description)
    return names


def _listed(names: Iterable[str]) -> str:
    return listed(map(quoted, names))


def _read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > _MAX_BYTES:
            description = f"It has {size >> 20:,} MiB, and the limit is {_MAX_BYTES >> 20} MiB."
            raise refusal(path, "FILE_TOO_LARGE", description)
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error
