"""Where servicers hand in work. It refuses what there is no room for."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any

from google.rpc import code_pb2

from railthread_server.service.errors import CallFailure
from railthread_server.service.settings import Settings
from railthread_server.service.solves.lanes import Lanes, retrying
from railthread_server.service.solves.solve import SupervisedSolve
from railthread_server.service.solves.steps import History
from railthread_server.service.workers.seam import OnMessage

_MOST_QUESTIONS = 256


class Dispatcher:
    def __init__(self, lanes: Lanes, settings: Settings) -> None:
        self._lanes = lanes
        self._settings = settings
        self._solves: set[asyncio.Task[Any]] = set()
        self._question_count = 0

    async def ask(self, task: str, *arguments: object) -> Any:
        """Run a short task, without waiting for any solve."""
        if self._question_count >= _MOST_QUESTIONS:
            message = f"The server is busy: {_MOST_QUESTIONS} requests are waiting to be checked."
            raise CallFailure(code_pb2.RESOURCE_EXHAUSTED, message, retry_seconds=1)
        self._question_count += 1
        try:
            return await retrying(lambda: self._lanes.checkers.run(task, *arguments))
        finally:
            self._question_count -= 1

    def require_room(self) -> None:
        """Refuse a new solve if the queue is full."""
        workers, max_queue = self._settings.workers, self._settings.max_queue
        if sum(not solve.done() for solve in self._solves) >= workers + max_queue:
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

    def plan(
        self, task: str, *arguments: object, on_message: OnMessage | None = None
    ) -> asyncio.Task[Any]:
        """Queue a planning question, which takes its turn among the solves."""
        self.require_room()

        async def in_turn() -> Any:
            async with self._lanes.turn():
                run = self._lanes.solvers.run
                return await retrying(lambda: run(task, *arguments, on_message=on_message))

        work = asyncio.create_task(in_turn())
        self._solves.add(work)
        work.add_done_callback(self._solves.discard)
        return work

    async def wait_for_solves(self) -> None:
        if self._solves:
            await asyncio.wait(self._solves)
