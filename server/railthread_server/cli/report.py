"""`railthread report`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railthread_server.cli.problem_input import takes_problem
from railthread_server.cli.terminal import note

if TYPE_CHECKING:
    from google.protobuf.timestamp_pb2 import Timestamp

    from railthread import Problem, Timetable


@takes_problem
def report(
    problem: "Problem",
    timetable_file: Annotated[
        Path, typer.Argument(metavar="TIMETABLE", help="Its timetable, as JSON.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .html page to write.")
    ] = Path("plan.html"),
    previous_file: Annotated[
        Path | None,
        typer.Option(
            "--previous",
            metavar="FILE",
            help="The timetable before a replan, to show what changed.",
        ),
    ] = None,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The time of the replan, as in 2026-01-05T12:00. Legs begun by then may break "
            "rules that came later.",
        ),
    ] = None,
) -> None:
    """Draw a saved timetable as a web page that works offline."""
    from railthread_server.formats.atomic import check_writable, write_atomically
    from railthread_server.report import render_report
    from railthread_server.rules import InvalidInput, find_faults

    if output.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("The name must end in .html.", param_hint="--output")
    check_writable(output)
    if faults := find_faults(problem):
        raise InvalidInput(faults)
    replanned_at = None if now is None else _moment(now, problem.time_zone)
    timetable = _load_verified(timetable_file, problem, replanned_at)
    previous = None if previous_file is None else _load_previous(previous_file, problem)
    write_atomically(output, render_report(problem, timetable, previous).encode())
    note(f"Saved {output}.")


def _load_verified(path: Path, problem: "Problem", now: "Timestamp | None") -> "Timetable":
    from railthread import InvalidFileError, load_timetable
    from railthread_server.rules import Verifier

    timetable = load_timetable(path)
    findings = Verifier(problem, now=now).verify(timetable)
    if findings.faults:
        note("The timetable does not fit this problem, so no report was written.")
        note("Give the problem and flags that it was solved with and, after a replan, --now.")
        raise InvalidFileError(findings.faults, path)
    # A timetable from another program may leave its totals out.
    timetable.objective = findings.objective
    timetable.served_priority = findings.served_priority
    return timetable


def _load_previous(path: Path, problem: "Problem") -> "Timetable":
    from railthread import InvalidFileError, load_timetable
    from railthread_server.report import find_previous_faults

    previous = load_timetable(path)
    if faults := find_previous_faults(problem, previous):
        raise InvalidFileError(faults, path)
    return previous


def _moment(text: str, time_zone: str) -> "Timestamp":
    from zoneinfo import ZoneInfo

    from google.protobuf.timestamp_pb2 import Timestamp

    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        complaint = f"{text!r} is not a date and time such as 2026-01-05T12:00."
        raise typer.BadParameter(complaint, param_hint="--now") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(time_zone or "UTC"))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            complaint = (
                f"A clock change repeats or skips {text!r}. "
                f"Add its offset, as in {moment.isoformat()}."
            )
            raise typer.BadParameter(complaint, param_hint="--now")
    return Timestamp(seconds=int(moment.timestamp()))
