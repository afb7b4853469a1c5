"""A hint to the processor, for kernels that read a large table at random."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FOR_READING, _KEEP_NEAR, _DATA = 0, 3, 1


def _prefetch(typing_context: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        values = [builder.bitcast(start, cgutils.voidptr_t), *map(ir.IntType(32), (_FOR_READING, _KEEP_NEAR, _DATA))]
        hint = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0"), values)

    return types.void(array), emit


prefetch = cast(Callable[[Any], None], intrinsic(_prefetch))
"""Start to load the beginning of an array into the cache. For kernels only."""
