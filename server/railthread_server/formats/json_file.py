"""The client's JSON files, with the errors that the other formats raise."""

from pathlib import Path

from railthread.errors import InvalidFileError
from railthread.files import load_problem, save_problem, save_timetable
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.formats.atomic import check_writable, writing
from railthread_server.formats.findings import unreadable
from railthread_server.rules import InvalidInput, find_faults


def is_json(path: Path) -> bool:
    return path.name.lower().endswith((".json", ".json.gz"))


def read_json(path: Path) -> Problem:
    try:
        return load_problem(path)
    except OSError as error:
        raise unreadable(path, error) from error
    except InvalidFileError as error:
        faults = error.faults
        if isinstance(error.readable_part, Problem):
            unread = (*error.unread_fields, *(fault.field for fault in faults))
            inside = tuple(field + mark for field in unread for mark in ".[")
            faults += [
                fault
                for fault in find_faults(error.readable_part)
                if not f"{fault.field}.".startswith(inside)
            ]
        for fault in faults:
            fault.field = fault.field or str(path)
        raise InvalidInput(faults) from error


def write_json(path: Path, message: Problem | Timetable) -> None:
    check_writable(path)
    with writing(path):
        if isinstance(message, Problem):
            save_problem(message, path)
        else:
            save_timetable(message, path)
