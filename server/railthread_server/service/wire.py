"""Functions on serialised protobuf messages.

Parsing a large message would hold up every other call, so the server passes problems and timetables
on as bytes. To add a field it concatenates: protobuf parses two joined messages as their merge.
"""

from typing import Any, TypeVar

from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from railthread_server.encoding import LENGTH_DELIMITED, wrap
from railthread_server.service.errors import invalid_field

M = TypeVar("M", bound=Message)


def parse(request_type: type[M], request: bytes) -> M:
    """Return the parsed request, or raise INVALID_ARGUMENT if the bytes are not one."""
    try:
        return request_type.FromString(request)
    except DecodeError:
        description = f"The request is not a serialised {request_type.DESCRIPTOR.full_name}."
        raise invalid_field("", "MALFORMED_MESSAGE", description) from None


def unwrap(field_number: int, outer: bytes) -> bytes:
    """Return the serialised message in one field of `outer`, without parsing it."""
    fields: Any = UnknownFieldSet(Empty.FromString(outer))
    return b"".join(field.data for field in fields if field.field_number == field_number)


def peek(request_type: type[M], name: str, request: bytes) -> M:
    """Return a request with only one text or message field. `parse` reports a malformed one."""
    number = request_type.DESCRIPTOR.fields_by_name[name].number
    try:
        fields: Any = UnknownFieldSet(Empty.FromString(request))
        wanted = (f for f in fields if (f.field_number, f.wire_type) == (number, LENGTH_DELIMITED))
        return request_type.FromString(b"".join(wrap(number, field.data) for field in wanted))
    except DecodeError:
        return request_type()
