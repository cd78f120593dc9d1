"""Writes protobuf fields as bytes. Protobuf parses joined fields as one message."""

LENGTH_DELIMITED = 2


def wrap(field_number: int, inner: bytes) -> bytes:
    """Return a serialised message whose only field is the text or serialised message `inner`."""
    tag, size = field_number << 3 | LENGTH_DELIMITED, len(inner)
    if tag < 0x80 and size < 0x80:
        return b"%c%c%b" % (tag, size, inner)
    return _varint(tag) + _varint(size) + inner


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number >= 0x80:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])
