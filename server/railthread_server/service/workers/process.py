"""The server's handle on one worker process."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from railthread_server.service.workers.frames import LENGTH, Reply, pack, worker_command
from railthread_server.service.workers.interface import WorkerLost
from railthread_server.service.workers.task import BoundTask, Task

R = TypeVar("R")

_KEPT_OUTPUT_BYTES = 4_000  # Enough for the traceback that faulthandler prints in a crash.
_READ_BUFFER_BYTES = 1 << 20  # Above asyncio's 64 KiB, so that a large result needs fewer pauses.


class WorkerProcess:
    """Starts a process that runs the task `preparation`. Only `connect` needs an event loop."""

    def __init__(self, preparation: Task[[], None]) -> None:
        self._link, their_link = socket.socketpair()
        self._output, their_output = socket.socketpair()
        with their_link, their_output:
            self._process = subprocess.Popen(
                worker_command(their_link.fileno(), preparation.name),
                stdin=subprocess.DEVNULL,
                stdout=their_output.fileno(),
                stderr=subprocess.STDOUT,
                pass_fds=[their_link.fileno()],
                start_new_session=True,  # So that it does not receive the terminal's Ctrl-C.
            )
        self.pid = self._process.pid
        self.last_output = b""
        self._on_message: Callable[[Any], None] | None = None

    async def connect(self) -> asyncio.Future[Any]:
        """Start reading the worker's replies. Returns a future for the end of its preparation."""
        reader, self._writer = await asyncio.open_connection(
            sock=self._link, limit=_READ_BUFFER_BYTES
        )
        self._outcome: asyncio.Future[Any] = asyncio.Future()
        self.ended = asyncio.create_task(self._listen(reader))
        return self._outcome

    def begin(self, task: BoundTask[R]) -> asyncio.Future[R]:
        """Send a task to the worker. Returns a future for its result."""
        self._outcome, self._on_message = asyncio.Future(), task.on_message
        if task.on_begin:
            task.on_begin()
        if self.ended.done():
            self._outcome.set_exception(WorkerLost("it was dead already"))
            return self._outcome
        for part in pack((task.name, task.arguments, task.on_message is not None)):
            self._writer.write(part)
        return self._outcome

    def ignore_messages(self) -> None:
        self._on_message = None

    def kill(self) -> None:
        self._process.kill()

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._output, self._keep_output)
        try:
            while True:
                size = LENGTH.unpack(await reader.readexactly(LENGTH.size))[0]
                self._receive(*pickle.loads(await reader.readexactly(size)))
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            self._writer.transport.abort()
            self.kill()
            status = await asyncio.to_thread(self._reap)
            loop.remove_reader(self._output)
            self._output.close()
            if not self._outcome.done():
                how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
                self._outcome.set_exception(WorkerLost(how))

    def _reap(self) -> int:
        """Return the exit status. As a container's first process, a server inherits companions."""
        status = self._process.wait()
        with suppress(ChildProcessError):
            os.waitpid(-self.pid, 0)
        return status

    def _receive(self, reply: Reply, content: Any) -> None:
        if reply is Reply.MESSAGE:
            if self._on_message:
                self._on_message(content)
            return
        self.ignore_messages()
        if reply is Reply.RESULT:
            self._outcome.set_result(content)
        else:
            self._outcome.set_exception(content)
        # An idle worker should not keep its last result alive.
        self._outcome = asyncio.Future()
        self._outcome.cancel()

    def _keep_output(self) -> None:
        """Read what the worker has printed, and keep the end of it to explain a crash."""
        if output := self._output.recv(1 << 16):
            self.last_output = (self.last_output + output)[-_KEPT_OUTPUT_BYTES:]
        else:
            asyncio.get_running_loop().remove_reader(self._output)
