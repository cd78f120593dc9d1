"""How every kernel is compiled and cached."""

import copy
import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile on first use, and keep the machine code wherever Numba can write.

    No kernel makes or returns an array: its caller gives it the room for its results. So they do
    without reference counting, which is slow both to compile and to run.
    """
    return _compile(function, is_cached=True)


def inner(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function that only kernels call. It becomes machine code as a part of each of them."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_PartCompiler)


def inline(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """An `inner` function that is so small that a call would cost more than its work."""
    return _compile(
        function, no_cpython_wrapper=True, pipeline_class=_PartCompiler, forceinline=True
    )


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into other code.

    Numba would optimise it and make machine code of it, and again for each caller on the way up to
    a kernel. This rests on its private names. Where a version lacks them, it compiles as usual.
    """

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        generator = copy.copy(target.codegen())
        generator.set_env = lambda *_: None  # It would write into machine code that is never made.
        super().__init__(typing, target, _PartLibrary(generator, "part"), *others)


def _compile(
    function: Callable[_P, _R], *, is_cached: bool = False, **options: Any
) -> Callable[_P, _R]:
    # Numba's cache notices edits to a function's own file only, not to the kernels that it calls.
    function.__qualname__ += f"_{_digest(function.__module__.rpartition('.')[2]):08x}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        compiled = numba.njit(function, cache=is_cached, **options)
        _load_without_compiler(compiled)
        _distrust_cache_files(compiled)
    except RuntimeError:  # A read-only install and no writable home: compile in every process.
        compiled = numba.njit(function, **options)
    # Or it would be compiled again for each constant and each width of integer that it is given.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(_widened, given)), named)
    return cast(Callable[_P, _R], compiled)


def _load_without_compiler(compiled: Any) -> None:
    """Spare a cached kernel the start of Numba's compiler, which takes a third of a second.

    This rests on Numba's private names. Where a version lacks them, kernels load as usual.
    """
    disk_cache: Any = getattr(compiled, "_cache", None)
    if load := getattr(disk_cache, "_load_overload", None):

        def load_overload(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            return load(signature, context)

        disk_cache.load_overload = load_overload


def _distrust_cache_files(compiled: Any) -> None:
    """Compile a kernel again if its cache is damaged, and go on if it cannot be written.

    Numba would raise an error for either, in every new process. This too uses its private names.
    """
    files: Any = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if files is None:
        return
    load, save = files.load, files.save

    def load_if_sound(key: Any) -> Any:
        try:
            if (packed := load(key)) is None:
                return None
            saved_key, code = pickle.loads(zlib.decompress(packed))
        except Exception:  # Damaged pickles raise errors of any type.
            with suppress(OSError):
                files.flush()  # Saving reads the index first, so it needs a sound one.
            return None
        # After a failed save, the index can point at the code for other argument types.
        return code if saved_key == key else None

    def save_if_possible(key: Any, code: Any) -> None:
        # Level 0 only adds a checksum. Damaged machine code would crash the process.
        packed = zlib.compress(dumps((key, code)), level=0)
        with suppress(Exception):
            save(key, packed)

    files.load, files.save = load_if_sound, save_if_possible


def _widened(argument: Any) -> Any:
    return types.int64 if isinstance(argument, types.Integer) else types.unliteral(argument)


@cache
def _digest(module: str) -> int:
    """A checksum of a module of this package, and of those that it imports."""
    source = (Path(__file__).parent / f"{module}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from \.(\w+) import", source, re.MULTILINE)
    return zlib.crc32(f"{source}{[_digest(name) for name in imported]}".encode())
