"""The obligations of a function. docs/inductive.md lists them by name, and says why they are enough."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from probta.analysis import FAULT, Command
from probta.analysis.strategies import Decision, StrategyRules
from probta.certificate.function.cases import Case, Cases
from probta.certificate.function.data import Function, Piece
from probta.certificate.function.inequality import Summand, nonnegative
from probta.certificate.kinds import check_evidence
from probta.certificate.proved import Proved, Solver, Witness, check_cuts, check_initial_state, require
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence, SmtSolver
from probta.logic import (
    INFINITY,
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
from probta.model import Problem

MOST_BITS = 1 << 16

_DISTANCE = Var("distance@", "nat")


def check(evidence: Function, problem: Problem, smt: Solver) -> Proved:
    """What the function proves. Raises `InvalidEvidence` with the obligation that fails."""
    require(evidence.side in ("upper", "lower"), "function: the side is neither upper nor lower")
    kind = "probability" if problem.ceiling == 1 else "expected value"
    require(0 <= evidence.bound <= problem.ceiling, f"function: the bound is no {kind}")
    require(0 < evidence.bits <= MOST_BITS, f"function: the precision is not between 1 and {MOST_BITS} bits")
    require(evidence.rate is None or evidence.rate >= 0, "function: the rate is negative")
    powers = evidence.limit.exponentials if evidence.limit else ()
    require(all(power.base > 0 for power in powers), "limit: a base is not positive")
    may_follow_ray = evidence.side == "lower" and problem.question.inputs == "max"
    require(may_follow_ray or not evidence.direction, "bound: a ray only shows an infinite supremum")
    if evidence.rest is not None:
        return _check_in_two_parts(evidence, evidence.rest, problem, smt)
    checker = _Checker(evidence, problem, smt())
    checker.check_pieces()
    if checker.is_upper == (problem.question.inputs == "max"):
        return checker.for_every_input()
    return checker.along_a_ray() if evidence.direction else checker.for_one_input()


def _check_in_two_parts(function: Function, rest: Evidence, problem: Problem, smt: Solver) -> Proved:
    is_greatest = function.side == "upper" and problem.question.inputs == "max"
    require(is_greatest, "function: only an upper bound of a maximum can exclude inputs")
    require(function.excluded.variables <= set(problem.variables), "excluded: a variable is not the program's")
    own = check(replace(function, rest=None), replace(problem, pre=problem.pre & ~function.excluded), smt)
    other = check_evidence(rest, replace(problem, pre=problem.pre & function.excluded), smt)
    is_faultless = own.is_faultless and other.is_faultless
    return Proved(other.lower, max(own.upper, other.upper), other.witness, is_faultless=is_faultless)


def _value(number: Term | Fraction | int) -> Expectation:
    return Expectation(Ratio(number))


class _Checker:
    def __init__(self, function: Function, problem: Problem, smt: SmtSolver) -> None:
        self.function, self.problem, self.smt = function, problem, smt
        self.is_upper = function.side == "upper"
        self.sign = 1 if self.is_upper else -1
        self.may_pick = self.is_upper == (problem.question.strategies == "min")
        self.scales = not self.is_upper and function.bound == INFINITY and not function.direction
        """An infinite lower bound does not count on finite earnings. Then every multiple of f is a lower bound too."""
        self.blocks = check_cuts(problem, function.cuts)
        self.cases = Cases(problem, self.blocks, smt)
        self.running: dict[int, Piece] = {}
        """The pieces, except those in which a lower bound gives up."""

    def check_pieces(self) -> None:
        for number, piece in enumerate(self.function.pieces):
            self._check_shape(piece, f"piece {number}")
            if not self._gives_up(piece, f"piece {number}"):
                self.running[number] = piece
        for number, piece in self.running.items():
            self._check_range(piece, f"piece {number}")
            for command in self._commands(piece, f"piece {number}"):
                for case in self.cases.of_command(command, piece.region, self._locate):
                    self._check_step(piece, case, f"piece {number}")

    def _check_shape(self, piece: Piece, name: str) -> None:
        require(piece.cut in self.blocks, f"function: {name} is not at a cut point")
        commands = range(len(self.blocks[piece.cut]))
        require(piece.command is None or piece.command in commands, f"strategy: {name} picks no command of its cut")
        require(all(power.base > 1 for power in piece.powers), f"function: {name} has a base that is not above 1")
        positive = self.smt.implies(piece.region, piece.denominator >= 1)
        require(positive, f"function: the denominator of {name} is not positive")

    def _gives_up(self, piece: Piece, name: str) -> bool:
        if self.is_upper or piece.command is not None:
            return False
        is_worthless = self._holds([Summand(-1, piece.value)], piece.region)
        require(is_worthless or not self.may_pick, f"range: {name} gives up but may be above 0")
        return is_worthless

    def _commands(self, piece: Piece, name: str) -> Iterable[Command]:
        if piece.command is None or not self.may_pick:
            return self.blocks[piece.cut]
        command = self.blocks[piece.cut][piece.command]
        require(self.smt.implies(piece.region, command.guard), f"strategy: the command of {name} may be disabled")
        return [command]

    def _check_range(self, piece: Piece, name: str) -> None:
        function, region = self.function, piece.region
        if self.is_upper:
            require(self._holds([Summand(1, piece.value)], region), f"range: {name} is not shown to be at least 0")
            if not self.problem.question.must_end:
                return
        if function.rate is not None:
            ranked = self._holds([Summand(1, _value(piece.variant))], region)
            require(ranked, f"termination: the ranking of {name} is not shown to be at least 0")
            return
        capped = self.is_upper or self._holds([Summand(1, _value(function.cap)), Summand(-1, piece.value)], region)
        require(capped, f"range: {name} is not shown to be at most the cap")
        is_bounded = self.smt.implies(region, piece.variant <= function.height) or self._vanishes(piece)
        is_bounded = is_bounded and self.smt.implies(region, piece.variant >= 0)
        require(is_bounded, f"termination: the variant of {name} is not between 0 and the height")

    def _vanishes(self, piece: Piece) -> bool:
        """A run that never ends drives the variant to ∞. That does no harm to a lower bound that then tends to 0."""
        height = self.function.height
        if self.is_upper or height <= 0 or piece.factor or piece.constant > 0:
            return False
        falls = all_of(height * power.exponent <= -piece.variant for power in piece.powers)
        return self.smt.implies(piece.region & (piece.variant > height), falls)

    def _check_step(self, piece: Piece, case: Case, name: str) -> None:
        if case.steps or not self.is_upper:
            holds = self._holds([Summand(self.sign, piece.value), *self._afterwards(case)], case.region)
            way = "raise" if self.is_upper else "lower"
            require(holds, f"induction: a step from {name} may {way} the expected value")
        if self.is_upper and not self.problem.question.must_end:
            return
        if self.function.rate is None:
            require(self._progresses(piece, case), f"termination: from {name}, no outcome need lower the variant")
        else:
            self._check_ranking(piece, case, self.function.rate, name)

    def _afterwards(self, case: Case) -> Iterator[Summand]:
        """What the steps earn and the value of f after them, with the sign of the smaller side of an inequality."""
        for step in case.steps:
            weight = -self.sign * step.probability
            if step.target >= 0:
                yield Summand(weight, self.function.pieces[step.target].value, step.updates, step.factor)
            elif not self.scales or step.payoff.constant == INFINITY:
                yield Summand(weight, step.payoff, {}, step.factor)
            if step.cost.constant != 0 and not self.scales:
                yield Summand(weight, Expectation(step.cost), {}, step.factor)

    def _progresses(self, piece: Piece, case: Case) -> bool:
        """Does each state have an outcome that ends the run or lowers the variant, with a fixed probability?"""
        steady = [step for step in case.steps if step.is_steady]
        if any(step.target not in self.running for step in steady):
            return True
        if len(steady) == len(case.steps) and sum(step.probability for step in steady) < 1:
            return True
        after = (substitute(self.running[step.target].variant, step.updates) for step in steady)
        return self.smt.implies(case.region, any_of(variant < piece.variant for variant in after))

    def _check_ranking(self, piece: Piece, case: Case, rate: int, name: str) -> None:
        """A step's progress pays for the step itself, and for whatever it adds to f beyond the free rise."""
        onward = [(step, self.running[step.target]) for step in case.steps if step.target in self.running]
        if not onward:
            return
        progress = [Summand(1, _value(piece.variant))]
        progress += [Summand(-s.probability, _value(target.variant), s.updates, s.factor) for s, target in onward]
        progress += [Summand(rate * s.probability, Expectation(s.cost), {}, s.factor) for s in case.steps]
        falls = self._holds([*progress, Summand(-1, _value(1))], case.region)
        require(falls, f"termination: a step from {name} need not lower the ranking")
        allowed = [*progress, Summand(1, _value(piece.rise)), Summand(1, piece.value)]
        for step, target in () if self.is_upper else onward:
            is_paid = self._holds([*allowed, Summand(-1, target.value, step.updates)], case.region)
            require(is_paid, f"growth: a step from {name} may raise the function by more than is allowed")
            is_steady = self.smt.implies(case.region, substitute(target.rise, step.updates) <= piece.rise)
            require(is_steady, f"growth: a step from {name} may raise the free rise")

    def for_every_input(self) -> Proved:
        function, problem, limit = self.function, self.problem, self.function.limit
        is_trivial = function.bound == (problem.ceiling if self.is_upper else 0)
        if not is_trivial:
            self._check_start(problem.pre, self._bound())
        for region, plain in self.cases.of_function(limit, problem.pre) if limit and not self.scales else ():
            if not self.is_upper or plain.constant != INFINITY:
                self._check_start(region, plain, "limit")
        return Proved(
            Fraction(0) if self.is_upper else function.bound,
            function.bound if self.is_upper else INFINITY,
            holds=True if limit is not None and limit == problem.question.limit else None,
            function=None if limit is None else str(limit),
            is_faultless=self._is_faultless(),
        )

    def for_one_input(self) -> Proved:
        state = check_initial_state(self.problem, self.function.initial_state)
        require(not self.is_upper or self.function.bound != INFINITY, "bound: it says nothing")
        self._check_start(all_of(equal(var, value) for var, value in state.items()), self._bound())
        picks = (Decision(p.cut, p.region, p.command) for p in self.function.pieces if p.command is not None)
        rules = StrategyRules(self.problem, self.blocks, picks)
        witness = Witness(state, strategy=str(rules), follows=rules.follows)
        witness = witness if self.may_pick else Witness(state, strategy="any")
        if self.is_upper:
            return Proved(upper=self.function.bound, witness=witness)
        return Proved(lower=self.function.bound, witness=witness)

    def along_a_ray(self) -> Proved:
        direction = self.function.direction
        require(self.function.bound == INFINITY, "bound: a ray only shows an infinite supremum")
        state = check_initial_state(self.problem, self.function.initial_state)
        for var, stride in direction.items():
            is_sorted = var.sort == "int" or stride == 0 or (var.sort == "nat" and stride > 0)
            require(is_sorted, f"initial state: along the ray, {var} does not stay a {var.sort}")
        ray = all_of(equal(var, value + direction.get(var, 0) * _DISTANCE) for var, value in state.items())
        require(self.smt.implies(ray, self.problem.pre), "initial state: the ray leaves the precondition")
        self._check_start(ray, _value(_DISTANCE))
        return Proved(lower=INFINITY)

    def _bound(self) -> Expectation:
        return _value(1 if self.scales else Fraction(self.function.bound))

    def _check_start(self, inputs: Formula, bound: Expectation, name: str = "bound") -> None:
        for case in self.cases.of_start(inputs, self._locate):
            holds = self._holds([Summand(self.sign, bound), *self._afterwards(case)], case.region)
            require(holds, f"{name}: the function is not shown to meet it at the start")

    def _is_faultless(self) -> bool:
        """If the pieces are closed under every command, they are an invariant that may exclude the faults."""
        problem, pieces = self.problem, self.function.pieces
        if not problem.faults or self.may_pick or len(self.running) < len(pieces):
            return False
        blocks = check_cuts(problem, self.function.cuts, faults=True)
        faults = (
            piece.region & command.guard & outcome.guard
            for piece in pieces
            for command in blocks[piece.cut]
            for outcome in command.outcomes
            if outcome.target == FAULT
        )
        covered = any_of(piece.region for piece in pieces if piece.cut == problem.program.initial)
        return self.smt.implies(problem.pre, covered) and not any(map(self.smt.satisfiable, faults))

    def _locate(self, cut: int, state: State) -> tuple[int, Formula]:
        for number, piece in enumerate(self.function.pieces):
            if piece.cut == cut and evaluate(piece.region, state):
                return number, piece.region
        raise InvalidEvidence(f"invariant: a state at location {cut} is in no piece")

    def _holds(self, summands: Iterable[Summand], region: Formula) -> bool:
        return nonnegative(summands, region, self.function, self.smt)
