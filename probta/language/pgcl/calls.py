"""Calls of procedures, most of which are inlined. One inside an expression is made ahead of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, cast

from probta._graphs import components
from probta.language import limits
from probta.language.pgcl import core, syntax
from probta.language.pgcl.assignments import Target, stored
from probta.language.pgcl.declarations import local_variables
from probta.language.pgcl.expressions import DISTRIBUTIONS, Evaluator
from probta.language.pgcl.hints import procedure_hints
from probta.language.pgcl.output import Frame, Output, Place
from probta.language.pgcl.scope import Array, Scope, source_name, variables_of
from probta.language.source import Refusal
from probta.logic import FALSE, Sort, Var
from probta.model import Assign, Skip


class Procedures:
    """Tells which to inline, and what a piece of code comes to once they are."""

    def __init__(self, declared: Mapping[str, syntax.Procedure]) -> None:
        self.declared = declared
        self.shared: set[str] = set()
        """Those that are not inlined: the recursive ones, and those whose hints state a lemma to be proved once."""
        self._sizes: dict[str, int] = {}
        for names in components(declared, self._callees):
            is_lemma = {hint.keyword for hint in declared[names[0]].hints} >= {"ensures", "bound"}
            if names[1:] or names[0] in self._callees(names[0]) or is_lemma:
                self.shared.update(names)
            else:
                self._sizes[names[0]] = 1 + self.size(declared[names[0]].body)

    def size(self, code: syntax.Statement) -> int:
        """The number of statements, or anything past the limit on edges."""
        total = 0
        for node in _nodes(code):
            if isinstance(node, syntax.Call):
                total += self._sizes.get(node.name, 0)
            elif isinstance(node, syntax.Statement) and not isinstance(node, syntax.Block):
                total += 1
        return min(total, limits.STATEMENTS + 1)

    def nodes(self, code: syntax.Statement) -> Iterator[Any]:
        """The nodes of the code and of every procedure that it may reach."""
        pending, seen = [code], set()
        while pending:
            for node in _nodes(pending.pop()):
                yield node
                if isinstance(node, syntax.Call) and node.name in self.declared and node.name not in seen:
                    seen.add(node.name)
                    pending.append(self.declared[node.name].body)

    def _callees(self, name: str) -> list[str]:
        calls = (node for node in _nodes(self.declared[name].body) if isinstance(node, syntax.Call))
        return [call.name for call in calls if call.name in self.declared]


def _nodes(root: Any) -> Iterator[Any]:
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(part for part in node if isinstance(part, tuple | list))


class Calls:
    def __init__(self, scope: Scope, output: Output) -> None:
        self._scope, self._output = scope, output
        self.procedures = Procedures({n: p for n, p in scope.declared.items() if isinstance(p, syntax.Procedure)})
        self._inlined = 0
        self._called: set[str] = set()
        self._shared: dict[str, core.Procedure] = {}

    def reader(self, place: Place) -> Evaluator:
        return Evaluator(place.scope, partial(self._hoisted, place))

    def assign(self, at: int, left: syntax.Target | Var, right: syntax.Expression, place: Place) -> None:
        reader = self.reader(place)
        target = Target(left, at, reader, place)
        if isinstance(right, syntax.Call):
            if isinstance(callee := place.scope.get(right.name), syntax.Procedure):
                fits = callee.result is not None and (callee.result == "bool") == (target.sort == "bool")
                if fits and target.variable and not reader.code:
                    return self.call(right, target.variable, place)
            elif right.name in DISTRIBUTIONS:
                return self._output.write_with(reader, target.sample(right), place)
        return self._output.write_with(reader, target.assign(right), place)

    def call(self, call: syntax.Call, result: Var | None, place: Place) -> None:
        (at, name, arguments), reader = call, self.reader(place)
        procedure = self.procedures.declared[name]
        if len(arguments) != len(procedure.parameters):
            raise Refusal(f"expected `{name}({', '.join(f'{p.sort} {p.name}' for p in procedure.parameters)})`", at)
        if place.frame is None:
            self._count(syntax.Invocation(at, call), at)
        variables, stores = local_variables(procedure, self._scope), list[Assign]()
        for parameter, argument in zip(procedure.parameters, arguments, strict=True):
            own = variables[parameter.name]
            if isinstance(own, Array):
                stores += map(Assign, own.elements, _array_argument(own, argument, place.scope))
            else:
                stores.append(Assign(own, stored(reader, own.sort, parameter.name, argument)))
        stores += [Assign(var, 0) for local in procedure.variables for var in variables_of(variables[local.name])]
        shown = f"{source_name(result)} := " if result and "(" not in result.name else ""
        text = f"call {shown}{reader.worded(call)}"
        if name in self.procedures.shared:
            callee, texts = self._share(procedure), (text, f"back from {reader.worded(call)}")
            code: core.Code = [core.Invoke(at, callee, tuple(stores), texts, place.counters)]
            if result and callee.result:
                code.append(core.Step(at, Assign(result, callee.result), ""))
            self._output.write_with(reader, code, place)
            return
        code = [core.Step(at, Skip(), text), *(core.Step(at, store, "") for store in stores)]
        self._output.write_with(reader, code, place)
        inside = self._entered(procedure, result, place._replace(blame=place.blame or at))
        self._output.pending.append((procedure.body, inside))

    def leave(self, command: syntax.Command, place: Place) -> None:
        """`return`"""
        at, _, operand = command
        if place.frame is None:
            raise Refusal("`return` is outside any procedure", at)
        (procedure, region, result), reader = place.frame, self.reader(place)
        if (operand is None) != (procedure.result is None):
            advice = "declare its type, like `-> int`" if operand else f"return a `{procedure.result}`"
            raise Refusal(f"`{procedure.name}` {'has no' if operand else 'has a'} result: {advice}", at)
        if operand is not None:
            value = stored(reader, cast(Sort, procedure.result), f"{procedure.name}(..)", operand)
            label = Assign(result, value) if result else Skip()
            self._output.write_with(reader, [core.Step(at, label, f"return {reader.worded(operand)}")], place)
        self._output.jump(core.Jump(at, region, "" if operand else "return"), place)

    def check_uncalled(self) -> None:
        for name, procedure in self.procedures.declared.items():
            if procedure.hints and name not in self.procedures.shared:
                advice = f"`{name}` is not recursive, so it takes both `ensures` and `bound`"
                self._scope.warn(f"this hint is not used: {advice}", procedure.hints[0].at)
            if name not in self._called:
                self._scope.warn(f"`{name}` is never called", procedure.at)
                self._count(procedure.body, procedure.at)
                nowhere = Place([], self._scope).unreached()
                self._output.pending.append((procedure.body, self._entered(procedure, None, nowhere)))

    def _share(self, procedure: syntax.Procedure) -> core.Procedure:
        """The one copy of a procedure's code, which its first call has written."""
        at, name = procedure.at, procedure.name
        if name not in self._shared:
            self._count(procedure.body, at)
            result = self._scope.hidden(f"{name}.return", cast(Sort, procedure.result)) if procedure.result else None
            shared = self._shared[name] = core.Procedure(name, [], result)
            if procedure.hints:
                variables = local_variables(procedure, self._scope)
                parameters = {parameter.name: variables[parameter.name] for parameter in procedure.parameters}
                shared.hints = procedure_hints(procedure.hints, self._scope, parameters, result)
            inside = self._entered(procedure, result, Place(shared.body, self._scope))
            self._output.pending.append((procedure.body, inside))
        return self._shared[name]

    def _count(self, code: syntax.Statement, at: int) -> None:
        self._inlined += self.procedures.size(code)
        if self._inlined > limits.STATEMENTS:
            raise Refusal(f"inlining the calls goes past the limit of {limits.STATEMENTS:,} statements", at)

    def _hoisted(self, place: Place, call: syntax.Call) -> Var:
        """Make a call or draw a sample inside an expression, and give the variable that holds the result."""
        callee = place.scope.get(call.name)
        if not isinstance(callee, syntax.Procedure):
            result = place.scope.hidden(f"{call.name}()", "int" if call.name == "unif" else "nat", call.at)
            self.assign(call.at, result, call, place)
        elif callee.result is None:
            raise Refusal(f"`{call.name}` has no result: declare its type, like `-> int`", call.at)
        else:
            result = place.scope.hidden(f"{call.name}()", cast(Sort, callee.result), call.at)
            self.call(call, result, place)
        return result

    def _entered(self, procedure: syntax.Procedure, result: Var | None, place: Place) -> Place:
        self._called.add(procedure.name)
        scope = self._scope.extended(local_variables(procedure, self._scope))
        region, body = core.Region(procedure.at, []), core.Region(procedure.at, [])
        inside = self._output.open(region, place)
        start = self._output.open(body, inside)
        match procedure.result, procedure.body.statements:
            case (None, _) | (_, [*_, syntax.Command(_, "return")]):
                pass
            case _:
                failure = f"failed check: `{procedure.name}` ends without returning a value"
                self._output.write([core.Check(procedure.at, "assert", FALSE, ("", failure))], inside)
        return start._replace(scope=scope, loop=None, frame=Frame(procedure, region, result))


def _array_argument(own: Array, argument: syntax.Expression, scope: Scope) -> tuple[Var, ...]:
    given = scope.get(argument.name) if isinstance(argument, syntax.Name) else None
    sort, length = own.elements[0].sort, len(own.elements)
    if not isinstance(given, Array) or (given.elements[0].sort, len(given.elements)) != (sort, length):
        raise Refusal(f"expected the name of an array `{sort}[{length}]`", argument.at)
    return given.elements
