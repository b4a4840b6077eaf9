"""Vector arithmetic on short rows of a matrix, for which LLVM's own loops spend most of their time on the ends."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import unpack_tuple

from rfit_engine.runtime.arrays import F32, F64
from rfit_engine.runtime.kernels.jit import step
from rfit_engine.runtime.kernels.lanes import WIDTH, LanesType, address_of, intrinsic

CELL = 4  # float32 values, which one instruction adds to
AT_ONCE = 4  # cells

_INT = ir.IntType(32)


def padded(n_columns: int) -> int:
    """The next multiple of WIDTH."""
    return -(-n_columns // WIDTH) * WIDTH


@step
def add_multiple(target: F64, row: int, factor: float, source: F32 | F64, source_row: int, stop: int) -> None:
    """`target[row, :stop] += factor * source[source_row, :stop]`, with `stop` raised to a multiple of WIDTH."""
    for block in range((stop + WIDTH - 1) // WIDTH):
        _add_multiple_of_block(target, row, factor, source, source_row, block * WIDTH)


def _pointer(context: Any, builder: Any, kind: Any, place: tuple[Any, ...], length: int) -> Any:
    vector = ir.VectorType(context.get_data_type(kind.dtype), length)
    return builder.bitcast(address_of(context, builder, kind, *place), vector.as_pointer())


@intrinsic
def _add_multiple_of_block(
    _: Any, target: Any, row: Any, factor: Any, source: Any, other: Any, at: Any
) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), WIDTH)
        total = _pointer(context, builder, target, (given[0], given[1], given[5]), WIDTH)
        values = builder.load(_pointer(context, builder, source, given[3:], WIDTH), align=4)
        if source.dtype == types.float32:
            values = builder.fpext(values, doubles)
        first = builder.insert_element(doubles(ir.Undefined), given[2], _INT(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)([0] * WIDTH))
        builder.store(
            builder.fadd(builder.load(total, align=8), builder.fmul(factors, values)), total, align=8
        )

    return types.none(target, types.intp, types.float64, source, types.intp, types.intp), lower


@intrinsic
def add_to_cells(_: Any, matrix: Any, rows: Any, first: Any, source: Any, source_row: Any) -> Any:
    """Add `source[source_row, :CELL]` to cell `first + k` of `matrix[rows[k]]`, for each of AT_ONCE rows.

    A row of the matrix is WIDTH cells.
    """

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def number(value: int) -> Any:
            return context.get_constant(types.intp, value)

        added = builder.load(_pointer(context, builder, source, (*given[3:], number(0)), CELL), align=4)
        start = builder.gep(
            _pointer(context, builder, matrix, (given[0], number(0), number(0)), CELL), [given[2]]
        )
        cells = [
            builder.gep(start, [builder.add(builder.mul(row, number(WIDTH)), number(k))])
            for k, row in enumerate(unpack_tuple(builder, given[1]))
        ]
        sums = [builder.fadd(builder.load(cell, align=4), added) for cell in cells]
        for total, cell in zip(sums, cells, strict=True):
            builder.store(total, cell, align=4)

    return types.none(matrix, types.UniTuple(types.intp, AT_ONCE), types.intp, source, types.intp), lower


@intrinsic
def load_cells(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """WIDTH cells that lie side by side, as a tuple of lanes: their first values, their second, and so on."""
    result = types.UniTuple(LanesType(), CELL)

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        cells = builder.load(_pointer(context, builder, matrix, given, CELL * WIDTH), align=4)
        places = (ir.VectorType(_INT, WIDTH)(list(range(k, CELL * WIDTH, CELL))) for k in range(CELL))
        return context.make_tuple(
            builder, result, [builder.shuffle_vector(cells, cells, at) for at in places]
        )

    return result(matrix, types.intp, types.intp), lower
