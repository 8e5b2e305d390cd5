"""SIMD vectors of `LANES` numbers, for compiled kernels.

numba keeps an array in memory and vectorises only long loops. These vectors stay in registers from one step to the
next, and LLVM maps them onto whatever vector instructions the processor has. They exist only inside `compiled`
functions, where `+`, `-` and `*` work on two of the same type; sums and comparisons need floats. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 32


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    return builder.bitcast(first, context.get_value_type(_Lanes(array_type.dtype)).as_pointer())


def _shuffle(builder: Any, lanes: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places))


def _load(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return (_Lanes(array.dtype)(array, types.intp), generate) if array.layout == "C" else None


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return (types.void(array, types.intp, _Lanes(array.dtype)), generate) if array.layout == "C" else None


def _word(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _address(context, builder, array, *values)
        return builder.load(builder.bitcast(first, ir.IntType(64).as_pointer()), align=1)

    return (types.uint64(array, types.intp), generate) if array.layout == "C" else None


def _spread(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        return _shuffle(builder, builder.insert_element(empty, values[0], cgutils.int32_t(0)), [0] * LANES)

    return _Lanes(number)(number), generate


def _total(_: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        rest = values[0]
        while half := rest.type.count // 2:
            rest = builder.fadd(*(_shuffle(builder, rest, list(range(at, at + half))) for at in (0, half)))
        return builder.extract_element(rest, cgutils.int32_t(0))

    return lanes.dtype(lanes), generate


def _above(_: Any, left: Any, right: Any) -> Any:
    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))
        return builder.zext(builder.ctpop(bits), ir.IntType(64))

    return types.int64(left, left), generate


def _pairwise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _context, builder, _, values: combine(builder, *values)

    return intrinsic(typed)


def _define(symbol: Any, instruction: str) -> None:
    @_pairwise
    def apply(builder: Any, left: Any, right: Any) -> Any:
        prefix = "" if isinstance(left.type.element, ir.IntType) else "f"
        return getattr(builder, prefix + instruction)(left, right)

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (numba compares the signatures)
        return (lambda left, right: apply(left, right)) if isinstance(left, _Lanes) and left == right else None

    overload(symbol)(choose)


load = intrinsic(_load)
"""load(array, start): the vector that begins at index `start` of the flattened array."""
store = intrinsic(_store)
"""store(array, start, lanes): write the vector at index `start` of the flattened array."""
word = intrinsic(_word)
"""word(array, start): the eight bytes that begin at index `start`, as one unsigned number."""
spread = intrinsic(_spread)
"""spread(number): broadcast the number to every lane."""
total = intrinsic(_total)
"""total(lanes): their sum, taken in the same order on every processor."""
above = intrinsic(_above)
"""above(left, right): the number of lanes in which left > right."""
larger = _pairwise(lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right))
"""larger(left, right): the maximum in each lane."""

for _symbol, _instruction in {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}.items():
    _define(_symbol, _instruction)
