"""The setting `columns`, which says what a user's own headings mean."""

import re
from collections.abc import Mapping

from railthread_server.formats.tables.cells import BadCell, Cell, cell_text, key_of
from railthread_server.formats.tables.headings import read_heading
from railthread_server.formats.tables.schema import ALLOWANCE_NAMES, LISTS, PATHS, SCHEMAS_BY_KEY

# The meaning of each heading, by the name of its table or "" for any, and by its key.
Aliases = dict[tuple[str, str], str]

_PAIR = re.compile(r"([^=]+)=([^=,;\n]+)(?:[,;\n]|$)")


def read_aliases(cell: Cell) -> Aliases:
    """Reads `Tåg=train, Plats=station`. `trains:Nr=id` holds for one table only."""
    text = cell_text(cell)
    if not text or _PAIR.sub("", text).strip():
        raise BadCell(cell, "INVALID_SETTING", "is not a list such as Tåg=train,Plats=station.")
    aliases = {}
    for heading, meaning in _PAIR.findall(text):
        table, _, rest = heading.partition(":")
        schema = SCHEMAS_BY_KEY.get(key_of(table)) if rest else None
        if not any(read_heading(meaning.strip(), each) for each in (*LISTS, PATHS)) and (
            not key_of(meaning).startswith(("runningtime", *map(key_of, ALLOWANCE_NAMES)))
        ):
            complaint = "is no column of any table. Write the heading first: Tåg=train."
            raise BadCell(meaning.strip(), "INVALID_SETTING", complaint)
        aliases[(schema.name, key_of(rest)) if schema else ("", key_of(heading))] = meaning.strip()
    return aliases


def aliases_of(table: str, aliases: Aliases) -> Mapping[str, str]:
    """Those that hold for one table, by the key of the heading."""
    return {key: aliases[own, key] for own, key in sorted(aliases) if own in ("", table)}
