"""The planning calls of SchedulerService. Requests and responses are serialised; see calls.py."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from google.rpc import code_pb2

from railthread.v1.planning_pb2 import FindPossessionWindowResponse, WindowProgress
from railthread.v1.timetable_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL
from railthread_server.service.calls import Call
from railthread_server.service.errors import CallFailure, shutting_down
from railthread_server.service.jobs.store import JobStore
from railthread_server.service.solves.dispatcher import Dispatcher
from railthread_server.service.solves.questions import Answer, StoredJob
from railthread_server.service.workers.seam import OnMessage

T = TypeVar("T")

# Writing and verifying an answer takes about a second for so many bytes of request.
_BYTES_A_SECOND = 4e6


class PlanningServicer:
    def __init__(self, dispatcher: Dispatcher, store: JobStore, heartbeat_seconds: float) -> None:
        self._dispatcher = dispatcher
        self._store = store
        self._heartbeat_seconds = heartbeat_seconds

    async def Replan(self, call: Call) -> bytes:
        response: bytes = await self._plan(call, "planning.replan")
        return response

    async def OfferRoutes(self, call: Call) -> bytes:
        ask = partial(self._dispatcher.offer, "planning.offer_routes", call.request)
        return await _until_shutdown(call, self._ask_about_job(ask))

    async def FindSpareCapacity(self, call: Call) -> bytes:
        return await self._ask_about_job(partial(self._plan, call, "planning.find_spare_capacity"))

    async def FindBottlenecks(self, call: Call) -> bytes:
        response: bytes = await self._plan(call, "planning.find_bottlenecks")
        return response

    async def FindPossessionWindow(self, call: Call) -> None:
        # A reader that lags gets only the latest progress, and a silence gets it again.
        latest = FindPossessionWindowResponse(progress=WindowProgress()).SerializeToString()
        news = asyncio.Event()

        def take(progress: bytes) -> None:
            nonlocal latest
            latest = progress
            news.set()

        search = asyncio.create_task(
            self._plan(call, "planning.find_possession_window", on_message=take)
        )
        search.add_done_callback(lambda _: news.set())
        try:
            while not search.done():
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), self._heartbeat_seconds)
                news.clear()
                if not search.done():
                    await call.send(latest)
            await call.send(search.result())
        finally:
            search.cancel()

    async def _ask_about_job(self, ask: Callable[[StoredJob | None], Awaitable[Answer]]) -> bytes:
        """A job is read from the store and sent only to a worker that does not have it loaded."""
        answer = await ask(None)
        if answer.response is None:
            answer = await ask(await self._stored_job(answer.job_id))
        elif answer.job_id:
            await self._store.job(answer.job_id)  # It may have been deleted since it was loaded.
        assert answer.response is not None
        return answer.response

    async def _stored_job(self, job_id: str) -> StoredJob:
        job, best = await self._store.job_and_best(job_id)
        if not job.HasField("end_time"):
            message = f"Job {job_id} has not ended, so its timetable may still change."
            raise CallFailure(code_pb2.FAILED_PRECONDITION, message)
        if best is None or job.timetable.status not in (STATUS_OPTIMAL, STATUS_FEASIBLE):
            message = f"Job {job_id} has ended without a timetable."
            raise CallFailure(code_pb2.FAILED_PRECONDITION, message)
        return StoredJob(await self._store.request(job_id), best.timetable())

    async def _plan(
        self, call: Call, task: str, *arguments: object, on_message: OnMessage | None = None
    ) -> Any:
        margin = min(0.3 + 0.05 * (call.deadline - time.time()), 2)
        stop_time = call.deadline - margin - len(call.request) / _BYTES_A_SECOND
        work = self._dispatcher.plan(
            task, call.request, stop_time, *arguments, on_message=on_message
        )
        return await _until_shutdown(call, work)


async def _until_shutdown(call: Call, work: Coroutine[Any, Any, T]) -> T:
    task = asyncio.create_task(work)
    try:
        ends: list[asyncio.Future[Any]] = [task, call.shutdown]
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        if not task.done():
            raise shutting_down()
        return task.result()
    finally:
        task.cancel()
