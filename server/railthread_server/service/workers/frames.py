"""What passes between the server and a worker: pickles, each after its length.

The server sends a task's name and arguments. The worker answers with any number of MESSAGE frames,
then one RESULT or FAILURE.
"""

import pickle
import struct
from enum import Enum, auto

LENGTH = struct.Struct("!Q")


class Reply(Enum):
    MESSAGE = auto()
    RESULT = auto()
    FAILURE = auto()


def pack(content: object) -> tuple[bytes, bytes]:
    body = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)), body
