"""Passes the events of a search on, each only once it has been verified."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager

from railthread.v1.problem_pb2 import Problem
from railthread_server.cores import usable_cores
from railthread_server.service import tasks
from railthread_server.service.tasks.messages import SerialisedEvent
from railthread_server.service.tasks.verification import ResultVerifier
from railthread_server.service.workers.companion import Companion

# From about this size on, to verify the groups takes longer than to start a process for it.
_LARGE_REQUEST_BYTES = 1 << 20

_Send = Callable[[SerialisedEvent], None]


class Relay:
    """Its methods raise an INTERNAL failure if an event breaks a rule. No later one is sent."""

    def __init__(self, problem: Problem, send: _Send) -> None:
        self._verifier, self._send = ResultVerifier(problem), send

    def put(self, event: SerialisedEvent) -> None:
        self.verify([event.data])
        self._send(event)

    def verify(self, events: list[bytes]) -> None:
        """Verify serialised events without sending them, once all that were put have been sent."""
        self._verifier.check_events(events)


class _ParallelRelay(Relay):
    """A companion process verifies the events while the search goes on, so `put` fails late."""

    def __init__(self, request: bytes, send: _Send) -> None:
        self._companion, self._send = Companion(tasks.PREPARE_VERIFIER), send
        self._thread = ThreadPoolExecutor(1)
        self._waiting: deque[SerialisedEvent] = deque()
        self._steps: deque[Future[None]] = deque()
        self._is_sound = True
        self._begin(self._companion.run, tasks.LOAD_VERIFIER.bind(request))

    def put(self, event: SerialisedEvent) -> None:
        self._waiting.append(event)
        self._begin(self._pass_on)
        while self._steps and self._steps[0].done():
            self._steps.popleft().result()

    def verify(self, events: list[bytes]) -> None:
        self._begin(self._companion.run, tasks.VERIFY_EVENTS.bind(events))
        while self._steps:
            self._steps.popleft().result()

    def close(self) -> None:
        self._companion.kill()
        self._thread.shutdown(cancel_futures=True)
        self._companion.close()

    def _begin(self, step: Callable[..., None], *arguments: object) -> None:
        def unless_one_failed() -> None:
            if self._is_sound:
                self._is_sound = False
                step(*arguments)
                self._is_sound = True

        self._steps.append(self._thread.submit(unless_one_failed))

    def _pass_on(self) -> None:
        """All that wait go together, since this thread gets few turns beside the search."""
        if events := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            self._companion.run(tasks.VERIFY_EVENTS.bind([event.data for event in events]))
            for event in events:
                self._send(event)


@contextmanager
def open_relay(request: bytes, problem: Problem, send: _Send) -> Iterator[Relay]:
    """Yield the relay for a serialised SolveRequest, whose `problem` has been read."""
    if len(request) < _LARGE_REQUEST_BYTES or usable_cores() == 1:
        yield Relay(problem, send)
    else:
        with closing(_ParallelRelay(request, send)) as relay:
            yield relay
