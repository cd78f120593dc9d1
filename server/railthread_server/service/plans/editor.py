"""Creates plans, and makes their changes one after another."""

import asyncio
import hashlib
import secrets
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import structlog
from google.rpc import code_pb2

from railthread.v1.plan_service_pb2 import ChangePlanRequest
from railthread_server.rules import quote
from railthread_server.service import tasks, wire
from railthread_server.service.background import Background
from railthread_server.service.errors import CallFailure, unexpected
from railthread_server.service.jobs.store import JobStore
from railthread_server.service.plans.loading import SNAPSHOT_INTERVAL, run_on_plan
from railthread_server.service.plans.store import PlanStore, RequestKey
from railthread_server.service.solves.dispatcher import Dispatcher
from railthread_server.service.tasks.messages import NewRevision, NotLoaded, StoredPlan
from railthread_server.service.workers.task import BoundTask
from railthread_server.time_limits import may_move_others

R = TypeVar("R")

# A change that has lost to another server's holds the plan's turn in the store while it tries
# again: for a multiple of the time that its last attempt took, plus a little. If its server is
# paused, the others wait only that long.
_TURN_FACTOR = 2
_LEAST_TURN_SECONDS = 0.5
_TURN_POLL_SECONDS = 0.005  # About as long as a booking takes.
# Up to this size, no request takes the server's own process much time or memory to parse.
_SMALL_CHANGE_BYTES = 256 << 10

_log = structlog.get_logger()


