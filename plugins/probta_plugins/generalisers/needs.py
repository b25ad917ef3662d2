"""From the invariants of a path program to a module: keep the parts that the proof needs, and add every valid edge.

In the search for a maximum m, the fault-free program has m ≥ a for each input a so far. From a cell in which e is the
greatest, m ≥ e is all that the proof needs, and that also survives the faults at the other inputs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from probta.analysis import VIOLATION, Letter, components
from probta.interfaces import Module, Situation, SmtSolver
from probta.logic import FALSE, Formula, all_of, any_of, conjuncts, substitute

# A solver's core need not be minimal, and each part that is tried without costs a query.
_MOST_DELETIONS = 24


def postorder(outgoing: Mapping[int, Sequence[Letter]], initial: int) -> list[int]:
    """The cut points that can be reached, each after those that it leads to, so far as loops allow."""
    found = components([initial], lambda cut: [letter.target for letter in outgoing.get(cut, ())])
    return [cut for part in found for cut in reversed(part) if cut != VIOLATION]


def proof(
    situation: Situation, cell: Formula, outgoing: Mapping[int, Sequence[Letter]], parts: Mapping[int, list[Formula]]
) -> Module:
    """`parts` has the conjuncts of an inductive invariant of the letters in `outgoing`, in postorder."""
    smt, alphabet = situation.smt, situation.alphabet
    assigned = {var for letter in alphabet.letters for var in letter.updates}
    given = all_of(part for part in conjuncts(cell) if assigned.isdisjoint(part.variables))
    endings = ((cut, letter) for cut in parts for letter in outgoing[cut] if letter.target == VIOLATION)
    excluded = {letter for cut, letter in endings if not smt.satisfiable(all_of([given, *parts[cut], letter.guard]))}
    needed, pending = dict.fromkeys(parts, given), set(parts)
    while pending:
        cut = next(cut for cut in parts if cut in pending)
        pending.remove(cut)
        onwards = (letter for letter in outgoing[cut] if letter.target != VIOLATION)
        failures = [letter.guard & _broken(needed[cut], letter, needed[letter.target]) for letter in onwards]
        failure = needed[cut] & any_of([*failures, *(letter.guard for letter in outgoing[cut] if letter in excluded)])
        if smt.satisfiable(failure):
            needed[cut] &= _core(smt, parts[cut], failure)
            pending.update(source for source in parts if any(letter.target == cut for letter in outgoing[source]))

    location, edges = {cut: number for number, cut in enumerate(needed)}, []
    for cut, holds in needed.items():
        for letter in alphabet.outgoing[cut] if holds is not FALSE else ():
            premise, target = holds & letter.guard, letter.target
            if letter in excluded or (premise is not holds and not smt.satisfiable(premise)):
                edges.append((location[cut], letter.number, len(needed)))
            elif target in needed and (
                letter in outgoing[cut] or not smt.satisfiable(premise & _broken(holds, letter, needed[target]))
            ):
                edges.append((location[cut], letter.number, location[target]))
    return Module([*needed.values(), FALSE], edges, {cell: location[alphabet.initial]})


def _broken(before: Formula, letter: Letter, after: Formula) -> Formula:
    """Where the letter falsifies a conjunct, leaving out those that it plainly keeps."""
    known = set(conjuncts(before))
    return any_of(~goal for part in conjuncts(after) if (goal := substitute(part, letter.updates)) not in known)


def _core(smt: SmtSolver, parts: list[Formula], failure: Formula) -> Formula:
    """Some parts that exclude the failure. The last ones are dropped first."""
    core = smt.unsat_core([*parts, failure])
    assert core is not None
    kept = [parts[index] for index in core if index < len(parts)]
    for part in kept[::-1][:_MOST_DELETIONS] if kept[1:] else ():
        others = [other for other in kept if other is not part]
        kept = kept if smt.satisfiable(all_of([*others, failure])) else others
    return all_of(kept)
