"""A buffer between a solve and the reader of its events."""

import asyncio
import dataclasses
import time
from collections.abc import AsyncIterator

from railthread.v1.event_pb2 import Event
from railthread_server.service.errors import CallFailure
from railthread_server.service.tasks.messages import SerialisedEvent


class Outbox:
    """Holds a solve's unread events, and stamps each with the time elapsed since `accept_time`.

    `put` never blocks. A new `improved` or `progress` event replaces an unread one of its kind, so
    a slow reader costs at most the memory of the groups and one timetable.
    """

    def __init__(self, accept_time: float) -> None:
        self._accepted_at = time.monotonic() - max(time.time() - accept_time, 0)
        self._events: list[SerialisedEvent] = []
        self._failure: CallFailure | None = None
        self._changed = asyncio.Event()
        self._opened_at = self.last_put_at = time.monotonic()

    def put(self, event: SerialisedEvent) -> None:
        self.last_put_at = time.monotonic()
        if event.kind in ("improved", "progress"):
            self._events = [unread for unread in self._events if unread.kind != event.kind]
        self._events.append(self._stamped(event, self.last_put_at))
        self._changed.set()

    def put_first(self, event: SerialisedEvent) -> None:
        """Put an event before all others, as of the moment of opening. None may have been read."""
        self._events.insert(0, self._stamped(event, self._opened_at))
        self._changed.set()

    def _stamped(self, event: SerialisedEvent, moment: float) -> SerialisedEvent:
        stamp = Event()
        stamp.elapsed.FromMicroseconds(int((moment - self._accepted_at) * 1e6))
        return dataclasses.replace(event, data=stamp.SerializeToString() + event.data)

    def fail(self, failure: CallFailure) -> None:
        self._failure = failure
        self._changed.set()

    async def batches(self) -> AsyncIterator[list[SerialisedEvent]]:
        """Yield unread events in batches, up to `finished`. Raises the solve's failure."""
        while True:
            if self._events:
                batch, self._events = self._events, []
                yield batch
                if batch[-1].kind == "finished":
                    return
            elif self._failure:
                raise self._failure
            else:
                self._changed.clear()
                await self._changed.wait()
