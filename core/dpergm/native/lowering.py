"""Teaches numba to read a record's attributes from its block, and to call its functions."""

from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors, utils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, fold_arguments, infer_getattr
from numba.extending import models, register_model

from dpergm.contracts.graph import Graph
from dpergm.native.functions import dispatcher
from dpergm.native.guards import raise_if
from dpergm.native.layout import Field, Fields, Layout
from dpergm.native.primitives import WORD, Raw, make_array

_NUMBERS = {"bool": types.boolean, "int": types.int64, "float": types.float64}
_NODE_QUESTIONS = ("has_tie", "degree", "neighbors", "mode", "n_shared", "shared")


class Record(types.Type):
    """The address of a record's block."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.fields: dict[str, tuple[Field, int]] = {}
        slot = 0
        for field in layout.fields:
            self.fields[field.name] = field, slot
            slot += field.slots
        super().__init__("data" if layout.cls is Fields else layout.cls.__name__)

    @property
    def key(self) -> Any:
        return self.layout

    @property
    def mangling_args(self) -> Any:
        return f"{self.name}{abs(hash(self.layout))}", ()


class _Callable(types.Callable):
    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return type(self)


class Routine(_Callable):
    """A method, bound to the record `owner`, or a function that is one of its attributes."""

    def __init__(self, function: Any, owner: Record | None) -> None:
        self.dispatcher, self.owner = dispatcher(function), owner
        super().__init__(function.__name__)

    @property
    def key(self) -> Any:
        return self.dispatcher, self.owner

    def compiled(self, args: Any) -> Any:
        args = (self.owner, *args) if self.owner else tuple(args)
        self.dispatcher.compile(args)
        return self.dispatcher.overloads[args]

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        parameters = utils.pysignature(self.dispatcher.py_func)
        if self.owner:
            parameters = parameters.replace(parameters=list(parameters.parameters.values())[1:])
        try:
            parameters.bind(*args, **dict(kws))
        except TypeError as error:
            takes = ", ".join(parameters.parameters)
            raise errors.TypingError(f"{self.name}({takes}) is called wrongly: {error}") from None
        # One version serves integers of every width, which shortens compilation.
        folded = fold_arguments(
            parameters,
            args,
            dict(kws),
            lambda index, parameter, kind: _widened(kind),
            lambda index, parameter, default: numba.typeof(default),
            None,
        )
        result = self.compiled(folded).signature.return_type
        return result(*folded).replace(recvr=self, pysig=parameters)


class Pointers(_Callable):
    """The address of the two slots of a `Calls`."""

    def __init__(self) -> None:
        super().__init__("Calls")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return types.float64(args[0], *[types.int64] * (len(args) - 1)).replace(recvr=self)


def _widened(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


@register_model(Record)
@register_model(Routine)
@register_model(Pointers)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def _type_of(record: Record, name: str) -> Any:
    if name not in record.fields:
        method = getattr(record.layout.cls, name, None)
        return Routine(method, record) if isinstance(method, FunctionType) else None
    _, kind, detail = record.fields[name][0]
    if kind == "array":
        return types.Array(numba.from_dtype(detail[0]), detail[1], "C", readonly=not detail[2])
    if kind == "raw":
        return Raw(numba.from_dtype(detail))
    if kind == "record":
        return Record(detail)
    if kind == "function":
        return Routine(detail[0], None)
    return Pointers() if kind == "calls" else _NUMBERS[kind]


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:
        return _type_of(record, name)


def _constant_slot(builder: Any, block: Any, slot: int) -> Any:
    """A slot that compiled code never changes, so that LLVM may keep it in a register."""
    value = builder.load(builder.gep(block, [WORD(slot)]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(Record)
def _get_attribute(context: Any, builder: Any, record: Record, block: Any, name: str) -> Any:
    kind = _type_of(record, name)
    if isinstance(kind, Routine):
        return block
    field, slot = record.fields[name]
    if field.kind == "calls":
        return builder.gep(block, [WORD(slot)])
    if field.kind in _NUMBERS:
        word = builder.load(builder.gep(block, [WORD(slot)]))
        if field.kind == "float":
            return builder.bitcast(word, ir.DoubleType())
        return context.cast(builder, word, types.int64, kind)
    first, *shape = (_constant_slot(builder, block, slot + k) for k in range(field.slots))
    if field.kind == "array":
        return make_array(context, builder, kind, builder.inttoptr(first, cgutils.voidptr_t), shape)
    return builder.inttoptr(first, context.get_value_type(kind))


@lower_setattr_generic(Record)
def _set_attribute(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record, given = signature.args
    field, slot = record.fields[name]
    if field.kind not in _NUMBERS:
        raise errors.TypingError(f"`{name}` cannot be replaced; assign to its entries")
    value = context.cast(builder, args[1], given, _NUMBERS[field.kind])
    word = builder.zext(value, WORD) if field.kind == "bool" else builder.bitcast(value, WORD)
    builder.store(word, builder.gep(args[0], [WORD(slot)]))


@lower_builtin(Routine, Routine, types.VarArg(types.Any))
def _call_routine(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    routine = signature.args[0]
    result = routine.compiled(signature.args[1:])
    if context.enable_boundscheck and routine.owner and routine.owner.layout.cls is Graph:
        _check_nodes(context, builder, routine, signature.args[1:], args)
    context.add_linking_libs([result.library])
    passed = args if routine.owner else args[1:]
    return context.call_internal(builder, result.fndesc, result.signature, passed)


def _check_nodes(context: Any, builder: Any, routine: Routine, kinds: Any, args: Any) -> None:
    """The graph itself trusts its callers, so a plugin's calls are checked where it makes them."""
    if routine.name not in _NODE_QUESTIONS or routine.owner is None:
        return
    n_nodes = _constant_slot(builder, args[0], routine.owner.fields["n_nodes"][1])
    names = list(utils.pysignature(routine.dispatcher.py_func).parameters)[1:]
    for name, kind, value in zip(names, kinds, args[1:], strict=True):
        limit, what = (WORD(2), "OUT or IN") if name.startswith("way") else (n_nodes, "a node")
        beyond = builder.icmp_unsigned(">=", context.cast(builder, value, kind, types.int64), limit)
        raise_if(context, builder, beyond, IndexError, f"graph.{routine.name} needs {what}")


@lower_builtin(Pointers, Pointers, Record, types.int64, types.int64)
@lower_builtin(Pointers, Pointers, Record, types.int64, types.int64, types.int64)
def _call_pointers(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kinds = (signature.args[1], *signature.args[1:4])  # any record is passed as an address
    function_type = context.call_conv.get_function_type(types.float64, kinds)
    pairs = builder.inttoptr(_constant_slot(builder, args[0], 0), WORD.as_pointer())
    total = cgutils.alloca_once(builder, ir.DoubleType())
    builder.store(ir.DoubleType()(-0.0), total)
    start, stop = WORD(0), _constant_slot(builder, args[0], 1)
    if len(args) == 5:
        start, stop = args[4], builder.add(args[4], WORD(1))
    with cgutils.for_range(builder, stop, start=start) as loop:
        pair = builder.gep(pairs, [builder.mul(loop.index, WORD(2))])
        function = builder.inttoptr(_constant_slot(builder, pair, 0), function_type.as_pointer())
        record = builder.inttoptr(_constant_slot(builder, pair, 1), WORD.as_pointer())
        status, value = context.call_conv.call_function(
            builder, function, types.float64, kinds, [record, *args[1:4]]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        builder.store(builder.fadd(builder.load(total), value), total)
    return builder.load(total)
