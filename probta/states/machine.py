"""The fused commands, compiled for a small register machine that lists the successors of a state.

`loops.py` runs the code. Machine code for each model would run a little faster, but generating it takes longer than
most models take to explore. For example, `x < 5 -> 1/2: x := x + 1` becomes

    TEST x in (-∞, 4], else go to END;  ROW;  SET x to x + 1;  EMIT;  END
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias, TypeVar

from probta import logic
from probta.analysis.blocks import Blocks, Command, Outcome
from probta.logic import FALSE, TRUE, Atom, Formula, Term, Var, all_of, conjuncts
from probta.states.effects import Effects

LIMIT = 2**61
"""Constants and results stay below this magnitude, so that no instruction can wrap round before it is checked."""
WIDTH = 6
"""The integers in an instruction: its operation, and the operands a to e. Below, r is the registers."""

TEST = 0  # Go to d if b ≤ r[a] ≤ c, and otherwise to e.
SET = 1  # Field a of the successor becomes r[b] + c.
EMIT = 2  # Add the successor at target a, with the effect b, or if that is -1 with the one that LOOK has found.
ROW = 3  # Begin the transitions of the command with the root a.
END = 4
ADD = 5  # r[a] = r[b] + d · r[c] + e, where e is 0 unless b is `ZERO`.
MULTIPLY = 6  # r[a] = r[b] · r[c]
DIVIDE = 7  # r[a] = r[b] // c
MODULO = 8  # r[a] = r[b] % c
LOOK = 9  # The effect depends on r[a]. The first such value also names the outcome's root b, and the others -1.
SWITCH = 10  # If b ≤ r[a] ≤ c, go to the address in word r[a] - b after this instruction, and otherwise to d.
OVERFLOW = 11

ZERO = 0
"""This register holds 0. Register i, for each later field i, holds that field of the state."""

_FAR = 2**63 - 1
_FEWEST_CASES, _WIDEST_SWITCH, _MANY_CONDITIONS = 3, 1024, 16
_Item = TypeVar("_Item")
_Guarded: TypeAlias = tuple[list[Formula], _Item]
"""An item, with its conditions that are still to be tested."""


class Code(NamedTuple):
    instructions: list[int]
    entries: list[int]
    """Where each cut point's code starts, in rising order of the cut points, and then where the last one ends."""
    registers: int
    roots: list[int | Outcome]
    """Numbers of commands, and outcomes. One outcome stands for all that have the same constant effect."""


def compiled(blocks: Blocks, tracked: Mapping[int, Sequence[Var]], fields: Mapping[Var, int], effects: Effects) -> Code:
    """`fields` says in which field of a packed state each variable lies."""
    compiler, entries = _Compiler(tracked, fields, effects), []
    for cut in sorted(tracked):
        entries.append(WIDTH * len(compiler.code))
        compiler.block(cut, blocks[cut])
    words = [word.address if isinstance(word, _Label) else word for line in compiler.code for word in line]
    return Code(words, [*entries, len(words)], compiler.registers, compiler.roots)


def _cases(counts: Counter[Formula]) -> dict[int, Atom]:
    """The table of a SWITCH: disjoint conditions on one term, by value. Empty if a single test serves more items."""
    tables = defaultdict[Term, dict[int, Atom]](dict)
    for condition, _ in counts.most_common() if len(counts) >= _FEWEST_CASES else ():
        if isinstance(condition, Atom) and tables[condition.form].keys().isdisjoint(values := _few_values(condition)):
            tables[condition.form].update(dict.fromkeys(values, condition))
    served = {form: [counts[case] for case in set(table.values())] for form, table in tables.items()}
    form = max((f for f in served if len(served[f]) >= _FEWEST_CASES), key=lambda f: sum(served[f]), default=None)
    return tables[form] if form is not None and sum(served[form]) >= max(counts.values()) else {}


def _few_values(atom: Atom) -> list[int]:
    """The values that satisfy the atom, if they are all small. Otherwise none."""
    cuts = atom.cuts
    if atom.starts or len(cuts) % 2 or max(map(abs, cuts)) > _WIDEST_SWITCH:
        return []
    return [value for pair in zip(cuts[::2], cuts[1::2], strict=True) for value in range(*pair)]


class _Label:
    address = 0


