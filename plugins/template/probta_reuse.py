"""A ProbTA strategy. Equal propositions become one location, so a strategy that repeats itself makes loops."""

from probta.interfaces import Generaliser, SmtSolver
from probta.logic import TRUE, Formula, conjuncts
from probta.model import Trace, wlp_sequence


class Reuse(Generaliser):
    """Reuses the specification and earlier propositions wherever they suffice."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula]:
        known = [TRUE, post, *conjuncts(pre)]
        _, trace, post = smt.sliced(pre, trace, post)
        chosen: list[Formula] = []
        # Whatever implies the weakest precondition can be continued to the end of the trace.
        for point, needed in enumerate(wlp_sequence(trace, post)):
            for candidate in known:
                if point == 0:
                    holds = smt.implies(pre, candidate)
                else:
                    holds = smt.valid_triple(chosen[-1], trace[point - 1], candidate)
                if holds and smt.implies(candidate, needed):
                    chosen.append(candidate)
                    break
            else:
                known.append(needed)
                chosen.append(needed)
        return chosen
