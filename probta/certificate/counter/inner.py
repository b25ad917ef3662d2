"""Replace an inner loop by the distribution of where it is left.

While the inner loop counts, the outer counter is put aside, and nothing in the loop depends on it. So the loop is
solved once for each entry, and is then a single step of the outer one. The loop may add to the outermost counter
that is put aside: in `while (i < N) { { s := s + 1 } [1/2] { skip }; i := i + 1 }` that is s. Its probabilities are
then polynomials, in which z^k stands for adding k.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from probta.certificate.counter.balls import Row, Weight, ball, gather, working_precision
from probta.certificate.counter.chain import Chain
from probta.certificate.counter.evidence import InnerLoop, Move, period
from probta.certificate.counter.nodes import End, Fixed, Node, Target
from probta.certificate.counter.polynomials import Polynomial
from probta.certificate.proved import require

if TYPE_CHECKING:
    from probta.certificate.counter.automaton import Automaton


class InnerLoops:
    def __init__(self, automaton: Automaton, loop_at: Callable[[Node], InnerLoop | None]) -> None:
        self._automaton, self._loop_at = automaton, loop_at
        self._exits: dict[Node, Row[Node]] = {}

    def branches(self, move: Move, probability: Fraction) -> list[tuple[Weight, Target]]:
        """What a move into an inner loop comes to."""
        entry, bits = Node(move.phase, move.first), self._automaton.inner_precision
        with working_precision(bits):
            if entry not in self._exits:
                self._exits[entry] = self._solve(entry)
            if self._depth(entry) == 1:
                found = [(ball(probability) * p, stop) for p, stop in self._with_sums(self._exits[entry], move)]
            else:
                share = Polynomial.monomial(probability, move.shift, bits) if move.shift else ball(probability)
                found = [(share * p, stop) for stop, p in self._exits[entry].items()]
        return [(p, stop if move.relative or isinstance(stop, End) else Fixed(stop)) for p, stop in found]

    def _depth(self, node: Node) -> int:
        require(0 <= node.phase < len(self._automaton.phases), "nodes: one is in no phase")
        return len(self._automaton.phases[node.phase].outer)

    def _solve(self, entry: Node) -> Row[Node]:
        """The `at` of each exit is to be added to the counter that was put aside."""
        steps, segments = self._loop_at(entry) or InnerLoop({}, ())
        depth = self._depth(entry)
        nodes = [*steps, *(node for segment in segments for node in segment.choices)]
        require(all(self._depth(node) == depth for node in nodes), "inner: a node lies outside its loop")
        row = Chain(self._automaton, steps, segments, start=entry).row(entry)
        return gather(
            (End.UNKNOWN if isinstance(s, Node) and self._depth(s) == depth else s, p) for s, p in row.items()
        )

    def _with_sums(self, exits: Row[Node], move: Move) -> Iterator[tuple[Weight, Node | End]]:
        """Turn the powers of z into counter values."""
        missing = ball(1)
        for stop, weight in exits.items():
            mass = ball(weight.total()) if isinstance(weight, Polynomial) else weight
            missing -= mass
            if isinstance(stop, End):
                yield mass, stop
            elif isinstance(weight, Polynomial):
                yield from self._terms(weight, stop.placed(move.shift + weight.lowest), move.relative)
            else:
                yield mass, stop.placed(move.shift)
        if any(isinstance(weight, Polynomial) for weight in exits.values()):
            yield missing, End.UNKNOWN

    def _terms(self, weight: Polynomial, lowest: Node, is_relative: bool) -> Iterator[tuple[Weight, Node]]:
        """Where the sum is tested and then forgotten, one node stands for all that pass the same tests."""
        numerators = weight.numerators.coeffs()
        for index, numerator in enumerate(numerators):
            if numerator:
                node = lowest.placed(index)
                alike = slice(index, index + 1) if is_relative else self._alike(node, index)
                total = sum(numerators[alike])
                numerators[alike] = [0] * len(numerators[alike])
                yield ball(Fraction(int(total), 1 << weight.bits)), node

    def _alike(self, node: Node, index: int) -> slice:
        cell = self._automaton.cell_at(node.phase, node.at)
        rules = cell and cell.rules
        if cell is None or rules is None or len(rules) > 1 or any(m and m.relative for r in rules for m in r.moves):
            return slice(index, index + 1)
        stop = None if cell.high is None else index + cell.high - node.at + 1
        return slice(index, stop, period(cell.pattern, self._automaton.phases[node.phase].counter))