class _Compiler:
    def __init__(self, tracked: Mapping[int, Sequence[Var]], fields: Mapping[Var, int], effects: Effects) -> None:
        self.tracked, self.fields, self.effects = tracked, fields, effects
        self.cuts = {cut: number for number, cut in enumerate(sorted(tracked))}
        self.code: list[tuple[int | _Label, ...]] = []
        self.registers = max(fields.values(), default=ZERO) + 1
        self.roots: list[int | Outcome] = []
        self._root_numbers: dict[object, int] = {}
        self._known: dict[Term, int] = {}
        """The registers that hold terms on every path to the next instruction."""

    def block(self, cut: int, commands: Sequence[Command]) -> None:
        self._known = {var: self.fields[var] for var in self.tracked[cut]}

        def command(number: int) -> None:
            self._add(ROW, self._root(number, number))
            self._guarded([(outcome.guard, outcome) for outcome in commands[number].outcomes], self._outcome)

        self._guarded([(c.guard, number) for number, c in enumerate(commands) if c.outcomes], command)
        self._add(END)

    def _outcome(self, outcome: Outcome) -> None:
        for var in self.tracked.get(outcome.target, ()):
            if (value := outcome.updates.get(var, var)) is not var:
                parts, offset = value.linear
                if abs(offset) < LIMIT and (not parts or (len(parts) == 1 and parts[0][1] == 1)):
                    self._add(SET, self.fields[var], self._term(parts[0][0]) if parts else ZERO, offset)
                else:
                    self._add(SET, self.fields[var], self._term(value), 0)
        root = -1
        if terms := self.effects.rule(outcome).terms:
            for number, term in enumerate(terms):
                self._add(LOOK, self._term(term), -1 if number else self._root(outcome, outcome))
        else:
            root = self._root((self.effects.number(outcome), min(outcome.target, 0)), outcome)
        self._add(EMIT, self.cuts.get(outcome.target, outcome.target), root)

    def _root(self, key: object, meaning: int | Outcome) -> int:
        if (number := self._root_numbers.setdefault(key, len(self.roots))) == len(self.roots):
            self.roots.append(meaning)
        return number

    def _guarded(self, items: Sequence[tuple[Formula, _Item]], body: Callable[[_Item], None]) -> None:
        self._decide([(list(conjuncts(guard)), item) for guard, item in items if guard is not FALSE], body)

    def _decide(self, items: Sequence[_Guarded[_Item]], body: Callable[[_Item], None]) -> None:
        """Run the body of each item whose conditions hold. A condition that items share is tested once for them."""
        counts = Counter(condition for conditions, _ in items for condition in conditions)
        if len(common := {condition for condition in counts if counts[condition] == len(items)}) > _MANY_CONDITIONS:
            with self._branch(all_of(common)):  # They mostly say that no other command is enabled.
                self._decide([([c for c in conditions if c not in common], item) for conditions, item in items], body)
            return
        while cases := _cases(counts):
            items = self._switch(cases, items, body)
            counts = Counter(condition for conditions, _ in items for condition in conditions)
        groups = defaultdict[Formula, list[_Guarded[_Item]]](list)
        for conditions, item in items:
            first = max(conditions, key=lambda c: (counts[c], -c.size), default=TRUE)
            groups[first].append(([condition for condition in conditions if condition is not first], item))
        for _, item in groups.pop(TRUE, ()):
            body(item)
        while groups:
            condition = next(iter(groups))
            then = groups.pop(condition)
            otherwise = groups.pop(~condition, []) if groups else []
            with self._branch(condition) as begin_else:
                self._decide(then, body)
                if otherwise:
                    begin_else()
                    self._decide(otherwise, body)

    def _switch(
        self, cases: Mapping[int, Atom], items: Sequence[_Guarded[_Item]], body: Callable[[_Item], None]
    ) -> list[_Guarded[_Item]]:
        """Decide the items that have one of these conditions, and return the others."""
        groups, others = {case: list[_Guarded[_Item]]() for case in cases.values()}, []
        for conditions, item in items:
            if (case := next(filter(groups.__contains__, conditions), None)) is None:
                others.append((conditions, item))
            else:
                groups[case].append(([condition for condition in conditions if condition is not case], item))  # type: ignore[index]
        labels, after = {case: _Label() for case in groups}, _Label()
        self._jump_by(cases[min(cases)].form, {value: labels[case] for value, case in cases.items()}, after)
        known = len(self._known)
        for case, group in groups.items():
            self._place(labels[case])
            self._decide(group, body)
            self._jump(TRUE, after, after)
            self._forget(known)
        self._place(after)
        return others

    @contextmanager
    def _branch(self, condition: Formula) -> Iterator[Callable[[], None]]:
        """The code inside runs if the condition holds, and after a call of the given function if it does not."""
        yes, labels = _Label(), [_Label()]
        self._jump(condition, yes, labels[0])
        self._place(yes)
        known = len(self._known)

        def begin_else() -> None:
            labels.append(_Label())
            self._jump(TRUE, labels[1], labels[1])
            self._place(labels[0])
            self._forget(known)

        yield begin_else
        self._place(labels[-1])
        self._forget(known)

    def _jump_by(self, term: Term, targets: Mapping[int, _Label], otherwise: _Label) -> None:
        self._add(SWITCH, self._term(term), min(targets), max(targets), otherwise)
        table = [targets.get(value, otherwise) for value in range(min(targets), max(targets) + 1)]
        for first in range(0, len(table), WIDTH):
            self._add(*table[first : first + WIDTH])

    def _jump(self, formula: Formula, yes: _Label, no: _Label) -> None:
        if isinstance(formula, logic.Truth):
            self._add(TEST, ZERO, 0, 0, yes if formula.value else no, no)
        elif isinstance(formula, Atom) and formula.starts and len(formula.cuts) > 1:
            self._jump(~formula, no, yes)
        elif isinstance(formula, Atom) and len(formula.cuts) >= 2 * _FEWEST_CASES and _few_values(formula):
            self._jump_by(formula.form, dict.fromkeys(_few_values(formula), yes), no)
        elif isinstance(formula, Atom):
            register, intervals = self._term(formula.form), formula.intervals
            for left, (low, high) in enumerate(intervals, 1 - len(intervals)):
                ends = -_FAR if low is None else low, _FAR if high is None else high
                least, most = (max(-_FAR, min(end, _FAR)) for end in ends)
                self._add(TEST, register, least, most, yes, (after := _Label()) if left else no)
                if left:
                    self._place(after)
        else:
            is_or = isinstance(formula, logic.Or)
            # A conjunction fails where one of the negations holds, so both are a search for an operand that decides.
            deciding = [operand if is_or else ~operand for operand in formula.children]  # type: ignore[operator]
            self._any(deciding, *((yes, no) if is_or else (no, yes)))  # type: ignore[arg-type]

    def _any(self, formulas: list[Formula], yes: _Label, no: _Label) -> None:
        known = len(self._known)
        *others, last = sorted(formulas, key=lambda formula: formula.size)
        if sum(isinstance(formula, logic.And) for formula in formulas) >= _FEWEST_CASES:
            self._guarded([(formula, yes) for formula in [*others, last]], lambda to: self._jump(TRUE, to, to))
            self._jump(TRUE, no, no)
        else:
            for formula in others:
                self._jump(formula, yes, after := _Label())
                self._place(after)
            self._jump(last, yes, no)
        self._forget(known)

    def _term(self, term: Term) -> int:
        if term not in self._known:
            if isinstance(term, Var):
                raise ValueError(f"{term} matters and is not tracked")
            register, self.registers = self.registers, self.registers + 1
            self._compute(term, register)
            self._known[term] = register
        return self._known[term]

    def _compute(self, term: Term, register: int) -> None:
        match term:
            case logic.Product(factors):
                total = self._term(factors[0])
                for factor in factors[1:]:
                    self._add(MULTIPLY, register, total, self._term(factor))
                    total = register
            case logic.Quotient(dividend, divisor) | logic.Remainder(dividend, divisor):
                operation = DIVIDE if isinstance(term, logic.Quotient) else MODULO
                self._arithmetic(operation, register, self._term(dividend), divisor)
            case logic.Ite():
                with self._branch(term.condition) as begin_else:
                    self._compute(term.then, register)
                    begin_else()
                    self._compute(term.otherwise, register)
            case _:
                (parts, offset), total = term.linear, ZERO
                for source, weight in [(self._term(part), weight) for part, weight in parts] or [(ZERO, 0)]:
                    self._arithmetic(ADD, register, total, source, weight, offset)
                    total, offset = register, 0

    def _arithmetic(self, *words: int) -> None:
        self._add(*(words if all(abs(word) < LIMIT for word in words) else [OVERFLOW]))

    def _add(self, *words: int | _Label) -> None:
        self.code.append(words + (0,) * (WIDTH - len(words)))

    def _place(self, label: _Label) -> None:
        label.address = WIDTH * len(self.code)

    def _forget(self, kept: int) -> None:
        while len(self._known) > kept:
            self._known.popitem()
