"""The two loops that the kernels spend their time in, eight numbers at a time.

The compiler's own vector loops pay off from about a hundred numbers, and active sets
are mostly shorter. These finish with one masked step, and are quicker to compile.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)
_ALIGNMENT = ir.Constant(ir.IntType(32), 8)
_ZERO = ir.Constant(_VECTOR, None)
_FUSED = ("contract",)


class _Block:
    """Eight places of any array, of which a mask may hide the last."""

    def __init__(self, builder: Any, start: Any, mask: Any = None) -> None:
        self._builder, self._start, self._mask = builder, start, mask

    def load(self, data: Any) -> Any:
        if self._mask is None:
            return self._builder.load(self._at(data), align=8)
        return self._masked(
            "load", _VECTOR, self._at(data), _ALIGNMENT, self._mask, _ZERO
        )

    def store(self, value: Any, data: Any) -> None:
        if self._mask is None:
            self._builder.store(value, self._at(data), align=8)
        else:
            place = self._at(data)
            self._masked("store", ir.VoidType(), value, place, _ALIGNMENT, self._mask)

    def _at(self, data: Any) -> Any:
        place = self._builder.gep(data, [self._start])
        return self._builder.bitcast(place, _VECTOR.as_pointer())

    def _masked(self, name: str, result: Any, *args: Any) -> Any:
        kind = ir.FunctionType(result, [arg.type for arg in args])
        name = f"llvm.masked.{name}.v{_LANES}f64.p0"
        function = cgutils.get_or_insert_function(self._builder.module, kind, name)
        return self._builder.call(function, args)


def _each_block(builder: Any, size: Any, body: Callable[[_Block], None]) -> None:
    whole = builder.and_(size, size.type(-_LANES))
    zero, step = size.type(0), size.type(_LANES)
    with cgutils.for_range_slice(builder, zero, whole, step) as (start, _):
        body(_Block(builder, start))
    left = _splat(builder, builder.sub(size, whole))
    mask = builder.icmp_signed("<", left.type(list(range(_LANES))), left)
    body(_Block(builder, whole, mask))


def _shuffle(builder: Any, vector: Any, places: Any) -> Any:
    order = ir.VectorType(ir.IntType(32), len(places))(list(places))
    return builder.shuffle_vector(vector, vector, order)


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, _LANES)(None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * _LANES)


def _total(builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        halves = (_shuffle(builder, vector, range(k, k + half)) for k in (0, half))
        vector = builder.fadd(*halves)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=_FUSED), flags=_FUSED)


def _data(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return where an array's numbers start, or a list of that for a tuple."""
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return [_data(context, builder, *pair) for pair in pairs]
    if (kind.dtype, kind.ndim, kind.layout) != (types.float64, 1, "C"):
        raise TypeError(f"Expected adjacent floats, but got {kind}.")
    return context.make_array(kind)(context, builder, value).data


@intrinsic  # type: ignore[untyped-decorator]
def dots(typing: Any, rows: Any, vector: Any, size: Any) -> Any:
    """Return each row's inner product with a vector, over ``size`` places."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        starts = _data(context, builder, rows, args[0])
        other = _data(context, builder, vector, args[1])
        sums = [cgutils.alloca_once_value(builder, _ZERO) for _ in starts]

        def body(block: _Block) -> None:
            shared = block.load(other)
            for start, total in zip(starts, sums, strict=True):
                old, own = builder.load(total), block.load(start)
                builder.store(_add_product(builder, old, own, shared), total)

        _each_block(builder, args[2], body)
        totals = [_total(builder, builder.load(total)) for total in sums]
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.float64, len(rows))(rows, vector, types.int64), write


@intrinsic  # type: ignore[untyped-decorator]
def add_rows(
    typing: Any, out: Any, base: Any, multiples: Any, rows: Any, size: Any
) -> Any:
    """Set ``out`` to ``base`` plus a multiple of each row, over ``size`` places."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = _data(context, builder, out, args[0])
        source = _data(context, builder, base, args[1])
        factors = [_splat(builder, m) for m in cgutils.unpack_tuple(builder, args[2])]
        starts = _data(context, builder, rows, args[3])

        def body(block: _Block) -> None:
            total = block.load(source)
            for factor, start in zip(factors, starts, strict=True):
                total = _add_product(builder, total, factor, block.load(start))
            block.store(total, target)

        _each_block(builder, args[4], body)
        return context.get_dummy_value()

    floats = types.Tuple([types.float64] * len(rows))
    return types.void(out, base, floats, rows, types.int64), write
