"""The kinds of evidence. Each has a module with one dataclass of that kind and the function `translated`."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from probta.certificate.codec import Codec, Malformed, expect
from probta.certificate.proved import Proved, Solver
from probta.certificate.submission import Translation, submit
from probta.errors import InvalidEvidence, Undecided
from probta.interfaces import Context, Evidence
from probta.model import Problem
from probta.model.question import described

KINDS = {
    "modules": "Modules",
    "block_modules": "BlockModules",
    "block_chain": "BlockChain",
    "traces": "Traces",
    "chain": "Chain",
    "states": "States",
    "table": "Table",
    "counter": "Counter",
    "draws": "Draws",
    "diagrams": "Diagrams",
    "factors": "Factors",
    "quotient": "MergedTable",
    "cliques": "Cliques",
    "layers": "Layers",
    "function": "Function",
    "equations": "Equations",
    "summaries": "Summaries",
    "regions": "Regions",
    "vacuous": "Vacuous",
}
"""The name in a certificate, which is also the module's, and the dataclass."""
STORED_KINDS = (
    "modules", "block_modules", "block_chain", "traces", "chain", "states", "table", "counter", "draws", "function",
    "vacuous",
)  # fmt: skip
"""Those that certificates of versions 1 and 2 hold. The codec cannot read the later ones."""

_tried: list[tuple[Evidence, Problem, Proved]] = []
"""The last evidence that met no `objection`, which its bounder is about to yield."""


def _module(kind: str) -> Any:
    return import_module(f"probta.certificate.{kind}")


def kind_of(evidence: object) -> str:
    """A subclass could change what its fields mean, so only the exact class counts."""
    for kind, name in KINDS.items():
        if type(evidence).__name__ == name and type(evidence) is getattr(_module(kind), name):
            return kind
    raise InvalidEvidence(f"{type(evidence).__name__} is no kind of evidence")


def translated(evidence: Evidence, problem: Problem, smt: Solver) -> Translation:
    kind = kind_of(evidence)
    if beyond := problem.features & ~evidence.handles:
        raise InvalidEvidence(f"question: evidence of the kind {kind} says nothing about {described(beyond)}")
    translation: Translation = _module(kind).translated(evidence, problem, smt)
    return translation


def check_evidence(evidence: Evidence, problem: Problem, smt: Solver, patience: float | None = None) -> Proved:
    """Raises `InvalidEvidence` with the failed obligation, or `Undecided` if the solver gives up."""
    if _tried and _tried[0][0] is evidence and _tried[0][1] is problem:
        return _tried.pop()[2]
    return submit(translated(evidence, problem, smt), problem, patience)


def objection(evidence: Evidence, context: Context, patience: float, problem: Problem | None = None) -> str | None:
    """Why the kernel does not accept the evidence, or None if it does. Unlike yielding it, this ends no search."""
    problem = problem or context.problem
    try:
        _tried[:] = [(evidence, problem, check_evidence(evidence, problem, lambda: context.smt, patience))]
    except (InvalidEvidence, Undecided) as error:
        return str(error)
    return None


def read_evidence(data: Any, problem: Problem) -> Evidence:
    kind = expect(expect(data, dict).get("kind"), str)
    if kind not in STORED_KINDS:
        raise Malformed(f"the kind {kind[:40]!r} is none of {', '.join(STORED_KINDS)}")
    evidence: Evidence = Codec(problem).read(data, getattr(_module(kind), KINDS[kind]))
    return evidence
