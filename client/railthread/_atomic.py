"""Writing files whole or not at all. The server's formats write theirs through this too."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path


def replace_files(files: Mapping[Path, bytes]) -> None:
    """Replace no file until all are safely on the disk. An OSError names the file at fault."""
    # A link stays, and the file that it leads to is replaced.
    targets = {path: Path(os.path.realpath(path)) for path in files}
    drafts = {path: targets[path].parent / f".{os.urandom(8).hex()}.tmp" for path in files}
    try:
        for path, draft in drafts.items():
            with _naming(path), draft.open("xb") as file:
                if path.exists():
                    shutil.copymode(path, draft)
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            with _naming(path):
                draft.replace(targets[path])
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
