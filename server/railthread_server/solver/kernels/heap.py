"""A binary heap of numbered items in two arrays that the caller owns."""

from .arrays import Floats, Ints
from .jit import inline


@inline
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    """Add an item to a heap of `size` entries. It goes before others with the same key."""
    hole = size
    while hole and keys[(hole - 1) >> 1] >= key:
        parent = (hole - 1) >> 1
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item


@inline
def drop_least(keys: Floats, items: Ints, size: int) -> None:
    """Remove entry 0 from a heap of `size` entries."""
    size -= 1
    hole, child = 0, 1
    while child < size:
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole, child = child, 2 * child + 1
    keys[hole], items[hole] = keys[size], items[size]
