"""Type-checks statements and reduces them to core code. Nothing here recurses on the program's nesting."""

from __future__ import annotations

from fractions import Fraction

from probta.language.pgcl import core, syntax
from probta.language.pgcl.arithmetic import Mode
from probta.language.pgcl.assignments import Target
from probta.language.pgcl.calls import Calls
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.loops import Loops
from probta.language.pgcl.output import Output, Place
from probta.language.pgcl.sampling import Sampler
from probta.language.pgcl.scope import Scope
from probta.language.source import Refusal
from probta.logic import FALSE
from probta.model import Assume, Skip, Tick


class Lowering:
    def __init__(self, scope: Scope, *, counts_ticks: bool) -> None:
        self._scope, self._counts_ticks = scope, counts_ticks
        self._output = Output()
        self._calls = Calls(scope, self._output)
        self._loops = Loops(self._output, self._calls)
        self.ticks: list[int] = []
        self.doubts = self._loops.doubts

    def lower(self, program: syntax.Program) -> list[core.Code]:
        """The code of each statement."""
        places = [Place([], self._scope) for _ in program.statements]
        self._output.pending += zip(program.statements, places, strict=True)
        self._finish()
        self._calls.check_uncalled()
        self._finish()
        self._output.tidy()
        return [place.code for place in places]

    def _finish(self) -> None:
        work: list[tuple[syntax.Statement, Place]] = []
        while work or self._output.pending:
            work += reversed(self._output.pending)
            self._output.pending.clear()
            self._statement(*work.pop())

    def _statement(self, statement: syntax.Statement, place: Place) -> None:
        """Write the statement's code with its blocks left empty, and note what belongs in them."""
        match statement:
            case syntax.Block(_, statements):
                self._output.pending += [(inner, place) for inner in statements]
            case syntax.Assignment(at, target, None):
                reader = self._calls.reader(place)
                self._output.write_with(reader, self._pick(Target(target, at, reader, place)), place)
            case syntax.Assignment(at, target, value) if value is not None:
                self._calls.assign(at, target, value, place)
            case syntax.Categorical(at, target, outcomes):
                reader = Evaluator(place.scope)
                self._output.write_with(reader, Target(target, at, reader, place).categorical(outcomes), place)
            case syntax.Invocation(at, call) if not isinstance(place.scope.get(call.name), syntax.Procedure):
                raise Refusal(f"`{call.name[:40]}` is not supported as a statement, and no procedure has that name", at)
            case syntax.Invocation(_, call):
                self._calls.call(call, None, place)
            case syntax.Command(_, "return"):
                self._calls.leave(statement, place)
            case syntax.Command(at, "break" | "continue" as keyword):
                if place.loop is None:
                    raise Refusal(f"`{keyword}` is outside any loop", at)
                self._output.jump(core.Jump(at, place.loop[keyword == "continue"], keyword), place)
            case syntax.Command():
                self._command(statement, place)
            case syntax.If(at, condition, then, otherwise):
                reader = self._calls.reader(place)
                fork = core.Fork(at, condition and reader.formula(condition), [], [], reader.sides(condition))
                self._fork(reader, fork, then, syntax.Block(at, otherwise), place)
            case syntax.Choice(at, left, probability, right):
                reader = self._calls.reader(place)
                guard = probability and reader.probability(probability)
                shown = reader.worded(probability) if probability and reader.is_rewritten else None
                texts = (shown and f"left, with {shown}", shown and f"right, with 1 - ({shown})")
                self._fork(reader, core.Fork(at, guard, [], [], texts), left, right, place)
            case syntax.While():
                self._loops.guarded(statement, place)
            case syntax.For():
                self._loops.counted(statement, place)
            case syntax.Loop():
                self._loops.repeated(statement, place)

    def _fork(
        self, reader: Evaluator, fork: core.Fork, left: syntax.Statement, right: syntax.Statement, place: Place
    ) -> None:
        if isinstance(fork.guard, Fraction) and fork.guard in (0, 1):
            self._output.write_with(reader, [], place)
            dead = place.unreached()
            self._output.pending += [(left, place if fork.guard else dead), (right, dead if fork.guard else place)]
        else:
            self._output.write_with(reader, [fork], place)
            self._output.pending += [(left, place.inside(fork.left)), (right, place.inside(fork.right))]

    def _command(self, command: syntax.Command, place: Place) -> None:
        (at, keyword, operand), reader = command, self._calls.reader(place)
        code: core.Code
        if operand is None:
            code = [core.Step(at, Skip() if keyword == "skip" else Assume(FALSE))]
        elif keyword == "tick":
            self.ticks.append(at)
            if not self._counts_ticks:
                return
            reader = Evaluator(place.scope)  # It makes no calls, since they would be made only for a cost.
            amount = reader.value(operand, Mode.EXACT).ratio("`tick`")
            shown = f"tick({reader.worded(operand)})"
            reader.require(amount.numerator >= 0, f"the cost of {shown} is negative", at)
            reader.blame_input()
            code = [core.Step(at, Tick(amount), shown if reader.is_rewritten else None)]
        elif keyword == "assume":
            code = [core.Step(at, Assume(reader.formula(operand)), reader.sides(operand)[0])]
        else:
            condition = reader.formula(operand)
            shown = f"{keyword}({reader.worded(operand)})" if reader.is_rewritten else ""
            texts = (f"{shown} holds", f"{shown} fails") if shown else (None, None)
            code = [core.Check(at, "assert" if keyword == "assert" else "observe", condition, texts)]
        self._output.write_with(reader, code, place)

    def _pick(self, target: Target) -> core.Code:
        return target.sampled(Sampler.anything)
