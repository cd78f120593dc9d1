"""The PROBLEM argument and its flags, for every command that takes a problem."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from railthread_server.cli.views.terminal import note

if TYPE_CHECKING:
    from railthread.v1.fault_pb2 import Fault

_R = TypeVar("_R")

_ARGUMENT = typer.Argument(
    metavar="PROBLEM",
    help="The problem, as a workbook, a folder of CSV files or a JSON file.",
    show_default=False,
)
_FLAGS = {
    "Changing the problem": {
        "weights": (
            "WEIGHTS",
            "What a minute of running, of dwell and of origin wait costs, such as 1,0.5,0. Or a "
            "preset: total-time (1,1,1), network-time (1,1,0), "
            "energy (1,0,0) or station-time (0,1,0).",
        ),
        "max_legs": ("N", "The most legs that a route may have. 0 means no limit."),
        "min_dwell": (
            "DURATION",
            "The least time at each station on the way, in minutes or H:MM. A dwell rule for a "
            "train or a station overrides it.",
        ),
        "max_dwell": (
            "DURATION",
            "The longest time at each station on the way, or the word none. A dwell rule for a "
            "train or a station overrides it.",
        ),
        "time_zone": ("ZONE", "The time zone of clock times, such as Europe/Berlin."),
    },
    "Reading tables": {
        "date": ("DATE", "The day of times written without a date, such as 2026-01-05."),
        "repeat_until": ("DATE", "Repeat a daily timetable from --date up to this day."),
        "columns": ("PAIRS", "What your own headings mean, such as Treno=train,Stazione=station."),
        "date_order": ("ORDER", "Whether 03/04/2026 is read day-first or month-first."),
        "decimal_mark": ("MARK", "The decimal mark of your numbers: point or comma."),
        "encoding": ("NAME", "The code page of CSV files that are not Unicode, such as cp1251."),
    },
}


def takes_problem(command: Callable[..., _R]) -> Callable[..., _R]:
    """Replace a command's parameter `problem` with the PROBLEM argument and its flags.

    The command receives the loaded Problem, and does not run if loading fails. Warnings go to
    standard error, unless the command has a parameter `warnings` to receive them. One with a
    parameter `is_checked` is told whether those include the validation warnings. If not, it shows
    the server's, which spares a large problem a second check.
    """
    own_parameters = dict(inspect.signature(command).parameters)
    takes_warnings = own_parameters.pop("warnings", None) is not None
    can_check = own_parameters.pop("is_checked", None) is not None
    parameters = [
        _parameter("problem", Annotated[Path, _ARGUMENT], own.default)
        if own.name == "problem"
        else _parameter(own.name, own.annotation, own.default)
        for own in own_parameters.values()
    ]
    flags = [
        _parameter(name, _annotation(name, _option(name, panel, *texts)), None)
        for panel, options in _FLAGS.items()
        for name, texts in options.items()
    ]

    @wraps(command)
    def with_problem(problem: Path | None, context: typer.Context, **arguments: Any) -> _R:
        from railthread_server.formats.problem_file import holds_tables, read_problem

        given = {flag.name: arguments.pop(flag.name) for flag in flags}
        if problem is None:  # The command's own parameter has that default.
            return command(problem=None, **arguments)
        given["columns"] = ",".join(given["columns"] or ()) or None
        for name in ("output", "report"):
            targets = context.params.get(name) or ()
            for target in targets if isinstance(targets, list | tuple) else [targets]:
                refuse_overwriting("problem", problem, Path(target))
        if can_check:
            arguments["is_checked"] = holds_tables(problem)
        if not takes_warnings:
            loaded = read_problem(problem, show_warning, not can_check, **given)
            return command(problem=loaded, **arguments)
        warnings: list[Fault] = []
        try:
            loaded = read_problem(problem, warnings.append, **given)
        except Exception:
            # A column that was not read often explains a fault.
            for warning in warnings:
                show_warning(warning)
            raise
        return command(problem=loaded, warnings=warnings, **arguments)

    signature = inspect.Signature([*parameters, *flags, _parameter("context", typer.Context)])
    with_problem.__signature__ = signature  # type: ignore[attr-defined]
    with_problem.__annotations__ = {p.name: p.annotation for p in signature.parameters.values()}
    return with_problem


def table_flag(name: str) -> Any:
    """One of the flags above, for a command that reads a table but no whole problem."""
    texts = next(options[name] for options in _FLAGS.values() if name in options)
    return _option(name, "Reading tables", *texts)


def show_warning(warning: "Fault") -> None:
    note(f"Warning: {warning.field}: {warning.description}", fg="yellow")


def _option(name: str, panel: str, metavar: str, explanation: str) -> Any:
    flag = "--" + name.replace("_", "-")
    return typer.Option(
        flag, metavar=metavar, help=explanation, rich_help_panel=panel, show_default=False
    )


def _annotation(name: str, option: object) -> object:
    """Only --columns can be repeated."""
    return (
        Annotated[list[str] | None, option] if name == "columns" else Annotated[str | None, option]
    )


def _parameter(
    name: str, annotation: object, default: object = inspect.Parameter.empty
) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def refuse_overwriting(noun: str, source: Path, target: Path) -> None:
    """Refuse a target that is the command's input. Either may be a folder of tables."""
    from railthread_server.formats.findings import refusal
    from railthread_server.formats.tables.sources import table_files

    def files(path: Path) -> list[Path]:
        named = [path, *table_files(path)] if path.is_dir() else [path]
        return [file for file in named if file.exists()]

    if any(written.samefile(read) for written in files(target) for read in files(source)):
        description = f"This would overwrite the {noun} itself. Give another name."
        raise refusal(target, "UNWRITABLE_FILE", description)
