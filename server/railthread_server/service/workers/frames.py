"""The protocol between the server and a worker process: length-prefixed pickles.

The server sends a task's name, its arguments and whether it streams. The worker answers with any
number of MESSAGE frames, then one RESULT or FAILURE.
"""

import os
import pickle
import struct
import sys
from enum import Enum, auto

LENGTH = struct.Struct("!Q")


class Reply(Enum):
    MESSAGE = auto()
    RESULT = auto()
    FAILURE = auto()
    BEGUN = auto()  # Only from a Dask worker, once its process has the task.


def worker_command(link_fd: int, preparation: str) -> list[str]:
    """Return the command of a worker that ends with this process."""
    # Not multiprocessing: that would import the user's main script again. -P keeps files in the
    # working directory from shadowing modules.
    python = [sys.executable, "-P", "-X", "faulthandler", "-m", __package__]
    return [*python, str(link_fd), str(os.getpid()), preparation]


def pack(content: object) -> tuple[bytes, bytes]:
    """Return a frame's header and body. They are not joined, to avoid copying a large body."""
    body = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)), body
