"""Several named arrays that a kernel receives as one pointer.

Numba passes a tuple of arrays as seven numbers for each array. With dozens of arrays, that took
half of the time to compile, and a good part of the time of every call.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORD = ir.IntType(64)
_WORDS_PER_ARRAY = 4  # Its address and its shape.


@dataclass(frozen=True, eq=False)
class Bundle:
    """Subclasses are frozen dataclasses of C-contiguous arrays with up to three dimensions.

    A kernel may change what is in those arrays, but must not return one of them.
    """

    def __post_init__(self) -> None:
        arrays = vars(self)
        assert all(array.flags.c_contiguous for array in arrays.values())
        kinds = tuple((name, array.dtype, array.ndim) for name, array in arrays.items())
        table = np.array(
            [(a.ctypes.data, *a.shape, 0, 0)[:_WORDS_PER_ARRAY] for a in arrays.values()], np.int64
        )
        numba_type = _type_of(type(self).__name__, kinds)
        arrays.update(_table=table, _address=table.ctypes.data, _numba_type_=numba_type)


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, arrays: dict[str, Any]) -> None:
        self.arrays = arrays
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, *self.arrays.items()


@cache
def _type_of(name: str, kinds: tuple[tuple[str, Any, int], ...]) -> _BundleType:
    return _BundleType(
        name, {field: types.Array(numba.from_dtype(kind), ndim, "C") for field, kind, ndim in kinds}
    )


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.arrays.get(name)


def _unbox(_kind: _BundleType, bundle: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(bundle, "_address")
    pointer = context.builder.bitcast(context.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(pointer)


def _get_array(context: Any, builder: Any, kind: _BundleType, table: Any, name: str) -> Any:
    array_type, first = kind.arrays[name], _WORDS_PER_ARRAY * list(kind.arrays).index(name)
    words = [
        builder.load(builder.gep(table, [_WORD(first + n)])) for n in range(1 + array_type.ndim)
    ]
    for word in words:  # The table never changes, so these loads can move out of loops.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    address, *shape = words
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(array_type.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(length, strides[0]))
    array = context.make_array(array_type)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _move(_typing: Any, array: Any, source: Any, target: Any, count: Any) -> Any:
    """array[target:target + count] = array[source:source + count], which may overlap."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        items = context.make_array(array)(context, builder, values[0])
        source, target = (builder.gep(items.data, [position]) for position in values[1:3])
        numba.core.cgutils.raw_memmove(builder, target, source, values[3], items.itemsize)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, types.int64), generate


register_model(_BundleType)(_Model)
infer_getattr(_Attributes)
unbox(_BundleType)(_unbox)
lower_getattr_generic(_BundleType)(_get_array)
move: Any = intrinsic(_move)
