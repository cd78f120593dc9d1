"""Writing a file whole or not at all."""

import os
import shutil
from pathlib import Path


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the file at `path`. Whatever fails, it holds either its old content or `data`."""
    if path.exists() and not path.is_file():
        # A pipe or a device must not be replaced by a file.
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".railthread-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
