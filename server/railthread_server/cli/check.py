"""`railthread validate` and `railthread verify`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railthread_server.cli import exit_codes
from railthread_server.cli.connection import Server, takes_server
from railthread_server.cli.outputs import show_json
from railthread_server.cli.parameters import JsonFlag, takes
from railthread_server.cli.planning_input import FlagReader, ReplannedAt
from railthread_server.cli.problem_input import takes_problem
from railthread_server.cli.terminal import count, say

if TYPE_CHECKING:
    from railthread import Fault, Problem


@contextmanager
def _faults_as_json(as_json: JsonFlag = False) -> Iterator[bool]:
    """With --json, give all faults as JSON, those found in reading the problem too."""
    from railthread import InvalidInputError, ValidateResponse
    from railthread_server.cli.fault_list import all_faults
    from railthread_server.rules import InvalidInput

    try:
        yield as_json
    except (InvalidInputError, InvalidInput) as error:
        if not as_json:
            raise
        show_json(ValidateResponse(faults=all_faults(error)))
        raise typer.Exit(exit_codes.BAD_INPUT) from None


@takes_server(solves=False)
@takes("as_json", _faults_as_json)
@takes_problem
def validate(problem: "Problem", warnings: list["Fault"], server: Server, as_json: bool) -> None:
    """List a problem's faults and warnings, without solving it.

    Exits with 0 if it is valid, and 2 if it is not.
    """
    from railthread import InvalidInputError, ValidateResponse
    from railthread_server.cli.fault_list import show_faults

    if faults := server.client.validate(problem).faults:
        raise InvalidInputError(faults)
    if as_json:
        show_json(ValidateResponse(warnings=warnings))
        return
    if warnings:
        say(count(len(warnings), "warning"), fg="yellow", bold=True)
        show_faults(warnings, err=False)
    size = f"{count(len(problem.trains), 'train')}, {count(len(problem.subthreads), 'subthread')}"
    say(f"The problem is valid: {size}.", fg="green", bold=True)


@takes_server(solves=False)
@takes_problem
def verify(
    problem: "Problem",
    timetable_file: Annotated[
        Path, typer.Argument(metavar="TIMETABLE", help="A timetable as JSON, from any source.")
    ],
    server: Server,
    now: ReplannedAt = None,
    as_json: JsonFlag = False,
) -> None:
    """Hold a timetable to the rules of its problem.

    Exits with 0 if it keeps them, 1 if it breaks any, and 2 for bad input.
    """
    from railthread import load_timetable
    from railthread_server.cli.fault_list import show_faults
    from railthread_server.cli.wording import figure

    timetable = load_timetable(timetable_file)
    replanned_at = FlagReader(problem).optional_time("--now", now)
    findings = server.client.verify(problem, timetable, now=replanned_at)
    if as_json:
        show_json(findings)
    elif findings.faults:
        faults = count(len(findings.faults), "fault")
        say(f"The timetable is not valid: {faults}", fg="red", bold=True)
        show_faults(findings.faults, err=False)
    else:
        served = f"{len(timetable.runs):,} of {count(len(problem.trains), 'train')} scheduled"
        cost = figure(findings.objective)
        say(f"The timetable is valid: {served} at a cost of {cost}.", fg="green", bold=True)
    if findings.faults:
        raise typer.Exit(exit_codes.NO_RESULT)
