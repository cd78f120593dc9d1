"""Reads one field of many messages at once.

Reading a large catalogue field by field in Python is slow. So its bytes are parsed as a twin of
their type, in which every message field is single and every other field repeated. Protobuf then
merges all the entries of a list into one, in native code, and collects their values on the way.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.message import Message

# Enough to leave the loops to built-in functions, and few enough to take little memory.
_BATCH_SIZE = 256


class Columns:
    """The fields of a batch of messages, or of all the entries of their list named `within`."""

    def __init__(self, first: int, messages: Sequence[Any], within: str) -> None:
        self.first, self.messages, self._within = first, messages, within
        kind = type(messages[0])
        twin = merged(kind.DESCRIPTOR.full_name, b"".join(map(kind.SerializeToString, messages)))
        self._merged = getattr(twin, within) if within else twin
        # How many rows each message has.
        self.counts = [len(getattr(each, within)) if within else 1 for each in messages]
        self.size = sum(self.counts)

    def given(self, path: str) -> list[Any]:
        """Return a field's values other than the default. A path is like "ready_time.seconds"."""
        return attrgetter(path)(self._merged)[:]  # type: ignore[no-any-return]

    def __getitem__(self, path: str) -> list[Any]:
        """Return a field's value in each row."""
        if len(values := self.given(path)) == self.size:
            return values
        rows = self.messages
        if self._within:
            rows = [row for each in rows for row in getattr(each, self._within)]
        return list(map(attrgetter(path), rows))


def batches(messages: Sequence[Message], within: str = "") -> Iterator[Columns]:
    for first in range(0, len(messages), _BATCH_SIZE):
        yield Columns(first, messages[first : first + _BATCH_SIZE], within)


def merged(type_name: str, serialised: bytes, only: str = "") -> Message:
    """Parse bytes as the twin of the type with this full name, or with `only` one kind of value."""
    return _merging_twin(type_name, only).FromString(serialised)


@cache
def _merging_twin(type_name: str, only: str) -> type[Message]:
    file = FileDescriptorProto(name="twins.proto", syntax="proto3")
    name = _add_twin(file, descriptor_pool.Default().FindMessageTypeByName(type_name), only)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


def _add_twin(file: FileDescriptorProto, original: Any, only: str) -> str:
    """Add the twin of a message type and of those in its fields to `file`, and return its name."""
    name: str = original.full_name.replace(".", "_")
    if any(twin.name == name for twin in file.message_type):
        return name
    fields = file.message_type.add(name=name).field
    for field in original.fields:
        if field.message_type:
            inner = _add_twin(file, field.message_type, only)
            fields.add(name=field.name, number=field.number, type=field.type, type_name=inner)
        elif only in ("", field.name) and not field.enum_type:
            repeated = FieldDescriptorProto.LABEL_REPEATED
            fields.add(name=field.name, number=field.number, type=field.type, label=repeated)
    return name
