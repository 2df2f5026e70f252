"""BLAS's matrix product, for use inside kernels.

numba's `np.dot` cannot add to its target, and with the loops that make up for that, the filter
and smoother take about twice as long to compile.
"""

import functools
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_SYMBOL = "comove_dgemm"


@functools.cache
def link() -> None:
    """Call before any kernel that multiplies. It loads SciPy, so it is not done on import."""
    binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _add_product(_: Any, target: Any, weight: Any, left: Any, right: Any) -> Any:
    """target += weight · left @ right, or the product's top left corner if `target` is smaller.

    The matrices are C-ordered floats, and `left` and `right` may be transposes of such.
    """
    if target.layout != "C" or "A" in (left.layout, right.layout) or weight != types.float64:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def unpack(place: int) -> tuple[Any, list[Any], list[Any]]:
            kind = signature.args[place]
            array = context.make_array(kind)(context, builder, values[place])
            sizes = cgutils.unpack_tuple(builder, array.shape)
            shape = [reference(builder.trunc(size, ir.IntType(32))) for size in sizes]
            flipped = kind.layout == "F"
            flag = reference(ir.IntType(8)(ord("T" if flipped else "N")))
            return flag, shape, [array.data, shape[0 if flipped else 1]]

        # BLAS reads by columns, so it is asked for the transpose: right' @ left'.
        _, (rows, columns), c = unpack(0)
        flip_a, (_, inner), a = unpack(2)
        flip_b, _, b = unpack(3)
        scale, keep = reference(values[1]), reference(ir.DoubleType()(1))
        arguments = [flip_b, flip_a, columns, rows, inner, scale, *b, *a, keep, *c]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), arguments)
        return context.get_dummy_value()

    return types.void(target, weight, left, right), generate


add_product: Any = intrinsic(_add_product)
