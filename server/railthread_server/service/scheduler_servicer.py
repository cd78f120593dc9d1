"""SchedulerService. Requests and responses are serialised messages; see calls.py."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from railthread.v1.scheduler_service_pb2 import SolveResponse, SolveStreamResponse
from railthread_server.encoding import wrap
from railthread_server.service import tasks
from railthread_server.service.calls import Call
from railthread_server.service.errors import shutting_down
from railthread_server.service.planning_servicer import PlanningServicer
from railthread_server.service.solves.solve import SupervisedSolve
from railthread_server.service.tasks.messages import Checkpoint, SerialisedEvent


class SchedulerServicer(PlanningServicer):
    async def Solve(self, call: Call) -> bytes:
        async with self._solving(call) as solve:
            async for batch in solve.outbox.batches():
                last = batch[-1]
        return wrap(SolveResponse.TIMETABLE_FIELD_NUMBER, last.timetable())

    async def SolveStream(self, call: Call) -> None:
        async with self._solving(call) as solve:
            sequence = 0
            async for batch in solve.outbox.batches():
                for unnumbered in batch:
                    sequence += 1
                    event = unnumbered.with_sequence(sequence)
                    await call.send(wrap(SolveStreamResponse.EVENT_FIELD_NUMBER, event))

    async def Validate(self, call: Call) -> bytes:
        return await self._dispatcher.check(tasks.VALIDATE.bind(call.request))

    async def Verify(self, call: Call) -> bytes:
        return await self._dispatcher.check(tasks.VERIFY.bind(call.request))

    @asynccontextmanager
    async def _solving(self, call: Call) -> AsyncIterator[SupervisedSolve]:
        """Solve a SolveRequest or a SolveStreamRequest, which are the same on the wire."""
        accept_time = time.time()
        self._dispatcher.require_queue_space()
        async with self._admitting(call) as (check_seconds, started):
            self._dispatcher.require_queue_space()  # The queue may have filled during the check.
            with self._running(call, accept_time, check_seconds) as solve:
                solve.outbox.put_first(await started)
                yield solve

    @asynccontextmanager
    async def _admitting(
        self, call: Call
    ) -> AsyncIterator[tuple[float, Awaitable[SerialisedEvent]]]:
        """Once the request is found valid, yield how long that took and its `started` event."""
        valid: asyncio.Future[float] = asyncio.Future()

        def on_valid(seconds: float) -> None:
            if not valid.done():  # A checker that dies is followed by another.
                valid.set_result(seconds)

        admission = tasks.ADMIT_SOLVE.bind(on_valid, call.request)
        started = asyncio.create_task(self._dispatcher.check(admission))
        try:
            ends: list[asyncio.Future[Any]] = [valid, started]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            if not valid.done():
                await started  # Raises its faults.
            yield valid.result(), started
        finally:
            started.cancel()

    @contextmanager
    def _running(
        self, call: Call, accept_time: float, check_seconds: float
    ) -> Iterator[SupervisedSolve]:
        async def load_request() -> bytes:
            return call.request

        solve = self._dispatcher.start(
            load_request,
            Checkpoint(spent_seconds=check_seconds),
            accept_time=accept_time,
            check_seconds=check_seconds,
            deadline=call.deadline,
        )

        def on_shutdown(_: object) -> None:
            if solve.start_time:
                solve.interrupt()
            else:  # It is still queued, so the caller can retry on another server.
                solve.abandon()
                solve.outbox.fail(shutting_down())

        call.shutdown.add_done_callback(on_shutdown)
        try:
            yield solve
        finally:
            call.shutdown.remove_done_callback(on_shutdown)
            solve.abandon()
