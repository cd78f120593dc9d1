"""Where servicers hand in work. It refuses what there is no room for."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any

from google.rpc import code_pb2

from railthread_server.service.errors import CallFailure
from railthread_server.service.settings import Settings
from railthread_server.service.solves.lanes import Lanes, retrying
from railthread_server.service.solves.solve import SupervisedSolve
from railthread_server.service.solves.steps import History
from railthread_server.service.workers.seam import OnMessage

_MOST_SHORT_TASKS = 256


class Dispatcher:
    def __init__(self, lanes: Lanes, settings: Settings) -> None:
        self._lanes = lanes
        self._settings = settings
        self._solves: set[asyncio.Task[None]] = set()
        self._plan_count = 0
        self._short_task_count = 0

    async def check(self, task: str, *arguments: object) -> Any:
        """Run a task on a checker, without waiting for any solve."""
        with self._short_task():
            return await retrying(lambda: self._lanes.checkers.run(task, *arguments))

    async def offer(self, task: str, *arguments: object) -> Any:
        """Run a short task on a solver, without waiting for any solve."""
        with self._short_task():
            async with self._lanes.offer_turn:
                return await retrying(lambda: self._lanes.solvers.run(task, *arguments))

    def require_room(self) -> None:
        """Refuse a new solve if the queue is full."""
        workers, max_queue = self._settings.workers, self._settings.max_queue
        count = self._plan_count + sum(not solve.done() for solve in self._solves)
        if count >= workers + max_queue:
            seconds = math.ceil(min(self._lanes.usual_turn_seconds / workers, 60))
            message = (
                f"The server is busy: every worker is taken and the queue of {max_queue:,} is "
                f"full. Try again in {seconds} s."
            )
            raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, message, retry_seconds=seconds)

    def start(
        self,
        load_request: Callable[[], Awaitable[bytes]],
        history: History,
        *,
        accept_time: float,
        check_seconds: float,
        deadline: float = math.inf,
    ) -> SupervisedSolve:
        """Queue the solve of a valid SolveRequest, which is loaded only once its turn has come."""
        solve = SupervisedSolve(
            self._lanes,
            load_request,
            history,
            accept_time=accept_time,
            check_seconds=check_seconds,
            heartbeat_seconds=self._settings.heartbeat_seconds,
            deadline=deadline,
        )
        self._solves.add(solve.task)
        solve.task.add_done_callback(self._solves.discard)
        return solve

    async def plan(self, task: str, *arguments: object, on_message: OnMessage | None = None) -> Any:
        """Run a planning question, which takes its turn among the solves."""
        self.require_room()
        self._plan_count += 1
        try:
            async with self._lanes.turn():
                run = self._lanes.solvers.run
                return await retrying(lambda: run(task, *arguments, on_message=on_message))
        finally:
            self._plan_count -= 1

    async def wait_for_solves(self) -> None:
        if self._solves:
            await asyncio.wait(self._solves)

    @contextmanager
    def _short_task(self) -> Iterator[None]:
        if self._short_task_count >= _MOST_SHORT_TASKS:
            message = f"The server is busy: {_MOST_SHORT_TASKS} checks and offers are waiting."
            raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, message, retry_seconds=1)
        self._short_task_count += 1
        try:
            yield
        finally:
            self._short_task_count -= 1
