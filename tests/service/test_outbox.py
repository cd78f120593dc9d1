import asyncio
import time

from railthread import Event, GroupScheduled, Progress, Started, Timetable
from railthread_server.service.solves.outbox import Outbox
from railthread_server.service.tasks.messages import SerialisedEvent
from tests.service.support import kind


def read(outbox):
    async def first_batch():
        return await anext(outbox.batches())

    return [Event.FromString(step.data) for step in asyncio.run(first_batch())]


def test_unread_events_do_not_pile_up_and_no_group_is_dropped():
    outbox = Outbox(time.time())
    for position in (1, 2):
        outbox.put(SerialisedEvent.of(Event(group_scheduled=GroupScheduled(position=position))))
    for objective in range(1_000, 0, -1):
        outbox.put(SerialisedEvent.of(Event(improved=Timetable(objective=objective))))
        outbox.put(SerialisedEvent.of(Event(progress=Progress(objective=objective))))
    events = read(outbox)
    assert list(map(kind, events)) == ["group_scheduled", "group_scheduled", "improved", "progress"]
    assert events[2].improved.objective == events[3].progress.objective == 1


def test_started_comes_first_and_earliest_though_the_search_began_before_it_was_ready():
    outbox = Outbox(time.time())
    outbox.put(SerialisedEvent.of(Event(progress=Progress())))
    outbox.put_first(SerialisedEvent.of(Event(started=Started())))
    first, second = read(outbox)
    assert (kind(first), kind(second)) == ("started", "progress")
    assert first.elapsed.ToNanoseconds() <= second.elapsed.ToNanoseconds()
