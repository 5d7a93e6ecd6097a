"""Makes a plugin's compiled code raise where it would silently differ from Python.

Machine integers wrap around, and give 0 for a division by zero or a negative power. Floats need
no guard: they follow numpy, and their faults show as inf or NaN.
"""

import math
import operator
from typing import Any

from numba import types
from numba.core import cgutils, errors, ir, lowering

from dpergm.native.primitives import WORD

_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
_SHIFTS = (operator.lshift, operator.rshift)
_MAY_OVERFLOW = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_AS_OPERATOR: dict[Any, Any] = {pow: operator.pow, divmod: operator.floordiv}
_TO_INTEGER = (int, round, math.floor, math.ceil, math.trunc)
_TOO_NARROW = (
    (types.Boolean, (types.Integer, types.Float), "bool", "0"),
    (types.Integer, types.Float, "int", "0.0"),
)
_OVERFLOW = "an integer passed 64 bits; use a float, as in `float(a) * b` or `2.0 ** k`"


def raise_if(context: Any, builder: Any, fault: Any, kind: type[Exception], text: str) -> None:
    with cgutils.if_unlikely(builder, fault):
        context.call_conv.return_user_exc(builder, kind, (text,))


class GuardedLower(lowering.Lower):
    def lower_inst(self, inst: Any) -> None:
        """numba would cut a value down to the type that a number in `data` began with."""
        if isinstance(inst, ir.SetAttr):
            held, given = self.fndesc.calltypes[inst].args[1], self.typeof(inst.value.name)
            for narrow, wider, name, start in _TOO_NARROW:
                if isinstance(held, narrow) and isinstance(given, wider):
                    raise errors.TypingError(
                        f"`{inst.attr}` was set up as {name}, and cannot be given {given}; "
                        f"begin with a number such as {start}",
                        loc=inst.loc,
                    )
        super().lower_inst(inst)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        plain = expr.immutable_fn if expr.op == "inplace_binop" else op  # of `+=`, the `+`
        self._guard(plain, expr, expr.lhs, expr.rhs)
        return super().lower_binop(resty, expr, op)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        if len(expr.args) == 2 and function in _AS_OPERATOR:
            self._guard(_AS_OPERATOR[function], expr, *expr.args)
        elif len(expr.args) == 1 and function in _TO_INTEGER:
            self._check_range(expr.args[0])
        return super().lower_call(resty, expr)

    def _guard(self, op: Any, expr: Any, first: Any, second: Any) -> None:
        if (right := self._integer(second)) is None:
            return
        if op in _DIVISIONS:
            self._raise_if(self._is("==", right, 0), ZeroDivisionError, "division by zero")
        elif op in _SHIFTS:
            too_far = self.builder.icmp_unsigned(">", right, WORD(63))
            self._raise_if(too_far, OverflowError, "a shift must be by 0 to 63 bits")
        elif self.fndesc.calltypes[expr].return_type == types.int64:
            left = self._integer(first)
            if left is not None and op in _MAY_OVERFLOW:
                self._checked(_MAY_OVERFLOW[op], left, right)
            elif left is not None and op is operator.pow:
                self._check_power(left, right)

    def _check_range(self, variable: Any) -> None:
        if self.typeof(variable.name) == types.float64:
            value, compare = self.loadvar(variable.name), self.builder.fcmp_unordered
            beyond = compare(">=", value, value.type(2.0**63))
            beyond = self.builder.or_(beyond, compare("<", value, value.type(-(2.0**63))))
            self._raise_if(beyond, OverflowError, "NaN or too large a float was made an integer")

    def _integer(self, variable: Any) -> Any:
        """Its value as a word, or None if it is no integer."""
        kind = self.typeof(variable.name)
        if not isinstance(kind, types.Integer | types.Boolean):
            return None
        return self.context.cast(self.builder, self.loadvar(variable.name), kind, types.int64)

    def _checked(self, instruction: str, left: Any, right: Any) -> Any:
        result = getattr(self.builder, f"{instruction}_with_overflow")(left, right)
        self._raise_if(self.builder.extract_value(result, 1), OverflowError, _OVERFLOW)
        return self.builder.extract_value(result, 0)

    def _check_power(self, base: Any, exponent: Any) -> None:
        builder = self.builder
        advice = "an integer has a negative power; use a float, as in `2.0 ** -k`"
        self._raise_if(self._is("<", exponent, 0), ValueError, advice)
        power = cgutils.alloca_once(builder, WORD)
        builder.store(WORD(1), power)
        grows = builder.or_(self._is(">", base, 1), self._is("<", base, -1))
        with cgutils.for_range(builder, builder.select(grows, exponent, WORD(0))):
            builder.store(self._checked("smul", builder.load(power), base), power)

    def _is(self, relation: str, word: Any, number: int) -> Any:
        return self.builder.icmp_signed(relation, word, WORD(number))

    def _raise_if(self, fault: Any, kind: type[Exception], text: str) -> None:
        where = self.func_ir.func_id.func.__code__.co_name
        raise_if(self.context, self.builder, fault, kind, f"in `{where}`, {text}")
