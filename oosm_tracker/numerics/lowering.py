"""The few machine instructions that the functions of `memory` become in compiled code."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array

from oosm_tracker.numerics.memory import scratch, scratch_track, sibling, view

_MATRIX = 408
"""Numbers in the largest matrix: 20 x 20, for 10 states joined with 10 earlier ones."""
_TRACK = 3400
"""Numbers in the largest track: 8 modes, each with such a matrix."""


def _array_type(shape: Any) -> Any:
    array: Any = types.Array
    return array(types.float64, len(shape), "C")


def _emit(context: Any, builder: Any, signature: Any, data: Any, shape: Any, owner: Any) -> Any:
    """Emit a C-ordered array over `data`, which `owner` keeps alive."""
    helpers: Any = cgutils
    extents = [
        context.cast(builder, extent, kind, types.intp)
        for extent, kind in zip(
            helpers.unpack_tuple(builder, shape), signature.args[-1], strict=True
        )
    ]
    size = context.get_constant(types.intp, 8)
    strides = [size]
    for extent in reversed(extents[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(signature.return_type)(context, builder)
    populate: Any = populate_array
    populate(array, data=data, shape=extents, strides=strides, itemsize=size, meminfo=owner)
    if context.enable_nrt:
        context.nrt.incref(builder, signature.return_type, array._getvalue())
    return array._getvalue()


def _on_stack(capacity: int) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            data = builder.alloca(context.get_data_type(types.float64), capacity)
        return _emit(context, builder, signature, data, arguments[0], None)

    return emit


def _in_place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    data = builder.gep(
        array.data, [context.cast(builder, arguments[1], signature.args[1], types.intp)]
    )
    return _emit(context, builder, signature, data, arguments[2], array.meminfo)


def _further_on(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = context.cast(builder, arguments[1], signature.args[1], types.intp)
    offset = builder.mul(place, context.get_constant(types.intp, signature.args[0].size))
    address = builder.add(builder.ptrtoint(arguments[0], offset.type), offset)
    return builder.inttoptr(address, arguments[0].type)


_declare: Any = type_callable
_define: Any = lower_builtin
for _function, _capacity in ((scratch, _MATRIX), (scratch_track, _TRACK)):
    _declare(_function)(lambda _: _array_type)
    _define(_function, types.BaseTuple)(_on_stack(_capacity))
_declare(view)(lambda _: lambda array, offset, shape: _array_type(shape))
_define(view, types.Array, types.Integer, types.BaseTuple)(_in_place)
_declare(sibling)(lambda _: lambda first, place: first)
_define(sibling, types.Record, types.Integer)(_further_on)
