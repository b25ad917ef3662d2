"""Puts a program, its specification and the caller's options together."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from probta.errors import InputError
from probta.language import limits
from probta.language.pgcl.core import Code
from probta.language.pgcl.graph import FAILED, FAULTY, Arc
from probta.language.pgcl.specification import Quantity, Specification
from probta.language.pgcl.statements import Lowering
from probta.language.pgcl.translation import Goal, Translation, translate
from probta.language.reading import Asked, Options
from probta.language.source import Refusal
from probta.language.views import unfolded
from probta.logic import FALSE, TRUE, Atom, Expectation, Formula, Ratio, Var, all_of, conjuncts, substitute
from probta.logic.ranges import pinned_value
from probta.model import Assign, Problem, Question, Tick
from probta.model.labels import Pick

_MOST_WARNINGS = 20


def _asked(name: str | None, problem: Problem) -> Asked:
    return Asked(name, lambda: problem, problem.ceiling == 1)


def _released(text: str, options: Options, quantity: Quantity) -> Problem:
    from probta.language.pgcl.released.translation import released

    return released(text, options, quantity)


def _may_hold(condition: Formula, given: Formula) -> bool:
    """So far as normal forms show. They see that n = 0 contradicts k < n only once the 0 is put in."""
    if isinstance(condition, Atom) and isinstance(condition.form, Var) and (x := pinned_value(condition)) is not None:
        given = substitute(given, {condition.form: x})
    return given & condition is not FALSE


class Program:
    """A program that has passed the type check."""

    def __init__(
        self, text: str, options: Options, spec: Specification | None = None, lowering: Lowering | None = None
    ) -> None:
        self.text, self.options = text, options
        self.specification = spec = spec or Specification(text, options)
        self.source, self.tree, self.scope = spec.source, spec.tree, spec.scope
        with self.source.blamed():
            lowering = lowering or Lowering(self.scope, counts_ticks=spec.counts_ticks)
            self.codes = lowering.lower(self.tree)
        self.ticks, self.doubts = lowering.ticks, lowering.doubts

    def first(self) -> Problem:
        """The problem for the first query, or else for the program's one question."""
        with self.source.blamed():
            asked = next(self._quantities(), None)
            if asked is None:
                return self.problem(self.specification.quantity())
            if (count := len(self.tree.queries)) > 1 and self.options.get("prop") is None:
                self.scope.warn(f"only {asked.text} is answered: --prop chooses among the {count} queries", asked.at)
            return self.problem(asked)

    def questions(self) -> list[Asked]:
        """The queries, or else the program's one question, which has no name."""
        return [_asked(*query) for query in self.queries()] or [_asked(None, self.first())]

    def _quantities(self) -> Iterator[Quantity]:
        """The queries to answer. Those with `?Pr` come first."""
        spec, wanted = self.specification, self.options.get("prop")
        if wanted is not None:
            yield self._chosen(str(wanted).strip())
        elif not spec.states_quantity:
            probabilities = [query for query in self.tree.queries if query.condition]
            yield from map(spec.query, probabilities)
            for query in (query for query in self.tree.queries if not query.condition):
                try:
                    yield spec.query(query)
                except Refusal as refusal:
                    if not probabilities:
                        raise
                    self.scope.warn(f"this query is not answered: {refusal.message}", refusal.at)

    def queries(self) -> list[tuple[str, Problem]]:
        answers, edges = [], 0
        with self.source.blamed():
            for query in list(self._quantities()):
                if edges > limits.EDGES:
                    raise Refusal(f"the queries together expand past the limit of {limits.EDGES:,} edges", query.at)
                problem = self.problem(query)
                answers.append((query.text, problem))
                edges += len(problem.program.edges)
        return answers

    def _chosen(self, wanted: str) -> Quantity:
        written = [self.source.text[query.at : query.end] for query in self.tree.queries]
        for number, (query, text) in enumerate(zip(self.tree.queries, written, strict=True), 1):
            if "".join(wanted.split()) in (str(number), "".join(text.split()), "".join(text[1:].split())):
                return self.specification.query(query)
        if wanted.lstrip("?").startswith(("Pr[", "Ex[")) and wanted.endswith("]"):
            return self.specification.new_query("?" + wanted.lstrip("?"))
        known = ", ".join(f"{number} is {text}" for number, text in enumerate(written[:20], 1))
        message = f"expected a query such as ?Pr[C], or the number of one: {known or 'the program has none'}"
        raise InputError(message, "--prop", source_line=wanted)

    def problem(self, quantity: Quantity) -> Problem:
        return unfolded(self.translated(quantity, translate), partial(_released, self.text, self.options, quantity))

    def translated(self, quantity: Quantity, translate: Callable[[Code, Goal], Translation]) -> Problem:
        spec = self.specification
        # A query between statements asks about the state there.
        before = [c for s, c in zip(self.tree.statements, self.codes, strict=True) if s.at < quantity.position]
        code: Code = [*spec.entry, *(statement for code in before for statement in code), *quantity.code]
        direction = spec.direction
        question = Question(
            payoff=quantity.payoff, strategies=direction, inputs=direction, relation=spec.relation, text=quantity.text
        )
        goal = Goal(quantity.post, quantity.at, question, quantity.asserts_violate, quantity.post_text)
        program, post, question, arcs, restarts, hints = translate(code, goal)
        has_ticks = spec.counts_ticks and any(isinstance(edge.label, Tick) for edge in program.edges)
        if spec.counts_ticks and not has_ticks and post is TRUE:  # Still a cost, which a threshold may exceed 1 for.
            question = replace(question, payoff=Expectation(Ratio(0)))
        problem = Problem(
            program=program,
            pre=spec.pre,
            post=post,
            variables=(*spec.parameters, *spec.variables),
            lengths=spec.lengths,
            name=self.source.name,
            source=self.source.text,
            lines={edge: self.source.line(arc.at) for edge, arc in arcs.items()},
            observations=restarts,
            question=question,
            faults={edge: arc.text or "" for edge, arc in arcs.items() if arc.target == FAULTY},
            texts={edge: arc.text for edge, arc in arcs.items() if arc.text is not None},
            warnings=self._warnings(quantity, arcs.values()),
            hints={location: hint._replace(line=self.source.line(hint.line)) for location, hint in hints.items()},
        )
        if spec.claim is None:
            return problem
        threshold = spec.claim.constant
        if isinstance(threshold, Fraction) and threshold <= problem.ceiling:
            return replace(problem, threshold=threshold)
        is_probability = quantity.is_probability and not spec.counts_ticks and spec.is_all_probabilities
        if isinstance(threshold, Fraction) and is_probability:
            raise spec.about_claim("expected a probability between 0 and 1, but this is above 1")
        if spec.is_minimum and spec.relation == "<=":
            raise spec.about_claim("a threshold that depends on the input holds for every scheduler, so not for --min")
        return replace(problem, question=replace(question, limit=spec.claim))

    def _warnings(self, quantity: Quantity, arcs: Collection[Arc]) -> tuple[str, ...]:
        spec, placed = self.specification, [*self.scope.warnings, *self.tree.unused]
        placed += spec.unused(quantity)
        if self.doubts:
            changed = {arc.label.variable for arc in arcs if isinstance(arc.label, Assign | Pick)}
            lasting = all_of(part for part in conjuncts(spec.pre) if part.variables.isdisjoint(changed))
            placed += [(at, message) for at, message, condition in self.doubts if _may_hold(condition, lasting)]
        can_fail = any(arc.target == FAILED for arc in arcs)
        if self.ticks and not spec.counts_ticks:
            placed.append((self.ticks[0], "`tick` is ignored: --cost asks for the expected sum of the ticks"))
        general = list(spec.warnings)
        if spec.counts_ticks and not self.ticks:
            general.append("the program has no `tick`, so its cost is 0")
        if quantity.asserts_violate and not can_fail and quantity.post is TRUE and not spec.has_post:
            general.append(
                "there is nothing to violate: the program has no `ensures`, `assert` or query, and no --post"
            )
        warnings = [*general, *(self.source.placed(message, at) for at, message in sorted(set(placed)))]
        more = len(warnings) - _MOST_WARNINGS
        return (*warnings[:_MOST_WARNINGS], *([f"and {more:,} more warnings"] if more > 0 else []))
