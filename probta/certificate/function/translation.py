"""A function as an item of the kernel's rule `graph`: a piece is a node, and each of its cases is a move."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, starmap
from typing import Any

from probta.analysis import Outcome
from probta.certificate import kinds
from probta.certificate.function.cases import Cases, Step, equations
from probta.certificate.function.data import Function, Piece
from probta.certificate.graph_items import GraphBuilder, Start
from probta.certificate.proved import Proved, Solver, Witness, check_cuts, check_initial_state, require
from probta.certificate.schedulers import Decision, SchedulerRules
from probta.certificate.submission import Translation, kernel_errors, kernel_solver, named_state, submit, task_of
from probta.interfaces import Evidence, SmtSolver
from probta.kernel.graph import MOST_BITS
from probta.kernel.inequalities import is_nonnegative
from probta.kernel.regions import Region
from probta.kernel.task import ONE, Bounds
from probta.logic import (
    INFINITY,
    TRUE,
    Expectation,
    Formula,
    Ratio,
    State,
    Term,
    Var,
    all_of,
    any_of,
    equal,
    evaluate,
    substitute,
)
from probta.logic.data import Writer
from probta.model import Problem
from probta.model.sides import is_chosen, sides, trivial_bound

_GIVEN_UP = -1
_DISTANCE = Var("distance@", "nat")


def check(evidence: Function, problem: Problem, smt: Solver) -> Proved:
    """What the function proves. Raises `InvalidEvidence` with the obligation that fails."""
    return kinds.check_evidence(evidence, problem, smt, smt().patience)


def translated(evidence: Function, problem: Problem, smt: Solver) -> Translation:
    require(evidence.side in ("upper", "lower"), "function: the side is neither upper nor lower")
    require(0 < evidence.bits <= MOST_BITS, f"function: the precision is not between 1 and {MOST_BITS} bits")
    if evidence.rest is not None:
        return _in_two_parts(evidence, evidence.rest, problem, smt)
    return _Translator(evidence, problem, smt()).translation()


def _in_two_parts(function: Function, rest: Evidence, problem: Problem, smt: Solver) -> Translation:
    is_greatest = function.side == "upper" and problem.question.inputs == "max"
    require(is_greatest, "function: only an upper bound of a maximum can exclude inputs")
    require(function.excluded.variables <= set(problem.variables), "excluded: a variable is not the program's")
    included, excluded = replace(problem, pre=problem.pre & ~function.excluded), Writer()(function.excluded)
    own = translated(replace(function, rest=None), included, smt)
    other = kinds.translated(rest, replace(problem, pre=problem.pre & function.excluded), smt)
    items = [{**item, "inputs": ["not", excluded]} for item in own.items]
    items += [{**item, "inputs": ["and", excluded, item.get("inputs", True)]} for item in other.items]
    if (bounds := other.compiled) is None:
        return Translation(items, other.witness)
    # Compiled bounds stand for all of the items, so the function is checked here.
    proved = submit(own, included, smt().patience)
    is_faultless = proved.is_faultless and bounds.is_faultless
    both = Bounds(bounds.lower, max(proved.upper, bounds.upper), bounds.state, is_faultless=is_faultless)
    return Translation(items, other.witness, compiled=both)


class _Translator:
    def __init__(self, function: Function, problem: Problem, smt: SmtSolver) -> None:
        self.function, self.problem, self.smt = function, problem, smt
        self.is_upper = function.side == "upper"
        self.is_chosen = is_chosen(problem, function.side)
        self.blocks = check_cuts(problem, function.cuts)
        self.cases, self.builder = Cases(problem, self.blocks, smt), GraphBuilder(problem, function.side, function.cuts)

    def translation(self) -> Translation:
        function = self.function
        for number, piece in enumerate(function.pieces):
            require(piece.cut in self.blocks, f"function: piece {number} is not at a cut point")
            is_listed = piece.command is None or piece.command in range(len(self.blocks[piece.cut]))
            require(is_listed, f"scheduler: piece {number} picks no command of its cut")
            require(all(p.base > 1 for p in piece.powers), f"function: piece {number} has a base that is not above 1")
            is_known = all(each in range(len(function.pieces)) for each in piece.onward or ())
            require(is_known, f"function: piece {number} leads to a piece that is not there")
        for piece in function.pieces:
            self._add(piece)
        fields: dict[str, Any] = {"bits": function.bits, "height": function.height, "cap": Fraction(function.cap)}
        fields |= {} if function.root == 1 else {"root": function.root}
        for number, level in enumerate(function.levels):
            fields["levels"] = number + 1
            for at, term in level.terms.items():
                require(at in level.rooms and at < len(function.pieces), f"level {number}: {at} is no piece of it")
                stated = [number, self.builder.write(term), self.builder.write(level.rooms[at])]
                self.builder.nodes[at].setdefault("levels", []).append(stated)
        fields |= {} if function.rate is None else {"rate": function.rate}
        if function.listed:
            return Translation([self._item(self._add_listed(), fields)])
        if function.direction or function.side == sides(self.problem).one_input:
            return self._for_one_input(fields)
        limit, pre = function.limit, self.problem.pre
        fields |= {} if limit is None else {"limit": self.builder.write.function(limit)}
        require(all(power.base > 0 for power in (limit.exponentials if limit else ())), "limit: a base is not positive")
        parts = self.cases.of_function(limit, pre) if limit else [(TRUE, Expectation(Ratio(0)))]
        starts = [start for part, plain in parts for start in self._starts(pre & part, part, plain)]
        return Translation([self._item(starts, fields)], function=None if limit is None else str(limit))

    def _for_one_input(self, fields: dict[str, Any]) -> Translation:
        function, direction = self.function, self.function.direction
        state = check_initial_state(self.problem, function.initial_state)
        require(not self.is_upper or function.bound != INFINITY, "bound: it says nothing")
        fields["input"] = named_state(state)
        fields |= {"direction": named_state(direction)} if direction else {}
        inputs = all_of(equal(var, value + direction.get(var, 0) * _DISTANCE) for var, value in state.items())
        item = self._item(list(self._starts(inputs, TRUE)), fields)

        def witness() -> Witness | None:
            if direction or not self.is_chosen:
                return None if direction else Witness(state, scheduler="any")
            picks = (Decision(p.cut, p.region, p.command) for p in function.pieces if p.command is not None)
            rules = SchedulerRules(self.problem, self.blocks, picks)
            return Witness(state, scheduler=str(rules), follows=rules.follows)

        return Translation([item], witness)

    def _item(self, starts: list[tuple[Formula, Start]], fields: dict[str, Any]) -> dict[str, Any]:
        bound = INFINITY if self.function.bound == INFINITY else Fraction(self.function.bound)
        return self.builder.item(bound, self.builder.start(starts), **fields)

    def _add(self, piece: Piece) -> None:
        commands = self.blocks[piece.cut]
        if self.is_chosen and piece.command is not None:
            commands = commands[piece.command : piece.command + 1]
        region = piece.region & self._marks(piece.region, _exponents(piece.value))
        conditions = [region]
        if self.is_upper:
            gives_up = False
        elif self.is_chosen:
            gives_up = piece.command is None or not commands[0].outcomes
        else:
            gives_up = piece.command is None and self._is_worthless(piece.value, conditions)
        bound = piece.value if piece.factor or piece.powers else Fraction(piece.constant)
        node = self.builder.node(piece.cut, bound, (), (), conditions, gives_up, variant=piece.variant, rise=piece.rise)
        locate, given_up = partial(self._locate, among=piece.onward), piece.region & piece.given_up
        for command in () if gives_up else commands:
            followed = self.cases._with_outcomes(command, piece.region & ~piece.given_up, locate)
            for case, outcomes in chain(followed, self.cases._with_outcomes(command, given_up, _nowhere)):
                marks = self._marks(case.region, [*_exponents(piece.value), *self._later_exponents(case.steps)])
                targets = [None if step.target < 0 else step.target for step in case.steps]
                self.builder.move(node, command, zip(outcomes, targets, strict=True), case.region & marks)

    def _add_listed(self) -> list[tuple[Formula, Start]]:
        """Returns the starts."""
        listed, first = self.function.listed, len(self.function.pieces)
        variables = {cut: tuple(state) for cut, state, _ in listed}
        numbers = {(cut, tuple(state.values())): number for number, (cut, state, _) in enumerate(listed, first)}
        require(variables.keys() <= self.blocks.keys(), "function: a listed state is not at a cut point")

        def target(outcome: Outcome, state: State) -> int | None:
            if outcome.target < 0:
                return None
            after = {var: evaluate(outcome.updates.get(var, var), state) for var in self.cases.live[outcome.target]}
            number = numbers.get((outcome.target, tuple(after.values())))
            return self._locate(outcome.target, after)[0] if number is None else number

        for cut, state, bound in listed:
            node = self.builder.node(cut, bound, variables[cut], tuple(state.values()))
            for command in (command for command in self.blocks[cut] if evaluate(command.guard, state)):
                outcomes = (outcome for outcome in command.outcomes if evaluate(outcome.guard, state))
                self.builder.move(node, command, [(outcome, target(outcome, state)) for outcome in outcomes])
        starts = enumerate(listed[: self.function.starts], first)
        return [(all_of(starmap(equal, each.state.items())), number) for number, each in starts]

    def _is_worthless(self, value: Expectation, conditions: list[Formula]) -> bool:
        read, write = task_of(self.problem).read, self.builder.write
        kernel_solver().patience = self.smt.patience
        with kernel_errors():
            region = Region(kernel_solver(), read.condition(["and", *map(write, conditions)]))
            function = read.function(write.function(value)).map(region.simplified)
            return is_nonnegative([(Fraction(-1), ONE, function)], region, self.function.bits)

    def _starts(self, inputs: Formula, part: Formula, *claims: Expectation) -> Iterator[tuple[Formula, Start]]:
        """Where the claim is trivial, an input needs no piece."""
        pieces, initial = self.function.pieces, self.problem.program.initial
        covered = any_of(piece.region for piece in pieces if piece.cut == initial)
        is_trivial = self.function.bound == trivial_bound(self.problem, self.function.side)
        for case in self.cases.of_start(inputs & covered if is_trivial else inputs, self._locate):
            exponents = [*self._later_exponents(case.steps), *(each for claim in claims for each in _exponents(claim))]
            number = case.steps[0].target
            yield part & pieces[number].region & self._marks(case.region, exponents), number
        if is_trivial and self.smt.satisfiable(outside := inputs & ~covered):
            yield part & self._marks(outside, [each for claim in claims for each in _exponents(claim)]), None

    def _later_exponents(self, steps: Iterable[Step]) -> Iterator[Term]:
        for step in steps:
            value = step.payoff if step.target < 0 else self.function.pieces[step.target].value
            yield from (substitute(exponent, step.updates) for exponent in _exponents(value))

    def _marks(self, region: Formula, exponents: Iterable[Term]) -> Formula:
        """The nearest marks around each exponent. The kernel finds them among the conditions."""
        facts = []
        for exponent in dict.fromkeys(each - each.linear[1] for each in exponents):
            solved = substitute(exponent, equations(region))
            if solved.variables:
                offset = solved.linear[1]
                marks = sorted({mark + offset for mark in (0, *self.function.marks.get(solved - offset, ()))})
                facts.append(self._strongest(region, [exponent <= mark for mark in marks]))
                facts.append(self._strongest(region, [exponent >= mark for mark in reversed(marks)]))
        return all_of(facts)

    def _strongest(self, region: Formula, facts: list[Formula]) -> Formula:
        """The first that holds throughout the region. Each implies the next."""
        return [*facts, TRUE][bisect_left(facts, True, key=lambda fact: self.smt.implies(region, fact))]

    def _locate(self, cut: int, state: State, among: Iterable[int] | None = None) -> tuple[int, Formula]:
        pieces = self.function.pieces
        numbers = [number for number in (range(len(pieces)) if among is None else among) if pieces[number].cut == cut]
        for number in numbers:
            if evaluate(pieces[number].region, state):
                return number, pieces[number].region
        require(among is not None, f"invariant: a state at location {cut} is in no piece")
        return _GIVEN_UP, ~any_of(pieces[number].region for number in numbers)


def _nowhere(cut: int, state: State) -> tuple[int, Formula]:
    return _GIVEN_UP, TRUE


def _exponents(function: Expectation) -> list[Term]:
    return [power.exponent for power in function.exponentials]
