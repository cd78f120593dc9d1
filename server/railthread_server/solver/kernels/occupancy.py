"""Capacity as what is occupied: a list of uses for each place, sorted by their start.

Possessions, fixed trains and scheduled trains are all uses. availability.py works out what is free.
"""

from dataclasses import dataclass

from .arrays import UNLIMITED, Record, Records, layout
from .bundle import Bundle, move
from .jit import inline, kernel

# A place's part of Uses.pool. One that is full moves to the end of the pool, with twice the room.
LIST = layout(first="i4", count="i4", room="i4")
TOTALS = layout(filled="i8", count="i8")  # The entries of the pool given out, and the uses.


@dataclass(frozen=True, eq=False)
class Uses(Bundle):
    lists: Records
    pool: Records
    totals: Records


@kernel
def pool_size_for(uses: Uses, more: int) -> int:
    """How large the pool must be to take so many more uses, even if every list has to move."""
    return int(uses.totals[0].filled + 4 * uses.totals[0].count + 8 * more)


@inline
def first_reaching(uses: Uses, place: int, time: int) -> tuple[int, int]:
    """The range of a place's uses in the pool, less those that have all ended by some time."""
    low = uses.lists[place].first + 0
    high = end = low + uses.lists[place].count
    while low < high:
        middle = (low + high) >> 1
        if uses.pool[middle].reach <= time:
            low = middle + 1
        else:
            high = middle
    return low, end


@inline
def _insert(uses: Uses, use: Record) -> None:
    own, pool, totals = uses.lists[use.place], uses.pool, uses.totals[0]
    if own.count == own.room:
        move(pool, own.first, totals.filled, own.count)
        own.first, own.room = totals.filled, 2 * own.count + 2
        totals.filled += own.room
    position, end = first_reaching(uses, use.place, use.start)
    while position < end and pool[position].start <= use.start:
        position += 1
    move(pool, position, position + 1, end - position)
    new = pool[position]
    new.start, new.end, new.came_at, new.place = use.start, use.end, use.came_at, use.place
    new.owner, new.source = use.owner, use.source
    new.cause, new.is_upward = use.cause, use.is_upward
    new.reach = max(use.end, pool[position - 1].reach) if position > own.first else use.end
    while position < end and pool[position + 1].reach < use.end:
        position += 1
        pool[position].reach = use.end
    own.count += 1
    totals.count += 1


@inline
def _erase(uses: Uses, use: Record) -> None:
    own, pool = uses.lists[use.place], uses.pool
    position, end = first_reaching(uses, use.place, use.end - 1)
    while position < end:
        held = pool[position]
        is_same_owner = held.owner == use.owner and held.cause == use.cause
        is_same_leg = held.source == use.source and held.is_upward == use.is_upward
        if is_same_owner and is_same_leg and held.start == use.start and held.end == use.end:
            break
        position += 1
    assert position < end, "A use that was never added is given back."
    move(pool, position + 1, position, end - position - 1)
    own.count -= 1
    uses.totals[0].count -= 1
    reach = pool[position - 1].reach if position > own.first else -UNLIMITED
    while position < end - 1 and pool[position].reach == use.end:
        pool[position].reach = reach = max(reach, pool[position].end)
        position += 1


@kernel
def copy_lists(old: Uses, new: Uses) -> None:
    """Fill the lists of a new pool, which have their counts."""
    for place in range(len(old.lists)):
        source, target = old.lists[place].first + 0, new.lists[place].first + 0
        for position in range(old.lists[place].count):
            new.pool[target + position] = old.pool[source + position]


@kernel
def change(uses: Uses, some: Records, count: int, is_taken: bool) -> None:
    """Add the first `count` of some uses, for which the pool must have room, or remove them."""
    for position in range(count):
        if is_taken:
            _insert(uses, some[position])
        else:
            _erase(uses, some[position])
