"""Translates a function, and all that it calls, into one module of LLVM's assembly language.

A function is translated once for each combination of argument types. A variable takes the type of its first assignment.
"""

from __future__ import annotations

import ast
import linecache
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple

from probta.jit.expressions import Expressions
from probta.jit.instructions import DECLARATIONS, Instructions, stored
from probta.jit.values import FLOAT, INT, NOTHING, KernelError, Record, Type, Value, leaves, literal

_INLINED = 150
"""A function of fewer instructions than this costs more to call, with its arrays, than to copy."""
_KEPT_APART = 1500
"""LLVM optimises a function again in each caller that it is copied into, which beyond this size does not pay."""


class Source(NamedTuple):
    tree: ast.FunctionDef
    namespace: Mapping[str, Any]
    file: str


def source_of(function: Any) -> Source:
    if isinstance(known := getattr(function, "source", None), Source):
        return known
    function = getattr(function, "function", function)
    if not isinstance(function, FunctionType) or function.__closure__:
        raise KernelError(f"{getattr(function, '__name__', function)} cannot be called from a kernel")
    code = function.__code__
    tree = _definitions("".join(linecache.getlines(code.co_filename, function.__globals__))).get(code.co_firstlineno)
    if tree is None or tree.name != function.__name__:
        raise KernelError(f"the source of {function.__name__} cannot be found")
    return Source(tree, function.__globals__, code.co_filename)


