"""A second process, in which a worker can run tasks beside its own."""

import os
import pickle
import socket
import subprocess
from typing import Any, TypeVar

from railthread_server.service.workers.frames import LENGTH, Reply, pack, worker_command
from railthread_server.service.workers.task import BoundTask, Task

R = TypeVar("R")


class Companion:
    """It ends with the thread that starts it. Should it die first, the worker dies too.

    The server then treats the loss of either alike, and resumes the work in another worker.
    """

    def __init__(self, preparation: Task[[], None]) -> None:
        self._link, their_link = socket.socketpair()
        with their_link:
            self._process = subprocess.Popen(
                worker_command(their_link.fileno(), preparation.name),
                stdin=subprocess.DEVNULL,
                # NumPy's idle threads would spin for a while, on the worker's core.
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                pass_fds=[their_link.fileno()],
            )
        self._incoming = self._link.makefile("rb")
        self._is_prepared = self._is_killed = False

    def run(self, task: BoundTask[R]) -> R:
        """Wait for the result of a task that does not stream, or raise its failure."""
        try:
            if not self._is_prepared:
                self._receive()
                self._is_prepared = True
            self._link.sendall(b"".join(pack((task.name, task.arguments, False))))
            result: R = self._receive()
        except (EOFError, OSError, pickle.UnpicklingError):
            if not self._is_killed:
                os._exit(1)
            raise
        return result

    def kill(self) -> None:
        """Any thread that waits in `run` then gets an error."""
        self._is_killed = True
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._incoming.close()
        self._link.close()

    def _receive(self) -> Any:
        if len(header := self._incoming.read(LENGTH.size)) < LENGTH.size:
            raise EOFError
        reply, content = pickle.loads(self._incoming.read(*LENGTH.unpack(header)))
        if reply is Reply.FAILURE:
            raise content
        return content
