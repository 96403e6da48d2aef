"""The simulator's two innermost steps, spelt out for the compiler. Only a @kernel can call them.

Numba turns only long, plain loops into vector instructions. LLVM fits these to any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

#: Channels are kept in groups of this many, and samples are added in runs of as many.
LANES = 4

_MATRIX = types.float32[:, ::1]  # (rows, `LANES`)
_FLOAT, _INTEGER, _BYTES = ir.FloatType(), ir.IntType(32), ir.IntType(8).as_pointer()


def _add_blends(_typing: Any, signal: Any, values: Any, rows: Any, shares: Any, first: Any) -> Any:
    """For the four samples k from `first` on, with r = rows[k], and with no check of bounds:

    signal[k] += values[r] + shares[k]·(values[r + 1] − values[r])
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        signal, values, rows, shares = _addresses(context, builder, signature, arguments)
        first = arguments[-1]
        samples = [builder.add(first, first.type(k)) for k in range(4)]
        numbers = [builder.load(builder.gep(rows, [sample])) for sample in samples]

        def pick(left: Any, right: Any, lanes: Any) -> Any:
            return builder.shuffle_vector(left, right, ir.VectorType(_INTEGER, len(lanes))(list(lanes)))

        def four_rows(matrix: Any) -> Any:
            a, b, c, d = (builder.load(_vector_at(builder, matrix, row, 4), align=4) for row in numbers)
            return pick(pick(a, b, range(8)), pick(c, d, range(8)), range(16))

        before, after = four_rows(values), four_rows(builder.gep(values, [_INTEGER(LANES)]))
        share = builder.load(_vector_at(builder, builder.gep(shares, [first]), _INTEGER(0), 4), align=4)
        share = pick(share, share, [lane // LANES for lane in range(16)])
        blends = builder.fadd(before, builder.fmul(share, builder.fsub(after, before)))
        sums = _vector_at(builder, signal, first, 16)
        builder.store(builder.fadd(builder.load(sums, align=4), blends), sums, align=4)

    return types.void(_MATRIX, _MATRIX, types.int32[::1], types.float32[::1], types.intp), generate


def _prefetch(_typing: Any, values: Any, first: Any) -> Any:
    """Start to bring eight rows from memory. This is only a hint, so they need not exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (values,), first = _addresses(context, builder, signature, arguments), arguments[-1]
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INTEGER, _INTEGER, _INTEGER])
        hint = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for row in (first, builder.add(first, first.type(4))):  # four rows fill a line of the cache
            line = builder.bitcast(_vector_at(builder, values, row, 16), _BYTES)
            builder.call(hint, [line, _INTEGER(0), _INTEGER(3), _INTEGER(1)])  # to be read, soon, as data

    return types.void(_MATRIX, types.intp), generate


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Where the numbers of each argument but the last begin."""
    arrays = zip(signature.args[:-1], arguments[:-1], strict=True)
    return [context.make_array(kind)(context, builder, array).data for kind, array in arrays]


def _vector_at(builder: Any, matrix: Any, row: Any, length: int) -> Any:
    start = builder.gep(builder.bitcast(matrix, ir.ArrayType(_FLOAT, LANES).as_pointer()), [row])
    return builder.bitcast(start, ir.VectorType(_FLOAT, length).as_pointer())


add_blends: Any = intrinsic(_add_blends)
prefetch: Any = intrinsic(_prefetch)