class PlanEditor:
    """The store decides which change wins. Taking turns here only avoids work that would lose."""

    def __init__(
        self, store: PlanStore, jobs: JobStore, dispatcher: Dispatcher, background: Background
    ) -> None:
        self._store = store
        self._jobs = jobs
        self._dispatcher = dispatcher
        self._background = background
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def create(self, request: bytes, author: str) -> str:
        """Return the id of the new plan, or of the one that the request id already names.

        An `author` that is not empty replaces the request's.
        """
        admitted = await self._dispatcher.check(tasks.ADMIT_PLAN.bind(request))
        key, plan_id = RequestKey(admitted.request_id, admitted.fingerprint), secrets.token_hex(8)

        async def add() -> bool:
            job = await self._jobs.ended_job(admitted.job_id) if admitted.job_id else None
            task = tasks.CREATE_PLAN.bind(plan_id, request, job, author)
            first = await self._dispatcher.edit_plan(plan_id, task)
            if is_stored := await self._store.add(plan_id, first, key):
                _log.info("plan created", plan_id=plan_id)
                self._background.start(self._prepare(plan_id, 1))
            return is_stored

        while not (known := await self._store.find_plan(key.request_id)):
            if await self._in_turn(plan_id, add):
                return plan_id
        if known[1] != key.fingerprint:
            raise _reused(key, f"plan {known[0]}, which began with another problem or timetable")
        return known[0]

    async def parse_change(self, request: bytes) -> ChangePlanRequest:
        """Parse a ChangePlanRequest. A checker first makes sure that a large one is in bounds."""
        if len(request) > _SMALL_CHANGE_BYTES:
            await self._dispatcher.check(tasks.ADMIT_CHANGE.bind(request))
        return wire.parse(ChangePlanRequest, request)

    async def change(self, parsed: ChangePlanRequest, stop_time: float) -> bytes:
        """Return the serialised Revision that a request makes, or has made before."""
        plan_id, request, found = parsed.plan_id, parsed.SerializeToString(), None
        if may_move_others(parsed):
            # The search may be long, so it does not hold the plan's turn.
            latest, known = await self._look_up(parsed)
            if known:
                return known
            found = await run_on_plan(
                self._store,
                plan_id,
                latest,
                lambda plan: self._dispatcher.search_for_change(
                    tasks.SEARCH_PLAN.bind(plan, request, stop_time)
                ),
            )
            if parsed.validate_only:
                return found.revision
        return await self._in_turn(plan_id, lambda: self._commit(parsed, request, found))

    async def ask(self, plan_id: str, bind: Callable[[StoredPlan], BoundTask[R | NotLoaded]]) -> R:
        """Run a short task on the plan's latest revision, in the worker that has it loaded."""

        async def run() -> R:
            return await self._run(plan_id, await self._store.latest(plan_id), bind)

        return await self._in_turn(plan_id, run)

    async def read(self, plan_id: str, revision: int) -> bytes:
        """Return the serialised Plan at a revision that exists."""
        history = await self._store.history(plan_id, revision)
        return await self._dispatcher.check(tasks.READ_PLAN.bind(history))

    async def _commit(
        self, parsed: ChangePlanRequest, request: bytes, found: NewRevision | None
    ) -> bytes:
        """Try the change until it is stored or refused. Only another server can make it lose."""
        plan_id, began = parsed.plan_id, time.monotonic()
        if revision := await self._attempt(parsed, request, found):
            return revision
        try:
            while not revision:
                # Without this, a slow change would never get through between quick ones.
                seconds = _LEAST_TURN_SECONDS + _TURN_FACTOR * (time.monotonic() - began)
                while not await self._store.hold_turn(plan_id, seconds):
                    await asyncio.sleep(_TURN_POLL_SECONDS)
                began = time.monotonic()
                revision = await self._attempt(parsed, request, found)
            return revision
        finally:
            self._background.start(self._store.hold_turn(plan_id, 0))

    async def _attempt(
        self, parsed: ChangePlanRequest, request: bytes, found: NewRevision | None
    ) -> bytes | None:
        """`found` is the result of a search, which holds as it is if no revision has come since."""
        plan_id, earlier = parsed.plan_id, found.revision if found else None
        latest, known = await self._look_up(parsed)
        if known:
            return known
        if found and found.number == latest + 1:
            new = found
        else:
            new = await self._run(
                plan_id, latest, lambda plan: tasks.CHANGE_PLAN.bind(plan, request, earlier)
            )
        if parsed.validate_only:
            return new.revision
        if not await self._store.append(plan_id, new, _key(parsed)):
            return None
        _log.info("plan changed", plan_id=plan_id, revision=new.number, author=parsed.author)
        self._background.start(self._prepare(plan_id, new.number))
        return new.revision

    async def _look_up(self, parsed: ChangePlanRequest) -> tuple[int, bytes | None]:
        """Return the latest number, and the revision that this request has made already, if any."""
        # In this order, a repeat that another server stores meanwhile is not taken for a rival.
        latest = await self._store.latest(parsed.plan_id)
        key = _key(parsed)
        if key.request_id and (
            known := await self._store.find_change(parsed.plan_id, key.request_id)
        ):
            if known[1] != key.fingerprint:
                raise _reused(key, "a revision with other edits")
            return latest, known[0]
        if parsed.expected_revision not in (0, latest):
            message = f"The plan is at revision {latest}, not {parsed.expected_revision}."
            raise CallFailure(code_pb2.ABORTED, message)
        return latest, None

    async def _prepare(self, plan_id: str, revision: int) -> None:
        """Compile a new revision before the next booking needs it, and store a snapshot if due."""
        try:
            await self.ask(plan_id, tasks.LOAD_PLAN.bind)
            if revision % SNAPSHOT_INTERVAL == 0:
                plan = await self.read(plan_id, revision)
                await self._store.add_snapshot(plan_id, revision, plan)
        except Exception as error:
            if (failure := unexpected(error)).code != code_pb2.NOT_FOUND:
                _log.warning("plan not prepared", **failure.log_fields())

    async def _run(
        self, plan_id: str, revision: int, bind: Callable[[StoredPlan], BoundTask[R | NotLoaded]]
    ) -> R:
        return await run_on_plan(
            self._store,
            plan_id,
            revision,
            lambda plan: self._dispatcher.edit_plan(plan_id, bind(plan)),
        )

    async def _in_turn(self, plan_id: str, work: Callable[[], Coroutine[Any, Any, R]]) -> R:
        """Wait for the plan's turn, and then do the work even if the caller leaves.

        To stop it would kill the worker, and with it every plan that it has loaded.
        """
        with self._dispatcher.short_task():
            turn = self._turns.setdefault(plan_id, asyncio.Lock())
            await turn.acquire()
            task = self._background.start(work())
            task.add_done_callback(lambda _: turn.release())
            return await asyncio.shield(task)


def _key(request: ChangePlanRequest) -> RequestKey:
    # Only the edits count, since a caller that tries again may well give a later now.
    edits = ChangePlanRequest(edits=request.edits).SerializeToString(deterministic=True)
    return RequestKey(request.request_id, hashlib.sha256(edits).digest())


def _reused(key: RequestKey, owner: str) -> CallFailure:
    message = f"The request_id {quote(key.request_id)} belongs to {owner}."
    return CallFailure(code_pb2.ALREADY_EXISTS, message)
