"""Writes that happen completely or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from railthread_server.formats.findings import refusal


def check_writable(path: Path) -> None:
    """Raises InvalidInput where writing a file at `path` is bound to fail. Changes nothing."""
    with writing(path):
        target = _resolved(path)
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
    drafts = {path: _resolved(path).with_name(f".{secrets.token_hex(8)}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            with writing(path), draft.open("xb") as file:
                if path.exists():
                    shutil.copymode(path, draft)
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            with writing(path):
                draft.replace(_resolved(path))
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _resolved(path: Path) -> Path:
    """Where a link leads, so that the link itself stays."""
    return Path(os.path.realpath(path))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure of the disk into InvalidInput."""
    try:
        yield
    except OSError as error:
        description = f"It cannot be written: {error.strerror or error}."
        raise refusal(path, "UNWRITABLE_FILE", description) from error
