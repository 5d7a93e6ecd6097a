"""The instructions behind `contracts.bits`, and arrays without index wrap-around."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model
from numba.np.arrayobj import populate_array

from dpergm.contracts import bits

WORD = ir.IntType(64)


class Raw(types.Type):
    """A pointer to numbers. Integers of any width are read as int64."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.read_as = types.int64 if isinstance(dtype, types.Integer) else dtype
        super().__init__(f"Raw({dtype})")


@register_model(Raw)
class _RawModel(models.PrimitiveModel):
    def __init__(self, manager: Any, raw: Raw) -> None:
        super().__init__(manager, raw, manager.lookup(raw.dtype).get_data_type().as_pointer())


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return args[0].read_as(args[0], types.int64) if isinstance(args[0], Raw) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        raw = args[0]
        return types.none(raw, types.int64, raw.read_as) if isinstance(raw, Raw) else None


@lower_builtin(operator.getitem, Raw, types.int64)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    raw = signature.args[0]
    value = builder.load(builder.gep(args[0], [args[1]], inbounds=True))
    return context.cast(builder, value, raw.dtype, raw.read_as)


@lower_builtin(operator.setitem, Raw, types.int64, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    raw = signature.args[0]
    value = context.cast(builder, args[2], raw.read_as, raw.dtype)
    builder.store(value, builder.gep(args[0], [args[1]], inbounds=True))


def make_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A numba array over memory that Python owns."""
    array = context.make_array(kind)(context, builder)
    size = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@intrinsic
def _view(typing: Any, raw: Any, start: Any, count: Any) -> Any:
    kind = types.Array(raw.dtype, 1, "C", readonly=True)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return make_array(context, builder, kind, builder.gep(args[0], [args[1]]), [args[2]])

    return kind(raw, types.int64, types.int64), generate


@intrinsic
def _prefetch(typing: Any, raw: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        builder.call(hint, [address, number(0), number(3), number(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.none(raw, types.int64), generate


def _on_words(emit: Callable[..., Any], arity: int = 1) -> Any:
    typed = (
        types.int64(*[types.int64] * arity),
        lambda context, builder, signature, args: emit(builder, *args),
    )
    return intrinsic((lambda typing, a: typed) if arity == 1 else (lambda typing, a, b: typed))


def _scramble(builder: Any, counter: Any) -> Any:
    z = builder.mul(counter, WORD(0x9E3779B97F4A7C15))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = builder.mul(builder.xor(z, builder.lshr(z, WORD(shift))), WORD(factor))
    return builder.lshr(builder.xor(z, builder.lshr(z, WORD(31))), WORD(1))


def _rescale(builder: Any, word: Any, size: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(builder.shl(word, WORD(1)), wide), builder.zext(size, wide))
    return builder.trunc(builder.lshr(product, wide(64)), WORD)


PRIMITIVES: dict[object, Any] = {
    bits.popcount: _on_words(lambda builder, word: builder.ctpop(word)),
    bits.lowest_bit: _on_words(lambda builder, word: builder.cttz(word, cgutils.true_bit)),
    bits.bit: _on_words(lambda builder, at: builder.shl(WORD(1), builder.and_(at, WORD(63)))),
    bits.without_lowest_bit: _on_words(lambda b, word: b.and_(word, b.sub(word, WORD(1)))),
    bits.scramble: _on_words(_scramble),
    bits.rescale: _on_words(_rescale, 2),
    bits.view: _view,
    bits.prefetch: _prefetch,
}
