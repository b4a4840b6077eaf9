"""Eight float32 values in one vector register, as a numba type.

The split search gives each candidate covariate a lane, and so searches eight at the cost of one. Kernels
use `Lanes` as they would use a numpy array of length eight: arithmetic, comparisons, `&`, `|`, `~`,
and the functions below. LLVM maps them to the vector instructions that the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

# The first parameter of an intrinsic is numba's own, and callers leave it out.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Mask")


_lanes, _mask = LanesType(), MaskType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if not isinstance(kind, types.Number):
        return value
    empty = _FLOATS(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float32), _INT(0))
    return builder.shuffle_vector(first, empty, _INTS([0] * WIDTH))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)`, so that a plain number among the arguments fills every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, kind) for value, kind in pairs))

    return lower


def _define(function: Any, result: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    def result_of(*kinds: Any) -> Any:
        fits = (len(kinds) == len(known) and all(map(isinstance, kinds, known)) for known in signatures)
        return result if any(fits) else None

    typers: dict[int, Any] = {1: lambda a: result_of(a), 2: lambda a, b: result_of(a, b)}
    type_callable(function)(lambda _: typers[len(signatures[0])])
    for signature in signatures:
        lower_builtin(function, *signature)(_lowered(emit))


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [value])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)  # false wherever a lane is NaN


_PAIRS = ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType))
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _lanes, getattr(ir.IRBuilder, _instruction), *_PAIRS)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _mask, _comparison(_sign), *_PAIRS)
_define(operator.and_, _mask, ir.IRBuilder.and_, (MaskType, MaskType))
_define(operator.or_, _mask, ir.IRBuilder.or_, (MaskType, MaskType))
_define(operator.invert, _mask, lambda builder, a: builder.xor(a, _BITS([1] * WIDTH)), (MaskType,))
_define(operator.neg, _lanes, ir.IRBuilder.fneg, (LanesType,))
_define(abs, _lanes, lambda builder, a: _call(builder, "fabs", a), (LanesType,))


@intrinsic
def fill(_: Any, number: Any) -> Any:
    return _lanes(number), _lowered(lambda builder, a: a)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    return _lanes(mask, a, b), _lowered(ir.IRBuilder.select)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller value; `b` where `a` is NaN."""
    return _lanes(a, b), _lowered(lambda ops, x, y: ops.select(ops.fcmp_ordered("<", x, y), x, y))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger value; `b` where `a` is NaN."""
    return _lanes(a, b), _lowered(lambda ops, x, y: ops.select(ops.fcmp_ordered(">", x, y), x, y))


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _lanes(a), _lowered(lambda builder, x: _call(builder, "sqrt", x))


@intrinsic
def power_of_two(_: Any, whole: Any) -> Any:
    """2 to the power of whole numbers from -126 to 127, written straight into the exponent bits."""

    def emit(builder: Any, value: Any) -> Any:
        exponent = builder.add(builder.fptosi(value, _INTS), _INTS([127] * WIDTH))
        return builder.bitcast(builder.shl(exponent, _INTS([23] * WIDTH)), _FLOATS)

    return _lanes(whole), _lowered(emit)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return types.boolean(mask), _lowered(
        lambda ops, m: ops.icmp_unsigned("!=", ops.bitcast(m, bits), bits(0))
    )


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    return types.float32(values, types.intp), lambda _, builder, __, given: builder.extract_element(*given)


@intrinsic
def sum_of_lanes(_: Any, values: Any) -> Any:
    """Half is added to half until one is left: the same order on every processor."""

    def emit(builder: Any, value: Any) -> Any:
        for half in (4, 2, 1):
            moved = builder.shuffle_vector(value, value, _INTS([(k + half) % WIDTH for k in range(WIDTH)]))
            value = builder.fadd(value, moved)
        return builder.extract_element(value, _INT(0))

    return types.float32(values), _lowered(emit)


def address_of(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    return cgutils.get_item_pointer(context, builder, kind, array, [row, column])


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column : column + WIDTH]` of a C-ordered float32 matrix."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, matrix, *values)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return _lanes(matrix, types.intp, types.intp), lower


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, values: Any) -> Any:
    """`matrix[row, column : column + WIDTH] = values`."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = address_of(context, builder, matrix, *given[:3])
        builder.store(given[3], builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return types.none(matrix, types.intp, types.intp, values), lower


@intrinsic
def gather(_: Any, matrix: Any, row: Any, columns: Any) -> Any:
    """`matrix[row, columns]`, for a tuple of WIDTH columns."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = _FLOATS(ir.Undefined)
        for index, column in enumerate(cgutils.unpack_tuple(builder, given[2])):
            value = builder.load(address_of(context, builder, matrix, given[0], given[1], column))
            values = builder.insert_element(values, value, _INT(index))
        return values

    return _lanes(matrix, types.intp, types.UniTuple(types.intp, WIDTH)), lower


@intrinsic
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Ask for `matrix[row, column]` to be brought into the cache, without waiting for it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(address_of(context, builder, matrix, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # to read, into every level, as data

    return types.none(matrix, types.intp, types.intp), lower
