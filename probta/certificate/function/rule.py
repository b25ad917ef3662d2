"""The obligations of a function."""

from __future__ import annotations

from fractions import Fraction

from probta.analysis.blocks import VIOLATION, Command, live_at_cuts
from probta.certificate.function.cases import Case, cases, entering
from probta.certificate.function.data import Function, Piece
from probta.certificate.function.inequality import Summand, nonnegative
from probta.certificate.proved import Proved, Solver, Witness, check_cuts, check_initial_state, require
from probta.errors import InvalidEvidence
from probta.interfaces import SmtSolver
from probta.logic import Formula, State, all_of, any_of, between, equal, evaluate, substitute
from probta.model import Choice, Problem

MOST_BITS = 1 << 16


def check(evidence: Function, problem: Problem, smt: Solver) -> Proved:
    require(evidence.side in ("upper", "lower"), "function: the side is neither upper nor lower")
    require(0 <= evidence.bound <= 1, "function: the bound is no probability")
    require(0 < evidence.bits <= MOST_BITS, f"function: the precision is not between 1 and {MOST_BITS} bits")
    checker = _Checker(evidence, problem, smt())
    for number, piece in enumerate(evidence.pieces):
        checker.check_shape(piece, f"piece {number}")
    for number, piece in enumerate(evidence.pieces):
        (checker.check_upper if evidence.side == "upper" else checker.check_lower)(piece, f"piece {number}")
    if evidence.side == "upper":
        checker.check_start(problem.pre)
        return Proved(upper=Fraction(evidence.bound))
    state = check_initial_state(problem, evidence.initial_state)
    checker.check_start(all_of(equal(var, value) for var, value in state.items()))
    return Proved(lower=Fraction(evidence.bound), witness=Witness(state, strategy=checker.strategy()))


class _Checker:
    def __init__(self, function: Function, problem: Problem, smt: SmtSolver) -> None:
        self.function, self.problem, self.smt = function, problem, smt
        self.sign = Fraction(1 if function.side == "upper" else -1)
        self.blocks = check_cuts(problem, function.cuts)
        self.live = live_at_cuts(self.blocks)

    def check_shape(self, piece: Piece, name: str) -> None:
        require(piece.cut in self.blocks, f"function: {name} is not at a cut point")
        commands = range(len(self.blocks[piece.cut]))
        require(piece.command is None or piece.command in commands, f"strategy: {name} picks no command of its cut")
        require(all(power.base > 1 for power in piece.powers), f"function: {name} has a base that is not above 1")
        positive = self.smt.implies(piece.region, piece.denominator >= 1)
        require(positive, f"function: the denominator of {name} is not positive")

    def check_upper(self, piece: Piece, name: str) -> None:
        require(self._inductive(piece, Case(piece.region, ())), f"range: {name} is not shown to be at least 0")
        for command in self.blocks[piece.cut]:
            for case in self._cases(piece.region, command):
                holds = not case.steps or self._inductive(piece, case)
                require(holds, f"induction: a step from {name} may raise the expected value")

    def check_lower(self, piece: Piece, name: str) -> None:
        if piece.command is None:
            require(self._inductive(piece, Case(piece.region, ())), f"range: {name} gives up but may be above 0")
            return
        at_most_one = nonnegative(Fraction(1), [Summand(self.sign, piece, {})], piece.region, self.function, self.smt)
        require(at_most_one, f"range: {name} is not shown to be at most 1")
        bounded = self.smt.implies(piece.region, between(piece.variant, 0, self.function.height))
        require(bounded, f"termination: the variant of {name} is not between 0 and the height")
        command = self.blocks[piece.cut][piece.command]
        require(self.smt.implies(piece.region, command.guard), f"strategy: the command of {name} may be disabled")
        for case in self._cases(piece.region, command):
            require(self._inductive(piece, case), f"induction: a step from {name} may lower the expected value")
            require(self._progresses(piece, case), f"termination: from {name}, no outcome need lower the variant")

    def check_start(self, states: Formula) -> None:
        start = Piece(self.problem.program.initial, states, Fraction(self.function.bound))
        for case in self._cases(states, entering(start.cut)):
            require(self._inductive(start, case), "bound: the function is not shown to meet it at the start")

    def _cases(self, region: Formula, command: Command) -> list[Case]:
        return list(cases(region, command, self.live, self._locate, self.smt))

    def _locate(self, cut: int, state: State) -> tuple[int, Formula]:
        for number, piece in enumerate(self.function.pieces):
            if piece.cut == cut and evaluate(piece.region, state):
                return number, piece.region
        raise InvalidEvidence(f"invariant: a state at location {cut} is in no piece")

    def _inductive(self, piece: Piece, case: Case) -> bool:
        """Is the piece on the right side of its expected value after the steps?"""
        constant, summands = Fraction(0), [Summand(self.sign, piece, {})]
        for probability, target, updates in case.steps:
            if target == VIOLATION:
                constant -= self.sign * probability
            else:
                summands.append(Summand(-self.sign * probability, self.function.pieces[target], updates))
        return nonnegative(constant, summands, case.region, self.function, self.smt)

    def _progresses(self, piece: Piece, case: Case) -> bool:
        """Does each state have an outcome that ends the run or lowers the variant?"""
        steps = [step for step in case.steps if step.target != VIOLATION]
        if sum(step.probability for step in steps) < 1:
            return True
        after = (substitute(self.function.pieces[step.target].variant, step.updates) for step in steps)
        return self.smt.implies(case.region, any_of(variant < piece.variant for variant in after))

    def strategy(self) -> str:
        """The nondeterministic choices on the way of each piece's command, in words."""
        regions: dict[str, dict[str, list[Formula]]] = {}
        for piece in self.function.pieces:
            outcomes = () if piece.command is None else self.blocks[piece.cut][piece.command].outcomes
            for edge in outcomes[0].path if outcomes else ():
                if isinstance(edge.label, Choice):
                    line = f" on line {self.problem.lines[edge]}" if edge in self.problem.lines else ""
                    sides = regions.setdefault(f"at choice {edge.label.identifier}{line}", {})
                    sides.setdefault("left" if edge.label.side == "L" else "right", []).append(piece.region)
        rules = []
        for place, sides in regions.items():
            for side, where in sides.items():
                when = "every time" if len(sides) == 1 else f"if {any_of(where)} held at the last cut point"
                rules.append(f"{place} go {side} {when}")
        return "; ".join(rules) or "any: the runs that count meet no nondeterministic choice"
