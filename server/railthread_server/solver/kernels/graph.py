"""The connected components of a graph."""

from .arrays import Ints
from .jit import inline, kernel


@inline
def _root(parent: Ints, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@kernel
def join_components(one: Ints, other: Ints, labels: Ints) -> None:
    """Give the same label to items that pairs (one[i], other[i]) link. Each begins with its own."""
    for pair in range(len(one)):
        labels[_root(labels, one[pair])] = _root(labels, other[pair])
    for item in range(len(labels)):
        labels[item] = _root(labels, item)
