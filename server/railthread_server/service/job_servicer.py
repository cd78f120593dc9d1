"""JobService. Requests and responses are serialised messages; see calls.py."""

import structlog
from google.rpc import code_pb2

from railthread.v1 import job_service_pb2 as jobs
from railthread.v1.scheduler_service_pb2 import SolveRequest
from railthread_server.encoding import wrap
from railthread_server.service import tasks, wire
from railthread_server.service.background import Background
from railthread_server.service.call_log import bind_subject
from railthread_server.service.calls import Call
from railthread_server.service.errors import CallFailure, invalid_field
from railthread_server.service.jobs.following import stored_events, wait_for_end
from railthread_server.service.jobs.runner import JobRunner
from railthread_server.service.jobs.store import JobStore
from railthread_server.service.request_fields import Page, require_id, require_not_negative
from railthread_server.service.solves.dispatcher import Dispatcher

_log = structlog.get_logger()


class JobServicer:
    """A change is made in `background`, so that it is finished and logged if its caller leaves."""

    def __init__(
        self, dispatcher: Dispatcher, store: JobStore, runner: JobRunner, background: Background
    ) -> None:
        self._background = background
        self._dispatcher = dispatcher
        self._store = store
        self._runner = runner

    async def SubmitJob(self, call: Call) -> bytes:
        admitted = await self._dispatcher.check(tasks.ADMIT_JOB.bind(call.request))
        job_id = await self._background.finish(self._runner.submit(admitted))
        bind_subject(job_id=job_id)
        job = await self._job_with_timetable(job_id)
        return wrap(jobs.SubmitJobResponse.JOB_FIELD_NUMBER, job)

    async def WatchJob(self, call: Call) -> None:
        request = wire.parse(jobs.WatchJobRequest, call.request)
        require_not_negative("after_sequence", request.after_sequence)
        job_id = require_id("job_id", request.job_id)
        async for event in stored_events(self._store, job_id, request.after_sequence):
            await call.send_to_watcher(wrap(jobs.WatchJobResponse.EVENT_FIELD_NUMBER, event))

    async def GetJob(self, call: Call) -> bytes:
        request = wire.parse(jobs.GetJobRequest, call.request)
        job = await self._job_with_timetable(require_id("job_id", request.job_id))
        response = wrap(jobs.GetJobResponse.JOB_FIELD_NUMBER, job)
        if not request.include_problem:
            return response
        stored = await self._store.request(request.job_id)
        problem = wire.unwrap(SolveRequest.PROBLEM_FIELD_NUMBER, stored)
        return response + wrap(jobs.GetJobResponse.PROBLEM_FIELD_NUMBER, problem)

    async def ListJobs(self, call: Call) -> bytes:
        request = wire.parse(jobs.ListJobsRequest, call.request)
        page = Page.of("ListJobs", request.page_size, request.page_token)
        if request.state not in jobs.JobState.values():
            description = f"{request.state} is not a JobState."
            raise invalid_field("state", "UNKNOWN_ENUM_VALUE", description)
        found, token = page.cut(await self._store.newest(page.before, request.state, page.size + 1))
        return jobs.ListJobsResponse(jobs=found, next_page_token=token).SerializeToString()

    async def CancelJob(self, call: Call) -> bytes:
        job_id = require_id("job_id", wire.parse(jobs.CancelJobRequest, call.request).job_id)
        await self._background.finish(self._runner.cancel(job_id))
        await wait_for_end(self._store, job_id)
        return wrap(jobs.CancelJobResponse.JOB_FIELD_NUMBER, await self._job_with_timetable(job_id))

    async def DeleteJob(self, call: Call) -> bytes:
        job_id = require_id("job_id", wire.parse(jobs.DeleteJobRequest, call.request).job_id)
        if not (await self._store.job(job_id)).HasField("end_time"):
            message = f"Job {job_id} has not ended. Cancel it first."
            raise CallFailure(code_pb2.FAILED_PRECONDITION, message)
        await self._background.finish(self._delete(job_id))
        return jobs.DeleteJobResponse().SerializeToString()

    async def _delete(self, job_id: str) -> None:
        await self._store.delete(job_id)
        _log.info("job deleted")

    async def _job_with_timetable(self, job_id: str) -> bytes:
        job, best = await self._store.job_and_best(job_id)
        if best is None:
            return job.SerializeToString()
        job.ClearField("timetable")
        timetable = wrap(jobs.Job.TIMETABLE_FIELD_NUMBER, best.timetable())
        return job.SerializeToString() + timetable
