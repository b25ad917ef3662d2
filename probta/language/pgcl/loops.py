"""`while`, `loop` and `for`."""

from __future__ import annotations

from probta.language import limits
from probta.language.pgcl import core, exact, syntax
from probta.language.pgcl.arithmetic import stops_at_zero
from probta.language.pgcl.assignments import scalar
from probta.language.pgcl.calls import Calls
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.hints import read_hint
from probta.language.pgcl.output import Output, Place
from probta.language.pgcl.scope import Counter, Scope, source_name
from probta.language.source import Refusal
from probta.logic import Const, Formula, Term, as_term, clamp, equal
from probta.model import Assign
from probta.model.problem import Hint

# Unrolling turns indices and probabilities into constants, which every technique likes. It stops where a longer
# automaton would cost more than that gains: at so many rounds of a loop without arrays, and so many statements in all.
_MOST_UNROLLED_ROUNDS = 256
_MOST_UNROLLED_STATEMENTS = 10_000


class Loops:
    def __init__(self, output: Output, calls: Calls) -> None:
        self._output, self._calls = output, calls
        self._unrolled = 0
        self.doubts: list[tuple[int, str, Formula]] = []
        """Warnings with their offsets, each of which is due only if a run can meet its condition."""

    def guarded(self, loop: syntax.While, place: Place) -> None:
        (at, condition, body, _), head, whole = loop, core.Code(), core.Region(loop.at, [])
        reader = self._calls.reader(place.inside(head))
        rounds = core.While(at, condition and reader.formula(condition), [], reader.sides(condition), head)
        rounds = rounds._replace(hint=_hint(loop.hints, place.scope))
        self._output.write_with(reader, [], place.inside(head))
        self._output.write([rounds], self._output.open(whole, place))
        self._round(body, whole, place.inside(rounds.body))

    def repeated(self, loop: syntax.Loop, place: Place) -> None:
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

    def counted(self, loop: syntax.For, place: Place) -> None:
        (at, (_, name), _, _, body, _), reader, whole = loop, self._calls.reader(place), core.Region(loop.at, [])
        ends = [reader.value(end) for end in (loop.first, loop.last)]
        first, last = (as_term(reader.integer(end)) for end in ends)
        if (difference := ends[1].stopped) is not None and last is clamp(difference):
            consequence = f"the loop runs once even where `{reader.worded(loop.last)}` would be negative"
            self.doubts.append((loop.last.at, stops_at_zero(consequence), (difference < 0) & equal(first, 0)))
        declared = None if place.scope.get(name) is None else scalar(loop.counter, place)
        if declared and declared.sort == "bool":
            raise Refusal(f"`{name}` is a bool, so it cannot count", loop.counter.at)
        self._output.write_with(reader, [], place)
        place = self._output.open(whole, place)._replace(counters=place.counters | ({declared} if declared else set()))

        def scope_with(value: Term) -> Scope:
            sort = declared.sort if declared else "int"
            return place.scope.extended({name: Counter(clamp(value) if sort == "nat" else value, sort)})

        def round_with(value: Term, start: Place) -> None:
            if declared:
                text = None if isinstance(value, Const) and declared.name == name else ""
                self._output.write([core.Step(at, Assign(declared, value), text)], start)
            self._round(body, whole, start._replace(scope=scope_with(value)))

        if isinstance(first, Const) and isinstance(last, Const) and self._unrolls(loop, last.value - first.value + 1):
            for value in range(first.value, last.value + 1):
                round_with(Const(value), place)
            return
        counter = place.scope.hidden(name, "nat" if exact.never_negative(first) else "int", at)
        shown = f"for {name} in {reader.worded(loop.first)}..{reader.worded(loop.last)}"
        code: core.Code = [core.Step(at, Assign(counter, first), shown)]
        if reader.divisions or self._may_change(loop, last):
            end = place.scope.hidden(f"last_{name}", "int", at)
            code, last = [*code, core.Step(at, Assign(end, last), "")], end
        rounds = core.While(at, counter <= last, [], ("", f"end of {shown}"), is_finite=True)
        rounds = rounds._replace(hint=_hint(loop.hints, scope_with(counter)))
        self._output.write([*code, rounds], place)
        round_with(counter, place.inside(rounds.body))
        self._output.write([core.Step(at, Assign(counter, counter + 1), f"next {name}")], place.inside(rounds.body))

    def _unrolls(self, loop: syntax.For, rounds: int) -> bool:
        nodes = list(self._calls.procedures.nodes(loop.body))
        size = rounds * (1 + self._calls.procedures.size(loop.body))
        is_read = any(isinstance(node, syntax.Name) and node.name == loop.counter.name for node in nodes)
        is_worth_it = rounds <= _MOST_UNROLLED_ROUNDS or any(isinstance(node, syntax.Element) for node in nodes)
        if loop.hints or not (is_read and is_worth_it and 0 < size <= _MOST_UNROLLED_STATEMENTS - self._unrolled):
            return False
        self._unrolled += size
        return True

    def _may_change(self, loop: syntax.For, term: Term) -> bool:
        written = {loop.counter.name}
        for node in self._calls.procedures.nodes(loop.body) if term.variables else ():
            match node:
                case syntax.Assignment(target=target) | syntax.Categorical(target=target) | syntax.For(counter=target):
                    written.add(target.name)
        return any(source_name(var).partition("[")[0] in written for var in term.variables)

    def _round(self, body: syntax.Block, whole: core.Region, place: Place) -> None:
        region = core.Region(body.at, [])
        self._output.pending.append((body, self._output.open(region, place)._replace(loop=(whole, region))))


def _hint(clauses: list[syntax.Clause], scope: Scope) -> Hint | None:
    return read_hint(clauses, Evaluator(scope), clauses[0].at) if clauses else None
