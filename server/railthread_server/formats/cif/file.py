"""The lines of a CIF file, which may be plain, gzipped, or in a zip file."""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, cast
from zipfile import ZipFile, ZipInfo

from railthread_server.formats.archive import DAMAGED_ZIP_ERRORS, check_unpacked_size
from railthread_server.formats.decoding import unicode_encoding
from railthread_server.formats.findings import quoted, refusal, unreadable

RECORD_LENGTH = 80
# A full extract has less than 1 GiB.
_MAX_BYTES = 4 << 30
# A longer line is read in pieces, so that a file without line ends cannot fill the memory.
_LONGEST_LINE = 4096
_GZIP, _ZIP = b"\x1f\x8b", b"PK"
# The passenger industry's download calls its schedule file .MCA, and an update .CFA. Today
# those letters end the name instead, as in RJTTF942MCA.txt.
_SCHEDULE_NAME = re.compile(r"(\.cif|[.\d](mca|cfa))(\.\w+)*$", re.IGNORECASE)


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The number and text of each line that is not blank, padded to the length of a record."""
    try:
        with ExitStack() as stack:
            text = _open(path, stack)
            size = 0
            for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
                if (size := size + len(line)) > _MAX_BYTES:
                    description = f"It has more than the {_MAX_BYTES >> 30} GiB that are read."
                    raise refusal(path, "FILE_TOO_LARGE", description)
                if record := line.lstrip("\ufeff").rstrip("\x1a \t\n"):
                    yield number, record.ljust(RECORD_LENGTH)
    except (*DAMAGED_ZIP_ERRORS, gzip.BadGzipFile) as error:
        description = "It is damaged, locked or cut short. Download it again."
        raise refusal(path, "DAMAGED_FILE", description) from error
    except OSError as error:
        raise unreadable(path, error) from error


def _open(path: Path, stack: ExitStack) -> IO[str]:
    """The content decides how the file is unpacked, since downloads often have no extension."""
    data: IO[bytes] = stack.enter_context(path.open("rb"))
    if _head(data).startswith(_ZIP):
        archive = stack.enter_context(ZipFile(data))
        member = _schedule_member(path, archive)
        check_unpacked_size(path, [member], _MAX_BYTES)
        data = stack.enter_context(archive.open(member))
    if _head(data).startswith(_GZIP):
        data = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=data)))
    # CIF is ASCII. A stray byte in a name must not move the columns, nor stop the import.
    encoding = unicode_encoding(_head(data)) or "utf-8"
    return stack.enter_context(io.TextIOWrapper(data, encoding, errors="replace"))


def _head(data: IO[bytes]) -> bytes:
    return cast(io.BufferedReader, data).peek(RECORD_LENGTH)[:RECORD_LENGTH]


def _schedule_member(path: Path, archive: ZipFile) -> ZipInfo:
    files = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    named = [member for member in files if _SCHEDULE_NAME.search(member.filename)]
    match named or files:
        case [member]:
            return member
        case [one, other, *_] if named:
            description = (
                f"It holds {quoted(one.filename)} and {quoted(other.filename)}. Unpack it, and "
                "give the full extract first and then its updates."
            )
            raise refusal(path, "DUPLICATE_TABLE", description)
    description = "It holds no file like *.cif, *.mca, *.cfa or *MCA.txt. Give the schedule file."
    raise refusal(path, "MISSING_TABLE", description)
