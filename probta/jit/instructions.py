"""Writes the instructions of one function, giving LLVM's operations the meaning that they have in Python."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from itertools import count
from typing import Any

from probta.jit.values import FLOAT, INT, TRUTH, Array, KernelError, Record, Type, Value, literal, record

_OPERATIONS: dict[type, tuple[Callable[[Any, Any], Any], str | None, str | None]] = {
    ast.Add: (operator.add, "add", "fadd"),
    ast.Sub: (operator.sub, "sub", "fsub"),
    ast.Mult: (operator.mul, "mul", "fmul"),
    ast.Div: (operator.truediv, None, "fdiv"),
    ast.FloorDiv: (operator.floordiv, "sdiv", None),
    ast.Mod: (operator.mod, "srem", None),
    ast.Pow: (operator.pow, None, None),
    ast.LShift: (operator.lshift, "shl", None),
    ast.RShift: (operator.rshift, "ashr", None),
    ast.BitAnd: (operator.and_, "and", None),
    ast.BitOr: (operator.or_, "or", None),
    ast.BitXor: (operator.xor, "xor", None),
}
"""For each operator, how to apply it to constants, to integers and to floats."""
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
}
DECLARATIONS = """\
declare i64 @llvm.fptosi.sat.i64.f64(double)
declare double @llvm.fabs.f64(double)
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
"""


def common(left: Type, right: Type) -> Type:
    """The type that holds a value of either."""
    if left == right:
        return left
    if not (isinstance(left, str) and isinstance(right, str)):
        raise KernelError("these values have different types")
    return FLOAT if FLOAT in (left, right) else INT


def stored(type: Type) -> Type:
    """A truth value is kept as the integer 0 or 1."""
    if isinstance(type, Record):
        return Record(tuple(map(stored, type.members)), type.kind)
    return INT if type == TRUTH else type


class Instructions:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.slots: list[str] = []
        self.inlined = 0
        """The instructions of the functions called that LLVM may copy into this one."""
        self._numbers = count()

    def name(self) -> str:
        return f"%v{next(self._numbers)}"

    def emit(self, type: str, instruction: str) -> Value:
        self.lines.append(f"{(name := self.name())} = {instruction}")
        return Value(type, (name,))

    def slot(self, leaf: str) -> str:
        """Room on the stack, which starts as 0 and which LLVM turns into a register."""
        self.slots += [f"{(name := self.name())} = alloca {leaf}", f"store {leaf} zeroinitializer, ptr {name}"]
        return name

    def begin(self, label: str) -> None:
        self.lines.append(f"{label[1:]}:")

    def jump(self, label: str, then: str | None = None) -> None:
        """Go on writing at `then`, or at a place that nothing reaches."""
        self.lines.append(f"br label {label}")
        self.begin(then or self.name())

    def branch(self, condition: Value, yes: str, no: str, then: str) -> None:
        self.lines.append(f"br i1 {self.truth(condition).word}, label {yes}, label {no}")
        self.begin(then)

    def truth(self, value: Value) -> Value:
        return value if value.type == TRUTH else self.compare(ast.NotEq, value, literal(0))

    def convert(self, value: Value, type: Type) -> Value:
        """Widen a value. Nothing is ever narrowed silently."""
        if value.type == type:
            return value
        if value.type == TRUTH and type in (INT, FLOAT):
            return self.convert(self.emit(INT, f"zext i1 {value.word} to i64"), type)
        if (value.type, type) == (INT, FLOAT):
            return self.emit(FLOAT, f"sitofp i64 {value.word} to double")
        if isinstance(type, Record) and len(members := value.members()) == len(type.members):
            return record(list(map(self.convert, members, type.members)), type.kind)
        raise KernelError(f"a value of type {value.type} stands where {type} is needed")

    def numbers(self, left: Value, right: Value) -> tuple[Value, Value]:
        type = FLOAT if FLOAT in (left.type, right.type) else INT
        return self.convert(left, type), self.convert(right, type)

    def select(self, condition: Value, yes: Value, no: Value) -> Value:
        yes, no = self.numbers(yes, no)
        return self.emit(str(yes.type), f"select i1 {condition.word}, {yes.typed[0]}, {no.typed[0]}")

    def compare(self, relation: type, left: Value, right: Value) -> Value:
        if relation not in _COMPARISONS:
            raise KernelError("this comparison is outside the subset")
        left, right = self.numbers(left, right)
        for_integers, for_floats = _COMPARISONS[relation]
        test = f"fcmp {for_floats}" if left.type == FLOAT else f"icmp {for_integers}"
        return self.emit(TRUTH, f"{test} {left.typed[0]}, {right.word}")

    def binary(self, operation: type, left: Value, right: Value) -> Value:
        if operation not in _OPERATIONS:
            raise KernelError("this operator is outside the subset")
        fold, for_integers, for_floats = _OPERATIONS[operation]
        divides = operation in (ast.Div, ast.FloorDiv, ast.Mod)
        if left.constant is not None and right.constant is not None and (right.constant or not divides):
            result = fold(left.constant, right.constant)
            return literal(result % 2**64 if isinstance(result, int) else result)
        left, right = self.numbers(self.convert(left, FLOAT) if operation is ast.Div else left, right)
        instruction = for_floats if left.type == FLOAT else for_integers
        if instruction is None:
            raise KernelError(f"{operation.__name__} is not defined for these operands")
        if instruction in ("sdiv", "srem"):
            return self._divide(left, right)[instruction == "srem"]
        if instruction in ("shl", "ashr"):
            right = self.binary(ast.BitAnd, right, literal(63))  # LLVM leaves longer shifts undefined.
        return self.emit(str(left.type), f"{instruction} {left.typed[0]}, {right.word}")

    def _divide(self, left: Value, right: Value) -> tuple[Value, Value]:
        """The quotient rounded down, and the remainder. The processor rounds to 0, and traps on 0 and on -1."""
        zero, one = literal(0), literal(1)
        traps = self.emit(TRUTH, f"icmp ule i64 {self.binary(ast.Add, right, one).word}, 1")
        divisor = self.select(traps, one, right)
        rest = self.emit(INT, f"srem i64 {left.word}, {divisor.word}")
        quotient = self.emit(INT, f"sdiv i64 {left.word}, {divisor.word}")
        quotient = self.select(traps, self.binary(ast.Mult, left, right), quotient)
        signs_differ = self.compare(ast.Lt, self.binary(ast.BitXor, rest, right), zero)
        is_above = self.emit(TRUTH, f"and i1 {signs_differ.word}, {self.truth(rest).word}")
        return self.binary(ast.Sub, quotient, is_above), self.binary(ast.Add, rest, self.select(is_above, right, zero))

    def address(self, array: Value, index: Value) -> tuple[Array, str]:
        if not isinstance(array.type, Array):
            raise KernelError("this is no array")
        offset = self.convert(index, INT).word
        return array.type, self.emit("ptr", f"getelementptr {array.type.element}, ptr {array.word}, i64 {offset}").word

    def load(self, array: Value, index: Value) -> Value:
        type, address = self.address(array, index)
        value = self.emit(type.element, f"load {type.element}, ptr {address}")
        if type.element in (INT, FLOAT):
            return value
        return self.emit(INT, f"{'sext' if type.is_signed else 'zext'} {value.typed[0]} to i64")

    def store(self, array: Value, index: Value, value: Value) -> None:
        type, address = self.address(array, index)
        value = self.convert(value, FLOAT if type.element == FLOAT else INT)
        if value.type != type.element:
            value = self.emit(type.element, f"trunc i64 {value.word} to {type.element}")
        self.lines.append(f"store {value.typed[0]}, ptr {address}")

    def length(self, array: Value) -> Value:
        if not isinstance(array.type, Array):
            raise KernelError("this is no array")
        return Value(INT, array.words[1:])
