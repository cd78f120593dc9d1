"""PlanService. Requests and responses are serialised messages; see calls.py."""

import asyncio
from typing import Any

import structlog
from google.rpc import code_pb2

from railthread.v1 import plan_service_pb2 as plans
from railthread_server.encoding import wrap
from railthread_server.service import wire
from railthread_server.service.background import Background
from railthread_server.service.call_log import bind_subject
from railthread_server.service.calls import Call, search_stop_time, until_shutdown
from railthread_server.service.changes import Change, raise_failure
from railthread_server.service.errors import CallFailure, shutting_down
from railthread_server.service.plans.editor import PlanEditor
from railthread_server.service.plans.store import PlanStore
from railthread_server.service.request_fields import Page, require_id, require_not_negative

_log = structlog.get_logger()


class PlanServicer:
    def __init__(
        self, store: PlanStore, editor: PlanEditor, background: Background, heartbeat_seconds: float
    ) -> None:
        self._background = background
        self._store = store
        self._editor = editor
        self._heartbeat_seconds = heartbeat_seconds

    async def CreatePlan(self, call: Call) -> bytes:
        plan_id = await until_shutdown(call, self._editor.create(call.request, call.caller.name))
        bind_subject(plan_id=plan_id)
        plan = await self._editor.read(plan_id, 1)
        return wrap(plans.CreatePlanResponse.PLAN_FIELD_NUMBER, plan)

    async def GetPlan(self, call: Call) -> bytes:
        request = wire.parse(plans.GetPlanRequest, call.request)
        require_not_negative("revision", request.revision)
        latest = await self._store.latest(require_id("plan_id", request.plan_id))
        _require_reached("revision", request.revision, latest)
        plan = await self._editor.read(request.plan_id, request.revision or latest)
        return wrap(plans.GetPlanResponse.PLAN_FIELD_NUMBER, plan)

    async def ChangePlan(self, call: Call) -> bytes:
        request = await self._editor.parse_change(call.request)
        require_id("plan_id", request.plan_id)
        require_not_negative("expected_revision", request.expected_revision)
        request.author = call.caller.name or request.author
        change = self._editor.change(request, search_stop_time(call))
        revision = await until_shutdown(call, change)
        return wrap(plans.ChangePlanResponse.REVISION_FIELD_NUMBER, revision)

    async def WatchPlan(self, call: Call) -> None:
        request = wire.parse(plans.WatchPlanRequest, call.request)
        plan_id, after = require_id("plan_id", request.plan_id), request.after_revision
        require_not_negative("after_revision", after)
        while not call.shutdown.done():
            change = self._store.changes.next(plan_id)
            latest, page = await self._store.revisions(plan_id, after)
            _require_reached("after_revision", after, latest)
            for revision in page:
                await call.send_to_watcher(
                    wrap(plans.WatchPlanResponse.REVISION_FIELD_NUMBER, revision)
                )
            after += len(page)
            if after >= latest:
                await self._send_heartbeats_until(change, call)
        raise shutting_down()

    async def ListPlans(self, call: Call) -> bytes:
        request = wire.parse(plans.ListPlansRequest, call.request)
        page = Page.of("ListPlans", request.page_size, request.page_token)
        found, token = page.cut(await self._store.newest(page.before, page.size + 1))
        return plans.ListPlansResponse(plans=found, next_page_token=token).SerializeToString()

    async def DeletePlan(self, call: Call) -> bytes:
        request = wire.parse(plans.DeletePlanRequest, call.request)
        await self._store.latest(require_id("plan_id", request.plan_id))  # It raises NOT_FOUND.
        # In the background, so that it is logged even if its caller leaves.
        await self._background.finish(self._delete(request.plan_id))
        return plans.DeletePlanResponse().SerializeToString()

    async def _delete(self, plan_id: str) -> None:
        await self._store.delete(plan_id)
        _log.info("plan deleted")

    async def _send_heartbeats_until(self, change: Change, call: Call) -> None:
        ends: list[asyncio.Future[Any]] = [change, call.shutdown]
        while True:
            done, _ = await asyncio.wait(
                ends, timeout=self._heartbeat_seconds, return_when=asyncio.FIRST_COMPLETED
            )
            if done:
                return raise_failure(change)
            await call.send_to_watcher(plans.WatchPlanResponse().SerializeToString())


def _require_reached(field: str, revision: int, latest: int) -> None:
    if revision > latest:
        message = f"{field} is {revision}, but the plan's latest revision is {latest}."
        raise CallFailure(code_pb2.OUT_OF_RANGE, message)
