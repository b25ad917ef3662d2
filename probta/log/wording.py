"""The engine's words and automata, put in the source's terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from probta._text import bound, clipped, decimal
from probta.algorithm.insertion import labels
from probta.algorithm.reason import Part
from probta.analysis.letters import Alphabet, Letter, Word
from probta.errors import Undecided
from probta.interfaces import Module, SmtSolver
from probta.log.records import Block, Step, abridged
from probta.logic import FALSE, TRUE, Formula, Var
from probta.model import Assign, Assume, Choice, Coin, Edge, Problem, StateCoin, reads
from probta.model.sketch import Arc, Sketch

_SIDES = {"L": "left", "R": "right"}
_LONGEST_EXPLAINED = 2_000
_SECONDS_FOR_REASON = 0.5


class Wording:
    def __init__(self, alphabet: Alphabet, problem: Problem) -> None:
        self._alphabet, self._problem = alphabet, problem
        self._block, self.line_of = cache(self._new_block), cache(self._line_of)

    def blocks(self, word: Word) -> tuple[Block, ...]:
        return tuple(map(self._block, word))

    def _new_block(self, letter: Letter) -> Block:
        steps = [Step(self._problem.lines.get(edge), self._text(edge), edge.label) for edge in letter.path]
        added = labels(letter)[: len(labels(letter)) - len(steps)]
        return Block(letter.number, (*(Step(None, "", label) for label in added), *steps))

    def _text(self, edge: Edge) -> str:
        match edge.label:
            case Coin(_, side, probability) | StateCoin(_, side, probability):
                plain = f"{_SIDES[side]}, with {clipped(probability, 60)}"
            case Choice(_, side):
                plain = f"choose {_SIDES[side]}"
            case label:
                plain = str(label)
        return clipped(self._problem.texts.get(edge, plain), 160)

    def _line_of(self, cut: int) -> int | None:
        """The line in which every letter from the cut point begins, if there is one."""
        lines = {self._problem.lines.get(edge) for letter in self._alphabet.outgoing[cut] for edge in letter.path[:1]}
        return lines.pop() if len(lines) == 1 else None

    def reason(self, cell: Formula, word: Word, smt: SmtSolver) -> tuple[str, frozenset[int]]:
        """Why the word cannot violate: the conditions of an unsat core, and the assignments that they depend on."""
        steps = [step for block in self.blocks(word) for step in block.steps]
        try:
            if len(steps) > _LONGEST_EXPLAINED:
                raise Undecided
            with smt.limited(_SECONDS_FOR_REASON):
                pre, trace, post = smt.sliced(cell, labels(*word), self._problem.post)
        except Undecided:
            return "", frozenset()
        core, needed, conditions = set[int](), set[Var](), list[str]()
        for at, label in reversed(list(enumerate([Assume(pre), *trace, Assume(~post)], -1))):
            if isinstance(label, Assume) and label.condition is not TRUE:
                line = f" in line {steps[at].line}" if 0 <= at < len(steps) and steps[at].line else ""
                place = " at the start" if at < 0 else " at the end" if at == len(steps) else line
                conditions.insert(0, f"{clipped(label.condition, 120)}{place}")
            elif isinstance(label, Assign) and label.variable in needed:
                needed.remove(label.variable)
            else:
                continue
            core.add(at)
            needed |= reads(label)
        shown = [f"{each:,} more" if isinstance(each, int) else each for each in abridged(conditions, 4)]
        return f"no run along it has {', and '.join(shown) or 'a violation'}", frozenset(core)

    def module(self, module: Module, start: int | None, run: Sequence[Arc]) -> Sketch:
        return self._with_letters(module.sketch(start, run))

    def rest(self, part: Part, cell: Formula, before: Part | None = None, word: Word = ()) -> Sketch:
        """A sketch of P \\ Q with each location's line and bound. It marks the word and the changes since `before`."""
        start = part.starts[cell]
        if start is None:
            return Sketch({0: "no trace is left"}, (), frozenset(), 0)

        ends = [state for state in part.accepting if not part.moves[state]]
        sign, up = ("≥", False) if self._problem.question.strategies == "min" else ("≤", True)

        def text(state: int) -> str:
            if state in ends:
                return "end" if self._alphabet.is_valued else "violation"
            letter = self._alphabet.letters[next(iter(part.moves[state]))]
            line = self.line_of(letter.source)
            place = f"line {line}" if line else f"location {letter.source}" if letter.path else "end"
            exact = bound(value := part.values[state], up)
            shown = exact if len(exact) < 8 else decimal(value, up, 3)
            return f"{'start' if state == start else place}\n{sign} {shown}"

        run, at = list[Arc](), start
        for letter in word:
            if letter.number not in part.moves[at]:
                break
            run.append((at, letter.number, at := part.moves[at][letter.number]))
        sketch = Sketch.of(part.edges, start, ends, text, run)
        return self._with_letters(_compared(sketch, part, before, cell, run) if before else sketch)

    def _with_letters(self, sketch: Sketch) -> Sketch:
        numbers = sorted({number for _, number, *_ in (*sketch.edges, *sketch.removed)})
        letters = (self._block(self._alphabet.letters[number]) for number in numbers)
        return replace(sketch, letters={block.number: str(block) for block in letters})


def _compared(sketch: Sketch, after: Part, before: Part, cell: Formula, run: Sequence[Arc]) -> Sketch:
    """Mark what has changed. `before` accepts all words of `after`, so reading both finds each location's origin.

    A location is new if an earlier one has the same origin. A letter is removed if only the origin has it.
    """
    start, old_start = after.starts[cell], before.starts[cell]
    assert start is not None and old_start is not None
    walked = {*sketch.locations, *(target for _, _, target in run)}
    pairs, origins = [(start, old_start)], {start: [old_start]}
    for at, old in pairs:
        for number, target in after.moves[at].items():
            origin = before.moves[old][number]
            if target in walked and origin not in origins.setdefault(target, []):
                origins[target].append(origin)
                pairs.append((target, origin))
    oldest = {olds[0]: at for at, olds in reversed(origins.items())}
    new = frozenset(at for at in sketch.locations if oldest[origins[at][0]] != at)
    lost = ((at, number) for at, old in pairs for number in before.moves[old] if number not in after.moves[at])
    return replace(sketch, new=new, removed=tuple(sorted({each for each in lost if each[0] in sketch.locations})))


def accepting_run(module: Module, start: int | None, word: Word) -> Sequence[Arc] | None:
    """The edges on which the module reads the word as far as `false`, or None if it does not accept the word."""
    targets: dict[tuple[int, int], list[int]] = {}
    for source, number, target in module.edges:
        targets.setdefault((source, number), []).append(target)
    layers: list[dict[int, Arc | None]] = [{} if start is None else {start: None}]
    while (end := next((at for at in layers[-1] if module.propositions[at] is FALSE), None)) is None:
        if len(layers) > len(word):
            return None
        number = word[len(layers) - 1].number
        layers.append({to: (at, number, to) for at in layers[-1] for to in targets.get((at, number), ())})
    run = []
    while arc := layers.pop()[end]:
        run.append(arc)
        end = arc[0]
    return run[::-1]
