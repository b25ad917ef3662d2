"""Translates the expressions of a function."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Callable, Mapping
from functools import reduce
from types import ModuleType
from typing import Any

from probta.jit.instructions import Instructions, common
from probta.jit.values import (
    FLOAT,
    INT,
    TRUTH,
    KernelError,
    Record,
    Type,
    Value,
    leaves,
    literal,
    prefetch,
    record,
)

Callee = Callable[[Any, list[Value], Instructions], Value]


class Expressions(Instructions):
    def __init__(self, namespace: Mapping[str, Any], assigned: set[str], call: Callee) -> None:
        super().__init__()
        self.namespace, self.assigned, self.call = namespace, assigned, call
        self.fixed: dict[str, Value] = {}
        """The parameters that are never assigned."""
        self.variables: dict[str, tuple[Type, list[str]]] = {}
        """The type and the slots of each other local name, from its first assignment on."""

    def is_global(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Attribute):
            return self.is_global(node.value) and isinstance(self.look_up(node.value), ModuleType)
        return isinstance(node, ast.Name) and node.id not in self.fixed and node.id not in self.assigned

    def look_up(self, node: ast.expr) -> Any:
        """The Python object behind a global name, as it is when the function is compiled."""
        if isinstance(node, ast.Attribute):
            return getattr(self.look_up(node.value), node.attr)
        assert isinstance(node, ast.Name)
        if node.id in self.namespace:
            return self.namespace[node.id]
        if not hasattr(builtins, node.id):
            raise KernelError(f"{node.id} is not defined")
        return getattr(builtins, node.id)

    def value(self, node: ast.expr) -> Value:
        if self.is_global(node):
            return literal(self.look_up(node))
        match node:
            case ast.Constant(constant):
                return literal(constant)
            case ast.Name(name):
                return self.read(name)
            case ast.BinOp(left, operation, right):
                return self.binary(type(operation), self.value(left), self.value(right))
            case ast.UnaryOp(operation, operand):
                return self._unary(operation, self.value(operand))
            case ast.Compare(left, relations, rights):
                return self._chain(self.value(left), relations, rights)
            case ast.BoolOp(operation, [first, *others]):
                head = self.value(first)
                rest = ast.BoolOp(operation, others) if others[1:] else others[0]
                ways = (lambda: self.value(rest)), (lambda: head)
                return self._either(head, *(ways if isinstance(operation, ast.And) else ways[::-1]))
            case ast.IfExp(test, yes, no):
                return self._either(self.condition(test), lambda: self.value(yes), lambda: self.value(no))
            case ast.Tuple(members):
                return record([self.value(member) for member in members])
            case ast.Attribute(owner, name):
                return self._member(self.value(owner), name)
            case ast.Subscript(owner, index):
                return self._subscript(self.value(owner), index)
            case ast.Call(function, arguments, []):
                return self._call(function, arguments)
        raise KernelError(f"`{ast.unparse(node)}` is outside the subset")

    def condition(self, node: ast.expr) -> Value:
        return self.truth(self.value(node))

    def read(self, name: str) -> Value:
        if name in self.fixed:
            return self.fixed[name]
        if name not in self.variables:
            raise KernelError(f"{name} is read before it is assigned")
        type, slots = self.variables[name]
        loads = [self.emit(leaf, f"load {leaf}, ptr {slot}") for leaf, slot in zip(leaves(type), slots, strict=True)]
        return Value(type, tuple(load.word for load in loads))

    def _unary(self, operation: ast.unaryop, value: Value) -> Value:
        match operation:
            case ast.Not():
                return self.emit(TRUTH, f"xor i1 {self.truth(value).word}, true")
            case ast.Invert():
                return self.binary(ast.BitXor, value, literal(-1))
        return self.binary(ast.Mult, value, literal(-1 if isinstance(operation, ast.USub) else 1))

    def _chain(self, left: Value, relations: list[ast.cmpop], rights: list[ast.expr]) -> Value:
        right = self.value(rights[0])
        holds = self.compare(type(relations[0]), left, right)
        if len(relations) == 1:
            return holds
        return self._either(holds, lambda: self._chain(right, relations[1:], rights[1:]), lambda: holds)

    def _either(self, condition: Value, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
        """Evaluate only one of the two. Each is converted in a block of its own, once both types are known."""
        start_yes, start_no, end_yes, end_no, after = (self.name() for _ in range(5))
        self.branch(condition, start_yes, start_no, then=start_yes)
        first = yes()
        self.jump(end_yes, then=start_no)
        second = no()
        self.jump(end_no, then=end_yes)
        type = common(first.type, second.type)
        first = self.convert(first, type)
        self.jump(after, then=end_no)
        second = self.convert(second, type)
        self.jump(after, then=after)
        merged = [
            self.emit(leaf, f"phi {leaf} [{one}, {end_yes}], [{other}, {end_no}]").word
            for leaf, one, other in zip(leaves(type), first.words, second.words, strict=True)
        ]
        return Value(type, tuple(merged))

    def _member(self, owner: Value, name: str) -> Value:
        fields = getattr(owner.type.kind, "_fields", ()) if isinstance(owner.type, Record) else ()
        if name not in fields:
            raise KernelError(f"there is no field {name}")
        return owner.members()[fields.index(name)]

    def _subscript(self, owner: Value, index: ast.expr) -> Value:
        if isinstance(index, ast.Slice) and index.step is None:
            first = literal(0) if index.lower is None else self.value(index.lower)
            last = self.length(owner) if index.upper is None else self.value(index.upper)
            length = self.convert(self.binary(ast.Sub, last, first), INT)
            return Value(owner.type, (self.address(owner, first)[1], length.word))
        position = self.value(index)
        if isinstance(owner.type, Record) and isinstance(position.constant, int):
            return owner.members()[position.constant]
        if position.constant is not None and position.constant < 0:
            raise KernelError("an index must not be negative")
        return self.load(owner, position)

    def _call(self, callee: ast.expr, nodes: list[ast.expr]) -> Value:
        if isinstance(callee, ast.Attribute) and not self.is_global(callee):
            owner = self.value(callee.value)
            if not (isinstance(owner.type, Record) and hasattr(owner.type.kind, callee.attr)):
                raise KernelError(f"there is no method {callee.attr}")
            return self.call(getattr(owner.type.kind, callee.attr), [owner, *map(self.value, nodes)], self)
        if not self.is_global(callee):
            raise KernelError("only a global function can be called")
        function, arguments = self.look_up(callee), [self.value(node) for node in nodes]
        if isinstance(function, type) and len(getattr(function, "_fields", ())) == len(arguments) > 0:
            return record(arguments, function)
        return self._built_in(function, arguments) or self.call(function, arguments, self)

    def _built_in(self, function: Any, arguments: list[Value]) -> Value | None:
        match arguments:
            case [_, _, *_] if function in (min, max):
                beats = ast.Lt if function is min else ast.Gt
                return reduce(lambda best, new: self.select(self.compare(beats, new, best), new, best), arguments)
            case [array, index] if function is prefetch:
                address = self.address(array, index)[1]
                self.lines.append(f"call void @llvm.prefetch.p0(ptr {address}, i32 0, i32 3, i32 1)")
                return literal(None)
            case [value] if function is len:
                return self.length(value)
            case [value] if function is bool:
                return self.truth(value)
            case [value] if function is int and value.type == FLOAT:
                return self.emit(INT, f"call i64 @llvm.fptosi.sat.i64.f64(double {value.word})")
            case [value] if function in (int, float):
                return self.convert(value, INT if function is int else FLOAT)
            case [value] if function is abs and value.type == FLOAT:
                return self.emit(FLOAT, f"call double @llvm.fabs.f64(double {value.word})")
            case [value] if function is abs:
                return self._built_in(max, [value, self.binary(ast.Sub, literal(0), value)])
        return None
