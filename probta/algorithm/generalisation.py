"""From one trace to a Floyd-Hoare automaton: insert propositions, merge the equal ones, add the valid edges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from typing import TypeAlias, TypeVar

from probta.algorithm.languages import Language, Languages
from probta.analysis import reachable
from probta.errors import Undecided
from probta.interfaces import Context
from probta.interfaces.explain import explain, explain_violation
from probta.logic import FALSE, TRUE, Formula
from probta.model import Assign, Assume, Edge, FloydHoare, Label, Skip, Trace
from probta.model.liveness import live_before

_Result = TypeVar("_Result")
Work: TypeAlias = Generator[None, None, _Result]
"""A computation that yields heartbeats."""

_Pair: TypeAlias = tuple[int, int]
"""A state of the language of interest, and a location of the module."""

_SKIP = Skip()
_MOST_PAIRED = 48
_MOST_TRIPLES_KEPT = 200_000
# A module is sound without any one edge, so no hard triple is worth waiting for.
_SECONDS_PER_EDGE = 0.5


class _Candidates:
    """The edges to try: all, or with too many propositions for that, those that stay close to the trace."""

    def __init__(self, propositions: Sequence[Formula], inserted: Sequence[Formula], trace: Trace) -> None:
        self.locations = {proposition: location for location, proposition in enumerate(propositions)}
        self.on_trace = dict.fromkeys(zip(inserted, trace, inserted[1:], strict=False))
        self._near = {at: dict.fromkeys([at, TRUE] if TRUE in self.locations else [at]) for at in propositions}
        for before, _, after in self.on_trace:
            self._near[before][after] = None

    def after(self, pre: Formula, label: Label) -> Iterable[Formula]:
        if len(self.locations) <= _MOST_PAIRED:
            return self.locations
        return [post for post in self._near[pre] if (pre, label, post) in self.on_trace] or self._near[pre]


class Generalisation:
    def __init__(self, context: Context, languages: Languages) -> None:
        self._context, self._languages = context, languages
        self._triples: dict[tuple[Formula, Label, Formula], bool] = {}

    def certified(self, pre: Formula, trace: Trace, interest: Language) -> Work[FloydHoare]:
        """Q_τ, for a trace that cannot violate from `pre`."""
        context, post = self._context, self._context.problem.post
        inserted = explain(context.strategy, pre, trace, post, context.smt, context.problem.variables)
        return (yield from self._module(inserted, trace, (FALSE,), post, interest))

    def violating(self, trace: Trace, interest: Language) -> Work[Language]:
        """The language of A_τ."""
        context, problem = self._context, self._context.problem
        strategy = context.violating_strategy
        inserted = explain_violation(strategy, problem.pre, trace, problem.post, context.smt, problem.variables)
        if inserted is None:
            return self._languages.of_trace(trace)
        return self._languages.of((yield from self._module(inserted, trace, (), ~problem.post, interest)))

    def _module(
        self, inserted: Sequence[Formula], trace: Trace, extra: Sequence[Formula], goal: Formula, interest: Language
    ) -> Work[FloydHoare]:
        """Only the edges on which the module accepts some trace of `interest`, as no other edge would matter."""
        propositions = tuple(dict.fromkeys([*inserted, *extra]))
        candidates = _Candidates(propositions, inserted, trace)
        final = [holds for holds in propositions if holds is inserted[-1] or self._is_valid(holds, _SKIP, goal)]
        accepting = frozenset(candidates.locations[holds] for holds in final)
        nfa, alphabet = self._languages.automata.export(interest), self._languages.alphabet
        outgoing = defaultdict(list)
        for state, letter, successor in nfa.edges:
            outgoing[state].append((letter, successor))

        targets: dict[_Pair, list[int]] = {}
        arcs: list[tuple[_Pair, int, _Pair]] = []
        seen, pending = {(nfa.initial, 0)}, [(nfa.initial, 0)]
        while pending:
            state, at = pair = pending.pop()
            for letter, successor in outgoing[state] if propositions[at] is not FALSE else ():
                if (at, letter) not in targets:
                    targets[at, letter] = self._targets(candidates, propositions[at], alphabet[letter])
                    yield None
                for following in ((successor, target) for target in targets[at, letter]):
                    arcs.append((pair, letter, following))
                    if following not in seen:
                        seen.add(following)
                        pending.append(following)

        ends = [(s, at) for s, at in seen if propositions[at] is FALSE or (s in nfa.accepting and at in accepting)]
        sources: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for before, _, after in arcs:
            sources.setdefault(after, []).append(before)
        useful = reachable(ends, lambda node: sources.get(node, ()))
        edges = sorted({(before[1], letter, after[1]) for before, letter, after in arcs if after in useful})
        return FloydHoare(propositions, tuple(Edge(s, alphabet[letter], t) for s, letter, t in edges), 0, accepting)

    def _targets(self, candidates: _Candidates, pre: Formula, label: Label) -> list[int]:
        def holds(post: Formula) -> bool:
            return (pre, label, post) in candidates.on_trace or self._is_valid(pre, label, post)

        if FALSE in candidates.locations and holds(FALSE):
            return [candidates.locations[FALSE]]
        return [candidates.locations[post] for post in candidates.after(pre, label) if holds(post)]

    def _is_valid(self, pre: Formula, label: Label, post: Formula) -> bool:
        if post is TRUE or pre is FALSE:
            return True
        pre, label, post = triple = _framed(pre, label, post)
        if triple not in self._triples:
            if len(self._triples) > _MOST_TRIPLES_KEPT:
                self._triples.clear()
            try:
                with self._context.smt.limited(_SECONDS_PER_EDGE):
                    self._triples[triple] = self._context.smt.valid_triple(pre, label, post)
            except Undecided:
                self._triples[triple] = False
        return self._triples[triple]


def _framed(pre: Formula, label: Label, post: Formula) -> tuple[Formula, Label, Formula]:
    """Leave out what cannot matter, so that many triples become one. If the result is valid, so is the triple."""
    matters = isinstance(label, Assume) or (isinstance(label, Assign) and label.variable in post.variables)
    is_read = not live_before(label, post.variables).isdisjoint(pre.variables)
    return pre if is_read else TRUE, label if matters else _SKIP, post
