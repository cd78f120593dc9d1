"""How every kernel is compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

_P = ParamSpec("_P")
_R = TypeVar("_R")

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile on first use, and keep the machine code wherever Numba can write."""
    # Numba's cache notices edits to a function's own file only, not to the kernels that it calls.
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # A read-only install and no writable home: compile in every process.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(Callable[_P, _R], compiled)
