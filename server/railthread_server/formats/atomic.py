"""Writes that happen completely or not at all, with each failure as a fault of its file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from railthread._atomic import replace_files
from railthread_server.formats.findings import refusal
from railthread_server.rules import InvalidInput


def check_writable(path: Path) -> None:
    """Raises InvalidInput where writing a file at `path` is bound to fail. Changes nothing."""
    with writing(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise refusal(path, "UNWRITABLE_FILE", "This is a folder. Give the name of a file.")
        if not target.parent.is_dir():
            description = f"The folder {path.parent} does not exist. Create it first."
            raise refusal(path, "UNWRITABLE_FILE", description)
        if target.exists() and not target.is_file():
            raise refusal(path, "UNWRITABLE_FILE", "This is no ordinary file. Give another name.")
        if not os.access(target.parent, os.W_OK) or (
            target.exists() and not os.access(target, os.W_OK)
        ):
            raise refusal(path, "UNWRITABLE_FILE", "You may not write here. Give another place.")


def write_atomically(path: Path, data: bytes) -> None:
    """Puts `data` at `path`, or raises InvalidInput and leaves what was there."""
    write_together({path: data})


def write_together(files: Mapping[Path, bytes]) -> None:
    """Like `write_atomically`, and replaces no file until every one is safely on the disk."""
    for path in files:
        check_writable(path)
    try:
        replace_files(files)
    except OSError as error:
        raise _unwritable(error.filename, error) from error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure of the disk into InvalidInput."""
    try:
        yield
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(place: object, error: OSError) -> InvalidInput:
    return refusal(place, "UNWRITABLE_FILE", f"It cannot be written: {error.strerror or error}.")