@cache
def _definitions(text: str) -> dict[int, ast.FunctionDef]:
    """The functions and methods of a file, by their first lines."""
    found, nodes = {}, list(ast.parse(text).body)
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            found[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            nodes += node.body
    return found


def translate(source: Source, types: tuple[Type, ...]) -> tuple[str, Type]:
    """The module and the result type. `entry` reads the arguments from an array, and puts the result there."""
    module, code = _Module(), Instructions()

    def word(index: int) -> str:
        return code.emit("ptr", f"getelementptr i64, ptr %words, i64 {index}").word

    everything = Record(types)
    loads = [code.emit(leaf, f"load {leaf}, ptr {word(index)}") for index, leaf in enumerate(leaves(everything))]
    result = module.call(source, Value(everything, tuple(load.word for load in loads)).members(), code)
    for index, typed in enumerate(result.typed):
        code.lines.append(f"store {typed}, ptr {word(index)}")
    entry = "\n".join(["define void @entry(ptr %words) nounwind {", *code.lines, "ret void", "}"])
    return "\n".join([DECLARATIONS, *module.definitions, entry]), result.type


def _structure(type: Type) -> str:
    return "{" + ", ".join(leaves(type)) + "}"


class _Defined(NamedTuple):
    name: str
    result: Type
    size: int
    """The instructions that it may add to a caller."""


class _Module:
    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.known: dict[tuple[ast.FunctionDef, tuple[Type, ...]], _Defined | None] = {}

    def call(self, function: Any, arguments: list[Value], code: Instructions) -> Value:
        function = function if isinstance(function, Source) else source_of(function)
        tree = function.tree
        if len(arguments) != len(tree.args.args):
            raise KernelError(f"{tree.name} takes {len(tree.args.args)} arguments, all by position")
        arguments = [
            code.convert(argument, _declared(parameter.annotation) or stored(argument.type))
            for argument, parameter in zip(arguments, tree.args.args, strict=True)
        ]
        name, result, size = self._define(function, tuple(argument.type for argument in arguments))
        code.inlined += size
        passed = ", ".join(typed for argument in arguments for typed in argument.typed)
        whole = code.emit("", f"call {_structure(result)} {name}({passed})").word
        parts = [code.emit("", f"extractvalue {_structure(result)} {whole}, {n}") for n in range(len(leaves(result)))]
        return Value(result, tuple(part.word for part in parts))

    def _define(self, source: Source, types: tuple[Type, ...]) -> _Defined:
        key = source.tree, types
        if key not in self.known:
            self.known[key], name = None, f'@"{source.tree.name}.{len(self.known)}"'
            function = _Function(source, self)
            self.definitions.append(function.definition(name, types))
            self.known[key] = _Defined(name, function.result or NOTHING, 0 if function.is_apart else function.size)
        if (known := self.known[key]) is None:
            raise KernelError(f"{source.tree.name} is recursive")
        return known


def _declared(annotation: ast.expr | None) -> Type | None:
    """The type that an annotation fixes, if it is made of numbers and plain tuples."""
    match annotation:
        case ast.Name("int" | "bool" | "float" as name):
            return FLOAT if name == "float" else INT
        case ast.Subscript(ast.Name("tuple"), ast.Tuple(parts)):
            members = tuple(filter(None, map(_declared, parts)))
            return Record(members) if len(members) == len(parts) else None
    return None


class _Function(Expressions):
    def __init__(self, source: Source, module: _Module) -> None:
        names = (node for node in ast.walk(source.tree) if isinstance(node, ast.Name))
        super().__init__(source.namespace, {name.id for name in names if isinstance(name.ctx, ast.Store)}, module.call)
        self.source, self.result = source, _declared(source.tree.returns)
        self.loops: list[tuple[str, str]] = []
        """Where `continue` and `break` go."""

    @property
    def size(self) -> int:
        return len(self.lines) + self.inlined

    @property
    def is_apart(self) -> bool:
        return self.size > _KEPT_APART

    def definition(self, name: str, types: tuple[Type, ...]) -> str:
        parameters = [Value(type, tuple(self.name() for _ in leaves(type))) for type in types]
        for parameter, value in zip(self.source.tree.args.args, parameters, strict=True):
            if parameter.arg in self.assigned:
                self.write(parameter.arg, value)
            else:
                self.fixed[parameter.arg] = value
        self.block(self.source.tree.body)
        result = _structure(self.result or NOTHING)
        listed = ", ".join(typed for value in parameters for typed in value.typed)
        inline = "noinline" if self.is_apart else "alwaysinline" if len(self.lines) < _INLINED else ""
        header = f"define internal {result} {name}({listed}) nounwind {inline} {{"
        return "\n".join([header, *self.slots, *self.lines, f"ret {result} zeroinitializer", "}"])

    def value(self, node: ast.expr) -> Value:
        if isinstance(node, ast.NamedExpr):
            self.write(node.target.id, self.value(node.value))
            return self.read(node.target.id)
        return super().value(node)

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            try:
                self.statement(statement)
            except KernelError as error:
                if not hasattr(error, "__notes__"):
                    line = ast.unparse(statement).splitlines()[0]
                    error.add_note(f"in {self.source.tree.name} ({self.source.file}): {line}")
                raise

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                result = self.value(value)
                for target in targets:
                    self.assign(target, result)
            case ast.AnnAssign(target, annotation, ast.expr() as value):
                result = self.value(value)
                self.assign(target, self.convert(result, _declared(annotation) or result.type))
            case ast.AugAssign(ast.Name(name), operation, value):
                self.write(name, self.binary(type(operation), self.read(name), self.value(value)))
            case ast.AugAssign(ast.Subscript(owner, position), operation, value):
                array, index = self.value(owner), self.value(position)
                self.store(array, index, self.binary(type(operation), self.load(array, index), self.value(value)))
            case ast.If(test, body, otherwise):
                yes, no, after = self.name(), self.name(), self.name()
                self.branch(self.condition(test), yes, no, then=yes)
                self.block(body)
                self.jump(after, then=no)
                self.block(otherwise)
                self.jump(after, then=after)
            case ast.While(test, body, []):
                with self.loop() as (start, after):
                    self.branch(self.condition(test), start, after, then=start)
                    self.block(body)
            case ast.For(target, items, body, []):
                self.for_loop(target, items, body)
            case ast.Break() | ast.Continue():
                self.jump(self.loops[-1][isinstance(node, ast.Break)])
            case ast.Return(value):
                self.leave(literal(None) if value is None else self.value(value))
            case _:
                raise KernelError("this statement is outside the subset")

    def write(self, name: str, value: Value) -> None:
        if name not in self.variables:
            self.variables[name] = stored(value.type), [self.slot(leaf) for leaf in leaves(stored(value.type))]
        type, slots = self.variables[name]
        for typed, slot in zip(self.convert(value, type).typed, slots, strict=True):
            self.lines.append(f"store {typed}, ptr {slot}")

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name("_"):
                pass
            case ast.Name(name):
                self.write(name, value)
            case ast.Subscript(owner, index):
                self.store(self.value(owner), self.value(index), value)
            case ast.Tuple(targets) if len(targets) == len(value.members()):
                for each, member in zip(targets, value.members(), strict=True):
                    self.assign(each, member)
            case _:
                raise KernelError("this assignment is outside the subset")

    def leave(self, value: Value) -> None:
        self.result = self.result or stored(value.type)
        structure, whole = _structure(self.result), "zeroinitializer"
        for index, typed in enumerate(self.convert(value, self.result).typed):
            whole = self.emit("", f"insertvalue {structure} {whole}, {typed}, {index}").word
        self.lines.append(f"ret {structure} {whole}")
        self.begin(self.name())

    @contextmanager
    def loop(self) -> Iterator[tuple[str, str]]:
        """Yields the labels of the loop's body and of what follows the loop."""
        head, after = self.name(), self.name()
        self.jump(head, then=head)
        self.loops.append((head, after))
        yield self.name(), after
        self.loops.pop()
        self.jump(head, then=after)

    def for_loop(self, target: ast.expr, items: ast.expr, body: list[ast.stmt]) -> None:
        array = None
        if isinstance(items, ast.Call) and self.is_global(items.func) and self.look_up(items.func) is range:
            given = [self.convert(self.value(argument), INT) for argument in items.args]
            first, last, step = [literal(0), *given, literal(1)] if len(given) == 1 else [*given, literal(1)][:3]
        else:
            array = self.value(items)
            first, last, step = literal(0), self.length(array), literal(1)
        self.write(counter := self.name(), first)
        with self.loop() as (start, after):
            index = self.read(counter)
            below, above = self.compare(ast.Lt, index, last), self.compare(ast.Gt, index, last)
            self.branch(self.select(self.compare(ast.Gt, step, literal(0)), below, above), start, after, then=start)
            self.write(counter, self.binary(ast.Add, index, step))
            self.assign(target, index if array is None else self.load(array, index))
            self.block(body)
