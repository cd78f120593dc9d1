"""The process behind `embedded_server`. Reads Settings; answers where it listens, or why not."""

import os
import pickle
import signal
import sys

from railthread_server.service.launch import run_server
from railthread_server.service.orphans import watch_parent
from railthread_server.service.settings import StartupError


def _answer(outcome: object) -> None:
    pickle.dump(outcome, sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    watch_parent(int(sys.argv[1]), lambda: os.kill(os.getpid(), signal.SIGTERM))
    try:
        run_server(pickle.load(sys.stdin.buffer), _answer)
    except StartupError as error:
        _answer(error)
    os._exit(0)  # All is closed, and the user waits for the interpreter's own slow tidying.
