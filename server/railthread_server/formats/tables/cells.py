"""What CSV files and sheets have in common."""

import unicodedata
from dataclasses import dataclass
from datetime import datetime, timedelta

from railthread_server.formats.findings import quoted
from railthread_server.formats.tables.text import DASHES

# Only workbooks have cells other than text. A time of day is a timedelta, like any duration.
Cell = str | float | datetime | timedelta

_NOTHING = DASHES | {"", "none", "no limit", "unlimited", "∞"}


@dataclass(frozen=True)
class Grid:
    """The cells of one file or sheet from its first row on, with all text tidied."""

    name: str
    rows: list[list[Cell]]


class BadCell(Exception):
    def __init__(self, cell: Cell, code: str, complaint: str) -> None:
        self.code = code
        self.description = f"{'The cell' if cell == '' else quoted(shown(cell))} {complaint}"


def shown(cell: Cell) -> str:
    """The cell much as a spreadsheet shows it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def says_nothing(cell: Cell) -> bool:
    """Whether a cell for a time or an amount is empty, or says that there is none."""
    return isinstance(cell, str) and cell.lower() in _NOTHING


def plain(text: str) -> str:
    """Text with full-width characters and typographic minus signs as ordinary ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def key_of(name: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, plain(name).casefold()))
