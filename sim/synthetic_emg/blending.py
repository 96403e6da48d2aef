"""The simulator's innermost step, on four channels at once. A @kernel can call it; Python cannot.

Numba turns only long loops into vector instructions, so this one line is spelt out for the compiler.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 4


@intrinsic
def add_blend(_typing: Any, sums: Any, at: Any, values: Any, before: Any, after: Any, share: Any) -> Any:
    """sums[at] += values[before] + share·(values[after] − values[before]), for `LANES` numbers in a row.

    Both arrays are contiguous float32, and indexed as if they were flat. No bounds are checked.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, at, values, before, after, share = arguments
        lanes = ir.VectorType(ir.FloatType(), LANES)

        def address(array: Any, index: Any) -> Any:
            data = context.make_array(matrix)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [index]), lanes.as_pointer())

        places = address(sums, at), address(values, before), address(values, after)
        total, first, second = (builder.load(place, align=4) for place in places)
        shares = lanes(ir.Undefined)
        for lane in range(LANES):
            shares = builder.insert_element(shares, share, ir.IntType(32)(lane))
        blend = builder.fadd(first, builder.fmul(shares, builder.fsub(second, first)))
        builder.store(builder.fadd(total, blend), places[0], align=4)

    matrix, index = types.float32[:, ::1], types.intp
    return types.void(matrix, index, matrix, index, index, types.float32), generate
