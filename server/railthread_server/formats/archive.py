"""Zip files, which both workbooks and GTFS feeds are."""

import lzma
import zlib
from collections.abc import Iterable
from zipfile import BadZipFile, ZipInfo

from railthread_server.formats.findings import refusal

# RuntimeError is what zipfile raises for a password, or for a method of packing that it lacks.
DAMAGE = (BadZipFile, EOFError, RuntimeError, lzma.LZMAError, zlib.error)

# Real tables shrink to about a tenth. What shrinks far more is padding, or made to fill memory.
_MOST_SHRINKING = 200
_HARMLESS_BYTES = 50 << 20


def check_unpacked_size(place: object, members: Iterable[ZipInfo], most_bytes: int) -> None:
    """Goes by the declared sizes, beyond which zipfile never unpacks."""
    sizes = [(member.file_size, member.compress_size) for member in members]
    unpacked, packed = sum(size for size, _ in sizes), sum(size for _, size in sizes)
    limit = min(most_bytes, max(_HARMLESS_BYTES, packed * _MOST_SHRINKING))
    if unpacked > limit:
        description = (
            f"It unpacks to {unpacked >> 20:,} MiB, and the limit for a file of its size is "
            f"{limit >> 20:,} MiB. Unpack it or save its tables as CSV, and give the folder."
        )
        raise refusal(place, "FILE_TOO_LARGE", description)
