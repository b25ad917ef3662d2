"""Type-checks statements and reduces them to core code. Nothing here recurses on the program's nesting."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import cast

from probta.language import limits
from probta.language.pgcl import core, exact, syntax
from probta.language.pgcl.assignments import Target, scalar, stored
from probta.language.pgcl.declarations import local_variables
from probta.language.pgcl.expressions import DISTRIBUTIONS, Evaluator, Mode
from probta.language.pgcl.output import Frame, Output, Place
from probta.language.pgcl.procedures import Procedures
from probta.language.pgcl.scope import Array, Counter, Scope, source_name, variables_of
from probta.language.source import Refusal
from probta.logic import FALSE, TRUE, Atom, Const, Interval, Sort, Term, Var, as_term, clamp, conjuncts
from probta.model import Assign, Assume, Skip, Tick

# Unrolling turns indices and probabilities into constants, which every technique likes. It stops where a longer
# automaton would cost more than that gains: at so many rounds of one loop, and so many statements in all.
_MOST_UNROLLED_ROUNDS = 256
_MOST_UNROLLED_STATEMENTS = 10_000


class Lowering:
    def __init__(self, scope: Scope, *, counts_ticks: bool, is_minimum: bool) -> None:
        self._scope, self._counts_ticks, self._is_minimum = scope, counts_ticks, is_minimum
        self._procedures = Procedures({n: p for n, p in scope.declared.items() if isinstance(p, syntax.Procedure)})
        self._output = Output()
        self._pending: list[tuple[syntax.Statement, Place]] = []
        self._unrolled = self._inlined = 0
        self._called: set[str] = set()
        self._ranges: dict[int, Interval] = {}
        """For an `x := *`, by its offset, the values that are worth trying."""
        self.ticks: list[int] = []

    def lower(self, statements: list[syntax.Statement]) -> list[core.Code]:
        """The code of each statement."""
        places = [Place([], self._scope) for _ in statements]
        self._find_ranges(statements, self._scope)
        self._run(list(zip(statements, places, strict=True)))
        for name, procedure in self._procedures.declared.items():
            if name not in self._called:
                self._run([(procedure.body, self._entered(procedure, None, Place([], self._scope).unreached()))])
        self._output.tidy()
        return [place.code for place in places]

    def _run(self, work: list[tuple[syntax.Statement, Place]]) -> None:
        work.reverse()
        while work:
            self._statement(*work.pop())
            work += reversed(self._pending)
            self._pending.clear()

    def _reader(self, place: Place) -> Evaluator:
        return Evaluator(place.scope, partial(self._hoisted, place))

    def _write(self, reader: Evaluator, code: core.Code, place: Place) -> None:
        """Write what the reader's expressions need, and then the code."""
        if reader.indexed:
            self._output.spend(reader.indexed, code[0].at if code else 0)
        self._output.write(reader.code + code, place)

    def _statement(self, statement: syntax.Statement, place: Place) -> None:
        """Write the statement's code with its blocks left empty, and note what belongs in them."""
        match statement:
            case syntax.Block(_, statements):
                self._find_ranges(statements, place.scope)
                self._pending += [(inner, place) for inner in statements]
            case syntax.Assignment(at, target, value):
                self._assignment(at, target, value, place)
            case syntax.Categorical(at, target, outcomes):
                reader = Evaluator(place.scope)
                self._write(reader, Target(target, at, reader, place).categorical(outcomes), place)
            case syntax.Invocation(at, call) if not isinstance(place.scope.get(call.name), syntax.Procedure):
                raise Refusal(f"`{call.name[:40]}` is not supported as a statement, and no procedure has that name", at)
            case syntax.Invocation(_, call):
                self._call(call, None, place)
            case syntax.Command(_, "break" | "continue" | "return"):
                self._jump(statement, place)
            case syntax.Command():
                self._command(statement, place)
            case syntax.If(at, condition, then, otherwise):
                reader = self._reader(place)
                fork = core.Fork(at, condition and reader.formula(condition), [], [], reader.sides(condition))
                self._fork(reader, fork, then, syntax.Block(at, otherwise), place)
            case syntax.Choice(at, left, probability, right):
                reader = self._reader(place)
                guard = probability and reader.probability(probability)
                shown = reader.worded(probability) if probability and reader.is_rewritten else None
                texts = (shown and f"left, with {shown}", shown and f"right, with 1 - ({shown})")
                self._fork(reader, core.Fork(at, guard, [], [], texts), left, right, place)
            case syntax.While(at, condition, body):
                head: core.Code = []
                reader = self._reader(place.inside(head))
                loop = core.While(at, condition and reader.formula(condition), [], reader.sides(condition), head)
                self._write(reader, [], place.inside(head))
                whole = core.Region(at, [])
                self._output.write([loop._replace(head=[])], place.unreached()._replace(copies=place.copies))
                self._output.open(whole, place).code.append(loop)
                self._round(body, whole, place.inside(loop.body))
            case syntax.For():
                self._for(statement, place)
            case syntax.Loop():
                self._loop(statement, place)

    def _fork(
        self, reader: Evaluator, fork: core.Fork, left: syntax.Statement, right: syntax.Statement, place: Place
    ) -> None:
        if isinstance(fork.guard, Fraction) and fork.guard in (0, 1):
            self._write(reader, [], place)
            self._pending += zip((left, right), (place, place.unreached())[:: 1 if fork.guard else -1], strict=True)
        else:
            self._write(reader, [fork], place)
            self._pending += [(left, place.inside(fork.left)), (right, place.inside(fork.right))]

    def _command(self, command: syntax.Command, place: Place) -> None:
        (at, keyword, operand), reader = command, self._reader(place)
        code: core.Code
        if operand is None:
            code = [core.Step(at, Skip() if keyword == "skip" else Assume(FALSE))]
        elif keyword == "tick":
            self.ticks.append(at)
            if not self._counts_ticks:
                return
            amount = reader.value(operand, Mode.EXACT).ratio("`tick`")
            shown = f"tick({reader.worded(operand)})"
            reader.require(amount.numerator >= 0, f"the cost of {shown} is negative", at)
            reader.blame_input()
            code = [core.Step(at, Tick(amount), shown if reader.is_rewritten else None)]
        elif keyword == "assume":
            code = [core.Step(at, Assume(reader.formula(operand)), reader.sides(operand)[0])]
        else:
            condition = reader.formula(operand)
            shown = reader.is_rewritten and f"{keyword}({reader.worded(operand)})"
            texts = (f"{shown} holds", f"{shown} fails") if shown else (None, None)
            code = [core.Check(at, "assert" if keyword == "assert" else "observe", condition, texts)]
        self._write(reader, code, place)

    def _assignment(self, at: int, left: syntax.Target | Var, right: syntax.Expression | None, place: Place) -> None:
        reader = self._reader(place)
        target = Target(left, at, reader, place)
        callee = place.scope.get(right.name) if isinstance(right, syntax.Call) else None
        if right is None:
            code = target.anything(self._ranges.get(at, (None, None)))
        elif not isinstance(right, syntax.Call):
            code = target.assign(right)
        elif not isinstance(callee, syntax.Procedure):
            code = target.sample(right) if right.name in DISTRIBUTIONS else target.assign(right)
        elif (
            target.variable
            and not reader.code
            and callee.result
            and (callee.result == "bool") == (target.sort == "bool")
        ):
            self._call(right, target.variable, place)
            return
        else:
            code = target.assign(right)
        self._write(reader, code, place)

    def _find_ranges(self, statements: list[syntax.Statement], scope: Scope) -> None:
        """In `x := *; assume(1 <= x & x <= 6)` every other value is dropped, so finitely many choices do."""
        for statement, following in pairwise(statements):
            match statement, following:
                case syntax.Assignment(at, syntax.Name(_, name), None), syntax.Command(_, "assume", condition):
                    self._ranges.pop(at, None)
                    reader = Evaluator(scope)
                    try:
                        formula = reader.formula(condition) if condition else TRUE
                    except Refusal:  # It is reported, or its calls are made, when the `assume` is lowered.
                        continue
                    for atom in () if reader.code else conjuncts(formula):
                        if isinstance(atom, Atom) and atom.form is scope.get(name):
                            low, high = atom.intervals[0][0], atom.intervals[-1][1]
                            low = 0 if low is None and exact.never_negative(atom.form) else low
                            # A minimising strategy may want to be dropped, so it keeps one value for that.
                            self._ranges[at] = low, None if high is None else high + self._is_minimum

    def _round(self, body: syntax.Block, whole: core.Region, place: Place) -> None:
        region = core.Region(body.at, [])
        self._pending.append((body, self._output.open(region, place)._replace(loop=(whole, region))))

    def _loop(self, loop: syntax.Loop, place: Place) -> None:
        reader, whole = Evaluator(place.scope), core.Region(loop.at, [])
        times = reader.whole(reader.value(loop.times), "the count of `loop`")
        if times < 0:
            raise Refusal("the count of `loop` cannot be negative", loop.times.at)
        place = self._output.open(whole, place)
        if times != 1:
            repeat = core.Repeat(loop.at, times, [])
            inner = self._output.open(repeat, place) if times else place.unreached()
            place = inner._replace(copies=min(place.copies * times, limits.EDGES + 1), blame=loop.at)
        self._round(loop.body, whole, place)

    def _for(self, loop: syntax.For, place: Place) -> None:
        (at, (_, name), _, _, body), reader, whole = loop, self._reader(place), core.Region(loop.at, [])
        first, last = (as_term(reader.integer(reader.value(end))) for end in (loop.first, loop.last))
        declared = None if place.scope.get(name) is None else scalar(loop.counter, place)
        if declared and declared.sort == "bool":
            raise Refusal(f"`{name}` is a bool, so it cannot count", loop.counter.at)
        self._write(reader, [], place)
        place = self._output.open(whole, place)._replace(counters=place.counters | ({declared} if declared else set()))

        def round_with(value: Term, start: Place, text: str) -> None:
            if declared or text:
                self._output.write([core.Step(at, Assign(declared, value) if declared else Skip(), text)], start)
            sort = declared.sort if declared else "int"
            counter = Counter(clamp(value) if sort == "nat" else value, sort)
            self._round(body, whole, start._replace(scope=start.scope.extended({name: counter})))

        nodes = list(self._procedures.nodes(body))
        if (
            isinstance(first, Const)
            and isinstance(last, Const)
            and 0 <= last.value - first.value < _MOST_UNROLLED_ROUNDS
        ):
            size = (last.value - first.value + 1) * (1 + self._procedures.size(body))
            is_read = any(isinstance(node, syntax.Name) and node.name == name for node in nodes)
            if is_read and self._unrolled + size <= _MOST_UNROLLED_STATEMENTS:
                self._unrolled += size
                for value in range(first.value, last.value + 1):
                    round_with(Const(value), place, f"{name} := {value}" if declared else "")
                return
        counter = place.scope.hidden(name, "nat" if exact.never_negative(first) else "int", at)
        shown = f"for {name} in {reader.worded(loop.first)}..{reader.worded(loop.last)}"
        code: core.Code = [core.Step(at, Assign(counter, first), shown)]
        written = {n.target.name for n in nodes if isinstance(n, syntax.Assignment | syntax.Categorical)}
        written |= {name, *(node.counter.name for node in nodes if isinstance(node, syntax.For))}
        if reader.code or any(
            source_name(var).partition("[")[0] in written or "(" in var.name for var in last.variables
        ):
            end = place.scope.hidden(f"last_{name}", "int", at)
            code, last = [*code, core.Step(at, Assign(end, last), "")], end
        rounds = core.While(at, counter <= last, [], ("", f"end of {shown}"), is_finite=True)
        self._output.write([*code, rounds], place)
        round_with(counter, place.inside(rounds.body), "")
        self._output.write([core.Step(at, Assign(counter, counter + 1), f"next {name}")], place.inside(rounds.body))

    def _jump(self, command: syntax.Command, place: Place) -> None:
        at, keyword, operand = command
        if keyword != "return":
            if place.loop is None:
                raise Refusal(f"`{keyword}` is outside any loop", at)
            region = place.loop[keyword == "continue"]
        elif place.frame is None:
            raise Refusal("`return` is outside any procedure", at)
        else:
            (procedure, region, result), reader = place.frame, self._reader(place)
            if (operand is None) != (procedure.result is None):
                advice = "declare its type, like `-> int`" if operand else f"it must return a `{procedure.result}`"
                raise Refusal(f"`{procedure.name}` {'has no' if operand else 'has a'} result: {advice}", at)
            if operand is not None:
                value = stored(reader, cast(Sort, procedure.result), f"{procedure.name}(..)", operand)
                label = Assign(result, value) if result else Skip()
                self._write(reader, [core.Step(at, label, f"return {reader.worded(operand)}")], place)
        region.jumps += 1
        self._output.write([core.Jump(at, region, "" if operand else keyword)], place)

    def _hoisted(self, place: Place, call: syntax.Call) -> Var:
        """Make a call or draw a sample inside an expression, and give the variable that holds the result."""
        callee = place.scope.get(call.name)
        if not isinstance(callee, syntax.Procedure):
            result = place.scope.hidden(f"{call.name}()", "int" if call.name == "unif" else "nat", call.at)
            self._assignment(call.at, result, call, place)
        elif callee.result is None:
            raise Refusal(f"`{call.name}` has no result: declare its type, like `-> int`", call.at)
        else:
            result = place.scope.hidden(f"{call.name}()", cast(Sort, callee.result), call.at)
            self._call(call, result, place)
        return result

    def _call(self, call: syntax.Call, result: Var | None, place: Place) -> None:
        (at, name, arguments), reader = call, self._reader(place)
        procedure = self._procedures.declared[name]
        if len(arguments) != len(procedure.parameters):
            raise Refusal(f"expected `{name}({', '.join(f'{p.sort} {p.name}' for p in procedure.parameters)})`", at)
        if place.frame is None:
            self._inlined += self._procedures.size(syntax.Invocation(at, call))
            if self._inlined > limits.STATEMENTS:
                raise Refusal(f"inlining the calls goes past the limit of {limits.STATEMENTS:,} statements", at)
        variables, code = local_variables(procedure, self._scope), core.Code()
        for parameter, argument in zip(procedure.parameters, arguments, strict=True):
            own = variables[parameter.name]
            if isinstance(own, Array):
                pairs = zip(own.elements, _array_argument(parameter, own, argument, place.scope), strict=True)
                code += [core.Step(at, Assign(element, value), "") for element, value in pairs]
            else:
                code.append(core.Step(at, Assign(own, stored(reader, own.sort, parameter.name, argument)), ""))
        code += [core.Step(at, Assign(v, 0), "") for d in procedure.variables for v in variables_of(variables[d.name])]
        shown = f"{source_name(result)} := " if result and "(" not in result.name else ""
        self._write(reader, [core.Step(at, Skip(), f"call {shown}{reader.worded(call)}"), *code], place)
        self._pending.append(
            (procedure.body, self._entered(procedure, result, place._replace(blame=place.blame or at)))
        )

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


def _array_argument(
    parameter: syntax.Variable, own: Array, argument: syntax.Expression, scope: Scope
) -> tuple[Var, ...]:
    given = scope.get(argument.name) if isinstance(argument, syntax.Name) else None
    if not isinstance(given, Array) or (len(given.elements), given.elements[0].sort) != (
        len(own.elements),
        parameter.sort,
    ):
        raise Refusal(f"expected the name of an array `{parameter.sort}[{len(own.elements)}]`", argument.at)
    return given.elements
