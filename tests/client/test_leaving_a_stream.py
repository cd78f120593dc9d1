"""A server that never finishes shows whether a call was cancelled, and not merely ended."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from railthread import AsyncClient, Client, Event, Problem
from railthread.v1.scheduler_service_pb2 import SolveStreamResponse

PATIENCE = 60


@pytest.fixture
def endless():
    cancelled = threading.Event()

    def solve_stream(request, context):
        context.add_callback(cancelled.set)
        yield SolveStreamResponse(event=Event(sequence=1)).SerializeToString()
        cancelled.wait(2 * PATIENCE)

    methods = {"SolveStream": grpc.unary_stream_rpc_method_handler(solve_stream)}
    service = grpc.method_handlers_generic_handler("railthread.v1.SchedulerService", methods)
    server = grpc.server(ThreadPoolExecutor(1), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    yield f"127.0.0.1:{port}", cancelled
    server.stop(None).wait()


def test_leaving_the_loop_cancels_the_call(endless):
    address, cancelled = endless
    with Client(address) as client:
        for _ in client.stream(Problem()):
            assert not cancelled.is_set()
            break
        assert cancelled.wait(PATIENCE)


def test_leaving_the_async_loop_cancels_the_call(endless):
    address, cancelled = endless

    async def leave():
        async with AsyncClient(address) as client:
            async for _ in client.stream(Problem()):
                assert not cancelled.is_set()
                break
            return await asyncio.to_thread(cancelled.wait, PATIENCE)

    assert asyncio.run(leave())
