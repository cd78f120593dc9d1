"""Events on their way from a worker to a caller or the store, and what a solve keeps of them."""

from dataclasses import dataclass, field
from typing import Self

from railthread.v1.event_pb2 import Event
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.service import wire


@dataclass(frozen=True)
class Step:
    """A serialised Event without its sequence, and the little that the server must know of it."""

    kind: str  # The field of Event that is set.
    event: bytes
    summary: Timetable | None = None  # Its timetable without runs and unscheduled trains.
    unscheduled_count: int = 0

    @classmethod
    def of(cls, event: Event) -> Self:
        kind = str(event.WhichOneof("kind"))
        timetable = getattr(event, kind)
        if not isinstance(timetable, Timetable):
            return cls(kind, event.SerializeToString())
        totals = {
            field.name: value for field, value in timetable.ListFields() if not field.is_repeated
        }
        return cls(kind, event.SerializeToString(), Timetable(**totals), len(timetable.unscheduled))

    def numbered(self, sequence: int) -> bytes:
        return Event(sequence=sequence).SerializeToString() + self.event

    def timetable(self) -> bytes:
        return wire.unwrap(Event.DESCRIPTOR.fields_by_name[self.kind].number, self.event)


@dataclass
class History:
    """All that it takes to go on with a solve in another worker, or to end it where it stands."""

    groups: list[bytes] = field(default_factory=list)  # Serialised events, as `best` is.
    best: bytes | None = None
    spent_seconds: float = 0

    def add(self, step: Step) -> None:
        if step.kind == "group_scheduled":
            self.groups.append(step.event)
        elif step.kind == "improved":
            self.best = step.event


@dataclass(frozen=True)
class Begun:
    """A worker's first message: the search is under way, and should end in `seconds`."""

    seconds: float
