"""Building an item of the kernel's rule `graph` out of fused commands. Nothing here is trusted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from probta.analysis import hull
from probta.analysis.blocks import FAULT, Command, Outcome
from probta.certificate.submission import path_of
from probta.kernel.task import DROPPED
from probta.logic import TRUE, Atom, Expectation, Extended, Formula, Term, any_of, between, conjuncts
from probta.logic.data import Writer
from probta.model import Coin, Problem, StateCoin
from probta.model.labels import action
from probta.model.sides import Side

Start: TypeAlias = int | Literal["none"] | tuple[int, "Start", "Start"] | None
"""A node; None for the trivial bound; "none" if no input gets here; or a `condition` with a start for each answer."""
Target: TypeAlias = tuple[Outcome, int | None] | tuple[Outcome, int | None, Fraction]
"""An outcome, its node if it has one, and its probability if the kernel cannot work that out."""


def _numbers() -> defaultdict[Any, int]:
    numbers: defaultdict[Hashable, int] = defaultdict(lambda: len(numbers))
    return numbers


class GraphBuilder:
    def __init__(self, problem: Problem, side: Side, cuts: Iterable[int]) -> None:
        self.problem, self.side, self.cuts, self.write = problem, side, sorted(cuts), Writer()
        self.nodes: list[dict[str, Any]] = []
        self._paths, self._conditions, self._forms = _numbers(), _numbers(), _numbers()
        self._names: dict[Command | Outcome, int] = {}
        self._progressing: set[tuple[int, int]] = set()

    def condition(self, formula: Formula) -> int:
        return self._conditions[formula]

    def start(self, cases: Sequence[tuple[Formula, Start]]) -> Start:
        """For cases that cover the precondition. The first that holds counts."""
        if len(cases) > 1:
            first, second = cases[: len(cases) // 2], cases[len(cases) // 2 :]
            return self.condition(any_of(test for test, _ in first)), self.start(first), self.start(second)
        test, start = cases[0] if cases else (TRUE, "none")
        return start if test is TRUE else (self.condition(test), start, "none")

    def node(
        self,
        location: int,
        bound: Extended | Expectation,
        forms: tuple[Term, ...] = (),
        values: Sequence[int] = (),
        conditions: Iterable[Formula] = (),
        gives_up: bool = False,
        **terms: Term,
    ) -> int:
        """Nodes are numbered in the order of these calls. The `terms` are `variant` and `rise`."""
        node: dict[str, Any] = {"at": location}
        if forms:
            node["forms"], node["values"] = self._forms[forms], values
        if numbers := [self._conditions[each] for each in conditions if each is not TRUE]:
            node["conditions"] = numbers
        node["bound"] = self.write.function(bound) if isinstance(bound, Expectation) else bound
        node.update((name, self.write(term)) for name, term in terms.items())
        self.nodes.append(node if gives_up else node | {"moves": []})
        return len(self.nodes) - 1

    def move(
        self, node: int, command: Command, targets: Iterable[Target], case: Formula = TRUE, progresses: bool = False
    ) -> None:
        """A target may be a node that is yet to come. `progresses` tells `rank` that the move needs no variant."""
        moves = self.nodes[node]["moves"]
        if command.outcomes:
            if progresses:
                self._progressing.add((node, len(moves)))
            named = [(self._name(outcome), *rest) for outcome, *rest in targets]
            moves.append((self._name(command), self._conditions[case], named))

    def rank(self) -> None:
        """Give a graph of single states its variants: each move has an outcome that leaves or has a smaller one.

        The kernel also accepts a move that loses some probability, or has a cost. Pass `progresses` for those.
        """
        waiting = {
            number: set(range(len(node["moves"])))
            for number, node in enumerate(self.nodes)
            if "moves" in node and self._has_claim(node["bound"])
        }
        entering = defaultdict(list)
        for number, unranked in waiting.items():
            for index, (_, _, named) in enumerate(self.nodes[number]["moves"]):
                if (number, index) in self._progressing or any(each[1] not in waiting for each in named):
                    unranked.remove(index)
                else:
                    for each in named:
                        entering[each[1]].append((number, index))
        ranked = [number for number, unranked in waiting.items() if not unranked]
        for variant, target in enumerate(ranked):
            self.nodes[target]["variant"] = variant
            for number, index in entering[target]:
                if index in waiting[number]:
                    waiting[number].remove(index)
                    ranked += [] if waiting[number] else [number]

    def _has_claim(self, bound: Any) -> bool:
        """A function is never taken for the trivial bound."""
        return isinstance(bound, dict) or (bound < self.problem.ceiling if self.side == "upper" else bound > 0)

    def item(self, bound: Extended, start: Start, **fields: Any) -> dict[str, Any]:
        """The `fields` are plain data, such as `input` and `limit`."""
        return {
            "rule": "graph",
            "side": self.side,
            "bound": bound,
            **fields,
            "cuts": self.cuts,
            "paths": list(self._paths),
            "conditions": list(map(self._written, self._conditions)),
            "forms": [list(map(self.write, forms)) for forms in self._forms],
            "start": start,
            "nodes": self.nodes,
        }

    def _written(self, formula: Formula) -> Any:
        """The kernel reads the range of a form off the conjuncts, where it overlooks a union of intervals."""
        unions = [part for part in conjuncts(formula) if isinstance(part, Atom) and len(part.intervals) > 1]
        hulls = [each for part in unions if (each := between(part.form, *hull(part))) is not TRUE]
        return ["and", *map(self.write, [formula, *hulls])] if hulls else self.write(formula)

    def _name(self, named: Command | Outcome) -> int:
        if named not in self._names:
            path = self._command_path(named) if isinstance(named, Command) else self._outcome_path(named)
            self._names[named] = self._paths[path]
        return self._names[named]

    def _outcome_path(self, outcome: Outcome) -> tuple[int, ...]:
        goes_on = outcome.target == FAULT and outcome.path[-1].target not in self.cuts
        return path_of(outcome, self.problem) + (DROPPED,) * goes_on

    def _command_path(self, command: Command) -> tuple[int, ...]:
        """Up to the first side of its first coin."""
        outcome = max(command.outcomes, key=lambda each: len(each.path))
        for length, edge in enumerate(outcome.path):
            if isinstance(edge.label, Coin | StateCoin):
                first = self.problem.program.actions(edge.source)[action(edge.label)][0]
                return path_of(Outcome(TRUE, Fraction(1), {}, 0, (*outcome.path[:length], first)), self.problem)
        return self._outcome_path(outcome)
