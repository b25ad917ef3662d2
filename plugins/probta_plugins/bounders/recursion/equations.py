"""The bounder for single states of a recursive program."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from itertools import count

from gmpy2 import mpq

from probta import Undecided
from probta.analysis import reachable
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import INFINITY, Expectation, Extended, State, atoms
from probta.model import Assume, Problem
from probta.provisional import Equations, Side, objection, sides, trivial_bound
from probta_plugins.bounders.models import all_if_near
from probta_plugins.bounders.recursion.bounds import Bounds, exact
from probta_plugins.bounders.recursion.inputs import samples
from probta_plugins.bounders.recursion.program import Program
from probta_plugins.bounders.recursion.scheduler import scheduler
from probta_plugins.bounders.recursion.table import EARNED, Table

_FIRST_WORK, _MOST_WORK = 1_000, 1_500_000
_FIRST_BITS, _MOST_BITS = 128, 8_192
_HORIZON_GROWTH, _LARGEST_CAP = 1.2, 200
_MOST_INPUTS, _PATIENCE = 2_000, 10.0


class PolynomialEquations(Bounder):
    """Lists the states of a recursive program, and encloses the least solution of their equations."""

    handles = Equations.handles

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem, program, horizon = context.problem, Program(context.problem), 0.0
        variables = program.live[problem.program.initial]
        every = all_if_near(context.smt, problem.pre, variables, _MOST_INPUTS)
        if every and (cap := _cap(problem, every)) <= _LARGEST_CAP and not (yield from _closes(program, every)):
            with suppress(Undecided):
                for evidence in _enclosures(context, Table(program, cap=cap), iter([every]), is_every=True):
                    # The kernel may find it harder to see that the values beyond the cap agree.
                    if evidence and objection(evidence, context, _PATIENCE):
                        break
                    yield evidence
        while True:
            table = Table(program, horizon)
            batches = samples(context.smt, problem.pre, variables) if every is None else iter([every])
            yield from _enclosures(context, table, batches, is_every=every is not None)
            if all(node.entry is None for node in table.nodes) or not any(node.moves[1:] for node in table.nodes):
                raise Undecided("more digits bring its bounds no closer")
            horizon = _HORIZON_GROWTH * horizon + 1


def _closes(program: Program, inputs: list[State]) -> Generator[None, None, bool]:
    """Is the table small without a cap?"""
    table = Table(program)
    for state in inputs:
        table.node(program.problem.program.initial, state, {})
    yield from table.grow(_FIRST_WORK)
    return table.is_closed


def _cap(problem: Problem, inputs: list[State]) -> int:
    """Above the inputs, and above every number that the program compares with."""
    tests = atoms(problem.post, *(label.condition for label in problem.program.alphabet if isinstance(label, Assume)))
    return 1 + max(
        [1, *(abs(cut) for test in tests for cut in test.cuts), *(x for state in inputs for x in state.values())]
    )


def _enclosures(
    context: Context, table: Table, batches: Iterator[list[State]], is_every: bool
) -> Iterator[Equations | None]:
    """From more inputs and states, and then with more digits, until that no longer helps."""
    work, bits, starts = _FIRST_WORK, _FIRST_BITS, dict[int, State]()
    gap: Extended = INFINITY
    for turn in count():
        batch = next(batches, []) if table.is_closed or turn % 2 else []
        for state in batch:
            starts.setdefault(table.node(context.problem.program.initial, state, {}), state)
        yield from table.grow(work)
        begun = {start: state for start, state in starts.items() if not table.nodes[start].is_open}
        both = [_Side(context, table, begun, side, bits) for side in ("lower", "upper")]
        for side in both if begun and (table.is_closed or not table.horizon) else ():
            yield from side.evidence(is_complete=is_every and len(begun) == len(starts))
        context.next_round()
        if table.work >= _MOST_WORK:
            raise Undecided("the program has too many states")
        work = min(max(work, (5 if table.is_closed else 3) * table.work), _MOST_WORK)
        if table.is_closed and (is_every or not batch):
            lower, upper = (side.value for side in both)
            left = upper - lower if upper < INFINITY else 1 / (1 + lower)
            if bits >= _MOST_BITS or not 0 < left < gap:
                return
            bits, gap = 2 * bits, left / 2


class _Side:
    def __init__(self, context: Context, table: Table, starts: Mapping[int, State], side: Side, bits: int) -> None:
        self.context, self.table, self.starts, self.side, self.bits = context, table, starts, side, bits
        self.question, self.is_upper = context.problem.question, side == "upper"
        self.value = trivial_bound(context.problem, side)
        """The bound that it has found."""

    def evidence(self, is_complete: bool) -> Iterator[Equations | None]:
        """`is_complete` says that the starts hold every input."""
        table, question, ceiling = self.table, self.question, self.context.problem.ceiling
        is_for_every_input = self.side == sides(self.context.problem).every_input
        is_greatest = question.strategies == "max"
        if is_for_every_input and not is_complete:
            return
        beyond = 0 if not self.is_upper else INFINITY if ceiling == INFINITY else mpq(1)
        chosen = {} if self.is_upper == is_greatest else (yield from scheduler(table, self.starts, beyond, self.bits))
        bounds = Bounds(table.equations(beyond, chosen), self.is_upper, is_greatest, self.bits)
        yield from bounds.find()
        values = {start: exact(bounds.values[table.nodes[start].unknowns[EARNED]]) for start in self.starts}
        start = (max if question.inputs == "max" else min)(values, key=values.__getitem__)
        self.value = values[start]
        if question.limit is None:
            is_wanted = self.context.wants(**{self.side: values[start]})
            threshold = self.context.problem.threshold
            failing = self._failing(values, {} if threshold is None else dict.fromkeys(values, threshold))
        else:
            limits = self._limits(question.limit)
            failing = self._failing(values, limits)
            is_wanted = not failing and len(limits) == len(values) if is_for_every_input else bool(failing)
        if is_wanted:
            start = min(failing, key=table.magnitude, default=start)
            yield self._written(bounds, chosen, None if is_for_every_input else start)

    def _failing(self, values: Mapping[int, Extended], limits: Mapping[int, Extended]) -> list[int]:
        return [
            start for start, limit in limits.items() if not self.question.judge(values[start], values[start], limit)
        ]

    def _limits(self, limit: Expectation) -> dict[int, Extended]:
        """At each start where it has a value. Any other is a faulty input, which the runner reports."""
        limits = {}
        for start in self.starts:
            with suppress(ZeroDivisionError):
                limits[start] = limit.evaluate(self.table.state(self.table.nodes[start]))
        return limits

    def _written(self, bounds: Bounds, chosen: Mapping[int, int], start: int | None) -> Equations:
        """Only the nodes that the scheduler can reach are written."""
        nodes = self.table.nodes

        def successors(number: int) -> Iterator[int]:
            node = nodes[number]
            moves = [node.moves[chosen[number]]] if number in chosen else node.moves
            onward = [*node.resumed.values(), *(target for move in moves for _, target in move.onward), node.entry]
            return (target for target in onward if target is not None and not nodes[target].is_open)

        starts = [*self.starts] if start is None else [start]
        numbers = {old: new for new, old in enumerate(sorted(reachable(starts, successors)))}
        written = []
        for node in (nodes[old] for old in numbers):
            positive = [(key, unknown) for key, unknown in node.unknowns.items() if bounds.values[unknown]]
            rows = [
                [numbers.get(key, key), exact(bounds.values[unknown]), *map(exact, bounds.proof(unknown))]
                for key, unknown in positive
            ]
            written.append((node.location, node.values, None if node.caller is None else numbers[node.caller], rows))
        choices = {
            numbers[old]: tuple(outcome.path for outcome in nodes[old].moves[move].outcomes)
            for old, move in chosen.items()
            if old in numbers
        }
        tracked = {cut: self.table.program.live[cut] for cut in self.table.program.resumable}
        initial_state = None if start is None else self.starts[start]
        inlined = [numbers[old] for old in self.table.inlined if old in numbers]
        return Equations(
            self.side,
            tracked,
            written,
            inlined,
            [numbers[old] for old in starts],
            initial_state,
            self.table.cap,
            choices,
        )
