"""Turns any command's exception into a message and an exit code."""

import os
import re
import sys
import traceback

import railthread
from railthread_server.cli import exit_codes
from railthread_server.cli.views.faults import all_faults, show_faults
from railthread_server.cli.views.terminal import count, note
from railthread_server.rules import InvalidInput
from railthread_server.service.settings import StartupError


def explain(error: Exception, command: str | None) -> int:
    """Tell the user what went wrong in a command, and return the exit code."""
    if not isinstance(error, BrokenPipeError):
        try:
            return _explain(error, command)
        except BrokenPipeError:
            pass
    # Python flushes both streams at exit, which would raise BrokenPipeError again.
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return exit_codes.CLOSED_PIPE


def _explain(error: Exception, command: str | None) -> int:
    if os.environ.get("RAILTHREAD_DEBUG"):
        traceback.print_exception(error)
    match error:
        case railthread.InvalidInputError() | InvalidInput():
            faults = all_faults(error)
            source = error.path if isinstance(error, railthread.InvalidFileError) else "the input"
            _headline(f"{count(len(faults), 'fault')} in {source}")
            show_faults(faults)
            if command != "replan" and any(map(_is_in_timetable, faults)):
                note("If the problem has changed since that timetable, solve or replan it first.")
            return exit_codes.BAD_INPUT
        case railthread.NotFoundError() | railthread.ConflictError() | StartupError():
            _headline(error)
            return exit_codes.BAD_INPUT
        case UnicodeEncodeError() if error.object in sys.argv:
            _headline(f"The argument {error.object} is not text in this terminal's encoding.")
            return exit_codes.BAD_INPUT
        case OSError() if error.filename:
            _headline(f"{error.filename}: {error.strerror}.")
            return exit_codes.BAD_INPUT
        case railthread.CallError():
            _headline(error)
            if error.code == "PERMISSION_DENIED":
                note("Ask the server's operator for a token with that role.")
            elif isinstance(error, railthread.AuthenticationError):
                note("Give a token that the server accepts, with --token-file or RAILTHREAD_TOKEN.")
            if error.retry_after:
                note(f"Try again in {error.retry_after.total_seconds():g} s.")
        case OSError():
            _headline(f"{error.strerror or error}.")
        case MemoryError():
            _headline("Out of memory.")
        case _:
            _headline(f"Unexpected {type(error).__name__}: {error}")
            note("This is a fault in railthread. Set RAILTHREAD_DEBUG=1 to see where.")
    return exit_codes.NO_RESULT


def _is_in_timetable(fault: railthread.Fault) -> bool:
    """Tell a field of a request's timetable from a file with a name like timetable.csv."""
    found = re.match(r"timetable\.(\w+)", fault.field)
    return bool(found and found[1] in railthread.Timetable.DESCRIPTOR.fields_by_name)


def _headline(message: object) -> None:
    note(f"Error: {message}", fg="red", bold=True)
