"""What a check has relied on, and SMT backends of plugins in the kernel's service."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from probta.errors import Undecided
from probta.interfaces import SmtSolver
from probta.kernel import data, terms
from probta.kernel.solver import Solver
from probta.language.loading import language_of
from probta.logic import Expectation, Var
from probta.logic.data import Reader
from probta.model import Problem

_LANGUAGES = {"pgcl": "pGCL", "prism": "PRISM", "jani": "JANI"}
_ARITHMETIC = dict.fromkeys(["table", "flow", "quotient", "layers", "factors"], "NumPy's arithmetic") | {
    "counter": "FLINT's and NumPy's arithmetic",
    "diagrams": "the library of decision diagrams",
}
COMPILED = "compiled"


def trusted(problem: Problem, rules: Collection[str], solver: Solver) -> tuple[str, ...]:
    own = sorted(set(rules) - {COMPILED})
    kernel = f"the kernel ({', '.join(own)})" if own else "the kernel"
    others = [_ARITHMETIC[rule] for rule in own if rule in _ARITHMETIC]
    others += ["the compiled check of tables, with its explorer and LLVM"] * (COMPILED in rules)
    others += [f"the SMT solver {solver.name}"] * solver.is_trusted
    return f"the {_LANGUAGES[language_of(problem.name)]} reader", kernel, *others


class PluginSolver(Solver):
    """The kernel speaks to Z3 and cvc5 itself. Any other backend gets its questions as formulas."""

    def __init__(self, name: str, backend: SmtSolver) -> None:
        super().__init__(name)
        self._backend = backend

    def is_unsatisfiable(self, condition: terms.Node) -> bool:
        if condition.has_reals:
            raise data.Undecided(f"{self.name} is asked only about integers, so check this with z3 or cvc5")
        try:
            return not self._backend.satisfiable(_reader(condition).formula(_as_data(condition)))
        except Undecided as error:
            raise data.Undecided(str(error)) from error


def as_expectation(function: terms.Function) -> Expectation:
    parts: list[terms.Term] = []
    function.map(parts.append)
    written = function.map(_as_data)
    return _reader(*parts).function(written._asdict())


def _reader(*parts: terms.Term) -> Reader:
    return Reader({var.constants[0]: Var(*var.constants) for var in terms.variables(*parts)}.__getitem__)


def _as_data(term: terms.Term) -> Any:
    def combine(node: terms.Node, operands: list[Any]) -> Any:
        match node.operator, node.constants:
            case "variable", (name, _):
                return name
            case "sum", (offset, *weights):
                return ["sum", offset, *map(list, zip(weights, operands, strict=True))]
            case "ite", _ if node.operands[2] == 0 and node.operands[0] is terms.within(node.operands[1], 0):
                return ["clamp", operands[1]]
            case "in", interval:
                return ["in", *operands, list(interval)]
        return [node.operator, *operands, *node.constants]

    return terms.fold(term, combine, {})
