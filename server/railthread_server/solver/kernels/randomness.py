"""Random numbers for kernels. The state is the field `random` of a record that the caller owns."""

from .arrays import Record
from .jit import inline


@inline
def random_share(owner: Record) -> float:
    """From 0 up to 1, by Knuth's linear congruential generator."""
    owner.random = owner.random * 6364136223846793005 + 1442695040888963407
    return float(owner.random >> 11 & (1 << 53) - 1) / (1 << 53)


@inline
def random_below(owner: Record, count: int) -> int:
    return int(random_share(owner) * count)
