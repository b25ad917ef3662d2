"""The modules Q and A of the proof rule while they grow.

Automata are kept as what is left of the program. With `rest` = P \\ Q and `uncovered` = P \\ Q \\ A, the part
of A that matters is `rest` \\ `uncovered`. The paper's split conditions divide the precondition into cells.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from probta._graphs import leading_to
from probta.algorithm.reason import Part
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Alphabet, Word
from probta.certificate.block_modules import Arc, BlockModules, Start
from probta.errors import PluginError
from probta.heuristics import tuning
from probta.interfaces import Context, Module, Nfa
from probta.interfaces.explain import guarded
from probta.logic import FALSE, Formula


class Decomposition:
    def __init__(self, context: Context, alphabet: Alphabet, keeps_a_apart: bool, part: type[Part] = Part) -> None:
        self._context, self.alphabet, self._keeps_a_apart = context, alphabet, keeps_a_apart
        automata, pre = context.automata, context.problem.pre
        state = {cut: number for number, cut in enumerate((VIOLATION, *alphabet.outgoing))}
        letters = (letter for outgoing in alphabet.outgoing.values() for letter in outgoing)
        edges = tuple((state[letter.source], letter.number, state[letter.target]) for letter in letters)
        size, initial, ends = len(state), state[alphabet.initial], frozenset([0])
        ends = frozenset(range(size)) if alphabet.is_valued else ends  # A run that never ends can earn too.
        self._uncovered: Any = None if alphabet.is_valued else automata.load(Nfa(size, edges, initial, ends))
        """P \\ Q \\ A, for all cells at once. None once all of P \\ Q counts as A."""
        whole = Nfa(size + 1, ((size, len(alphabet.letters), initial), *edges), size, ends)
        self.rest = part(context, alphabet, [pre], automata.load(whole))
        self.certified: list[Module] = []
        self._lineage: dict[Formula, tuple[Formula, ...]] = {pre: (pre,)}
        """For each cell, itself and those that it was split from."""
        self._trials: dict[tuple[Module, ...], Part] = {}

    def next_uncovered(self) -> Word | None:
        automata, order = self._context.automata, self._context.trace_order
        if self._uncovered is None or automata.is_empty(self._uncovered):
            return None
        with guarded(order, "order of traces"):
            answer = order.next_trace(self._uncovered, automata, self.alphabet)
            numbers = tuple((automata.shortest_word(self._uncovered) or ()) if answer is None else answer)
        is_word = all(isinstance(n, int) and 0 <= n < len(self.alphabet.letters) for n in numbers)
        if not is_word or automata.is_empty(automata.intersection(automata.load(_only(numbers)), self._uncovered)):
            raise PluginError(f"the order of traces {order.name} chose {numbers!r:.80}, which is no uncovered word")
        return tuple(self.alphabet.letters[number] for number in numbers)

    def trial(self, modules: tuple[Module, ...]) -> Part:
        """What would be left with these modules in Q."""
        if not modules:
            return self.rest
        if modules not in self._trials:
            starts = {cell: self.start_of(modules[-1], cell) for cell in self.rest.starts}
            language = self.rest.with_cells(self._language(modules[-1], 0), starts)
            self._trials[modules] = self.trial(modules[:-1]).without(language)
        return self._trials[modules]

    def certify(self, modules: tuple[Module, ...]) -> None:
        """Grow Q."""
        self.rest, self._trials = self.trial(modules), {}
        self.certified += modules
        self._context.journal.certified(modules)
        if self.rest.size > tuning.LARGEST_DIVIDED and not self._keeps_a_apart:
            self._uncovered = None
        for module in modules:
            if self._uncovered is not None and (start := module.starts.get(self._context.problem.pre)) is not None:
                self.tolerate(self._language(module, start))

    def tolerate(self, words: Nfa) -> None:
        """Grow A."""
        automata = self._context.automata
        if self._uncovered is not None:
            self._uncovered = automata.minimise(automata.difference(self._uncovered, automata.load(words)))

    def tolerate_word(self, word: Word) -> None:
        self.tolerate(_only([letter.number for letter in word]))

    def violating_module(self) -> Part:
        """A, intersected with P and minimised."""
        if self._uncovered is None or self._context.automata.is_empty(self._uncovered):
            return self.rest
        nfa = self._context.automata.export(self._uncovered)
        return self.rest.without(self.rest.with_cells(nfa, dict.fromkeys(self.rest.starts, nfa.initial)))

    def split(self, cell: Formula, pieces: Sequence[Formula]) -> None:
        """Replace a cell by pieces that cover it."""
        for piece in pieces:
            self._lineage.setdefault(piece, (piece, *self._lineage[cell]))
        self.rest.split(cell, pieces)
        self._trials = {}
        self._context.journal.split(cell, pieces)

    def start_of(self, module: Module, cell: Formula) -> int | None:
        return next((module.starts[each] for each in self._lineage[cell] if each in module.starts), None)

    def lies_in(self, cell: Formula, ancestor: Formula) -> bool:
        return ancestor in self._lineage[cell]

    def is_cell(self, condition: Formula) -> bool:
        return condition in self._lineage

    def evidence(self) -> Callable[[], BlockModules]:
        """The proof as it stands, to be written out when it is wanted."""
        return partial(self._evidence, self.rest, dict(self.rest.starts), tuple(self.certified))

    def _language(self, module: Module, initial: int) -> Nfa:
        ends = [location for location, holds in enumerate(module.propositions) if holds is FALSE]
        loops = ((end, letter.number, end) for end in ends for letter in self.alphabet.letters)
        return Nfa(len(module.propositions), (*module.edges, *loops), initial, frozenset(ends))

    def _evidence(self, rest: Part, starts: dict[Formula, int | None], modules: tuple[Module, ...]) -> BlockModules:
        """Equal propositions become one location of Q, and only the edges on a way to `false` are kept."""
        numbers, edges = {FALSE: 0}, dict[Arc, None]()
        first: dict[Formula, set[int]] = {cell: set() for cell in starts}
        for module in modules:
            at = [numbers.setdefault(proposition, len(numbers)) for proposition in module.propositions]
            edges.update(((at[source], number, at[target]), None) for source, number, target in module.edges)
            for cell, locations in first.items():
                for each in self._lineage[cell]:
                    locations.update([at[module.starts[each]]] if each in module.starts else [])
        kept = {old: new for new, old in enumerate(sorted(leading_to([0], edges)))}
        cells = (
            Start(cell, tuple(kept[at] for at in sorted(first[cell]) if at in kept), starts[cell]) for cell in first
        )
        return BlockModules(
            frozenset(self.alphabet.outgoing),
            self.alphabet.odds,
            tuple(cells),
            tuple(proposition for proposition, number in numbers.items() if number in kept),
            tuple((kept[source], number, kept[target]) for source, number, target in edges if target in kept),
            rest.edges,
            tuple(rest.values),
        )


def _only(numbers: Sequence[int]) -> Nfa:
    """The language of one word."""
    edges = tuple((at, number, at + 1) for at, number in enumerate(numbers))
    return Nfa(len(numbers) + 1, edges, 0, frozenset([len(numbers)]))
