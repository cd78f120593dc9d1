"""Reads and writes a problem as JSON, a folder of CSV files, or a workbook."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread_server.formats.atomic import write_atomically, write_together, writing
from railthread_server.formats.decoding import check_encoding
from railthread_server.formats.findings import Findings, collect_findings, refusal, unreadable
from railthread_server.formats.json_file import is_json, read_json, write_json
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.cells import Grid, key_of
from railthread_server.formats.tables.csv_file import read_csv
from railthread_server.formats.tables.saving import Rows, csv_bytes, notes_text, workbook_bytes
from railthread_server.formats.tables.schema import SCHEMAS_BY_KEY, Schema
from railthread_server.formats.tables.sources import (
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    read_grids,
    table_files,
)
from railthread_server.formats.tables.writer import problem_tables
from railthread_server.rules import find_faults, find_warnings

_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".numbers")
_ONLY_FOR_TABLES = ("date", "repeat_until", "columns", "date_order", "decimal_mark", "encoding")


def read_problem(
    path: Path, warn: Callable[[Fault], object], check_json: bool = True, /, **flags: str | None
) -> Problem:
    """Reads a problem, or raises InvalidInput (for JSON, InvalidFileError) with every fault.

    `flags` are settings as text, which override the file's, and `encoding`. `warn` is called for
    everything that was assumed or skipped, and for the validation warnings. A problem from tables
    is validated here, because only the reader can show a fault at its row and column. One from
    JSON is checked only for its warnings, and only with `check_json`.
    """
    given = {name: text for name, text in flags.items() if text is not None}
    with collect_findings(warn) as findings:
        problem = _read(path, given, findings)
        if check_json and not holds_tables(path) and not find_faults(problem):
            findings.add_warnings(find_warnings(problem))
        return problem


def holds_tables(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in WORKBOOK_SUFFIXES


def _read(path: Path, flags: dict[str, str], findings: Findings) -> Problem:
    try:
        path.stat()
    except OSError as error:
        raise unreadable(path, error) from error
    suffix = path.suffix.lower()
    if holds_tables(path):
        encoding = flags.pop("encoding", None)
        check_encoding(encoding)
        return _read_tables(read_grids(path, encoding, findings), flags, findings)
    if suffix in (".csv", ".tsv"):
        description = (
            "A problem has several tables. Give the folder that holds them. If this is a timetable "
            "of existing trains, `railthread import-timetable` makes the others."
        )
        raise refusal(path, "UNKNOWN_FORMAT", description)
    if suffix in _OTHER_SPREADSHEETS:
        raise refusal(path, "UNKNOWN_FORMAT", "This format is not read. Save it as .xlsx or .ods.")
    if suffix == ".zip":
        description = "Unpack it, or, if it is a GTFS feed, use `railthread import-gtfs`."
        raise refusal(path, "UNKNOWN_FORMAT", description)
    for name in _ONLY_FOR_TABLES:
        if flags.pop(name, None) is not None:
            description = "It applies to tables only, and has no effect on JSON."
            findings.warn("--" + name.replace("_", "-"), "IGNORED_SETTING", description)
    settings = Settings(flags, {}, findings)
    problem = read_json(path)
    settings.apply(problem)
    return problem


def problem_from_rows(tables: Mapping[str, Rows], warn: Callable[[Fault], object]) -> Problem:
    """Reads tables that are in memory, by table name, as `read_problem` reads their files."""
    schemas = {SCHEMAS_BY_KEY[key_of(name)]: name for name in tables}
    grids = {
        schema: read_csv(name, csv_bytes(tables[name]).decode("utf-8-sig"), schema)
        for schema, name in schemas.items()
    }
    with collect_findings(warn) as findings:
        return _read_tables(grids, {}, findings)


def _read_tables(
    grids: Mapping[Schema, Grid | None], flags: Mapping[str, str], findings: Findings
) -> Problem:
    # It loads slowly, and a JSON file does not need it.
    from railthread_server.formats.tables.reader import read_tables

    return read_tables(grids, flags, findings)


def check_problem_path(path: Path, *, replace_tables: bool) -> None:
    """Raises InvalidInput if `path` has no known format, or has tables not to be replaced."""
    suffix = path.suffix.lower()
    if is_json(path):
        return
    if not path.is_dir() and suffix in (
        *TEXT_SUFFIXES,
        *_OTHER_SPREADSHEETS,
        ".xlsm",
        ".ods",
        ".zip",
        ".gz",
    ):
        description = (
            "Give a name that ends in .json, .json.gz or .xlsx, or a folder for CSV files."
        )
        raise refusal(path, "UNKNOWN_FORMAT", description)
    if suffix != ".xlsx" and path.exists() and not path.is_dir():
        raise refusal(path, "UNWRITABLE_FILE", "This is a file. Tables need a folder.")
    if not replace_tables and (table_files(path) if path.is_dir() else path.exists()):
        description = (
            "There are tables here already. Give another name, or --force to replace them."
        )
        raise refusal(path, "FILE_EXISTS", description)


def write_problem(
    path: Path, problem: Problem, *, replace_tables: bool = False, day: date | None = None
) -> None:
    """Writes a valid problem in the format of the path's extension. A folder gets CSV files.

    Tables get `day` as their date setting, so that times of day can be added to them.
    """
    if is_json(path):
        write_json(path, problem)
    else:
        write_tables(path, problem_tables(problem, day), replace_tables=replace_tables)


def write_tables(path: Path, tables: Mapping[str, Rows], *, replace_tables: bool = False) -> None:
    """Writes rows, by table name, as a workbook or as a folder of CSV files.

    Notes on headings become comments in a workbook, and a file of their own in a folder.
    """
    check_problem_path(path, replace_tables=replace_tables)
    if path.suffix.lower() == ".xlsx":
        write_atomically(path, workbook_bytes(path, tables))
    else:
        files = {path / f"{name}.csv": csv_bytes(tables[name]) for name in tables}
        if notes := notes_text(tables):
            files[path / "about-these-tables.md"] = notes.encode()
        _write_folder(path, files)


def _write_folder(folder: Path, files: Mapping[Path, bytes]) -> None:
    is_new = not folder.exists()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            write_together(files)
        except BaseException:
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise
        # A table left from another problem would become part of this one.
        for file in table_files(folder):
            if not any(map(file.samefile, files)):
                file.unlink()
