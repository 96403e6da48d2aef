"""Weighted sums of short stretches of an array, which is how a potential is read from the table and filtered.

Numba's own loops would store the sums after each term, and end in a slow remainder.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from myocore.arrays import FloatArray, IntArray
from sim.kernels import kernel

_RUN = 32


@kernel
def sum_shifted(
    source: FloatArray, first: int, shifts: IntArray, weights: FloatArray, sums: FloatArray
) -> None:
    """sums[i] = Σ weights[k]·source.flat[first + shifts[k] + i], with no check of bounds.

    The arrays are contiguous, and the floats are single.
    """
    if len(sums) >= _RUN:
        for start in range(0, len(sums), _RUN):
            _sum_run(source, shifts, weights, sums, first, min(start, len(sums) - _RUN))
        return
    sums.fill(0.0)
    for term in range(len(shifts)):
        for i in range(len(sums)):
            sums[i] += weights[term] * source.flat[first + shifts[term] + i]


def _spell_run(
    _typing: Any, source: Any, shifts: Any, weights: Any, sums: Any, first: Any, start: Any
) -> Any:
    """The `_RUN` sums from `start` on."""
    floats = source, weights, sums
    if not all(one.dtype == types.float32 and one.layout == "C" for one in floats):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = zip(signature.args[:4], arguments[:4], strict=True)
        source, shifts, weights, sums = (
            context.make_array(kind)(context, builder, one) for kind, one in arrays
        )
        first, start = arguments[4:]
        run, lane = ir.VectorType(ir.FloatType(), _RUN), ir.IntType(32)

        def run_at(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), run.as_pointer())

        total = cgutils.alloca_once_value(builder, run([0.0] * _RUN))
        with cgutils.for_range(builder, shifts.nitems) as loop:
            shift, weight = (builder.load(builder.gep(one.data, [loop.index])) for one in (shifts, weights))
            single = builder.insert_element(run(None), weight, lane(0))
            repeated = builder.shuffle_vector(single, single, ir.VectorType(lane, _RUN)([0] * _RUN))
            values = builder.load(run_at(source, builder.add(builder.add(first, start), shift)), align=4)
            builder.store(builder.fadd(builder.load(total), builder.fmul(repeated, values)), total)
        builder.store(builder.load(total), run_at(sums, start), align=4)

    return types.void(source, shifts, weights, sums, types.int64, types.int64), generate


_sum_run: Any = intrinsic(_spell_run)
