"""Bounders: each proposes evidence for a bound, which the checker then judges."""

from probta.interfaces import Share

PROBTA_SHARES = {
    # It declines at once or tends to win, also where that takes long. This much keeps one of two processors for it.
    "values": Share(early=40, late=12),
    # It declines or wins within seconds, however many states there are.
    "counter": Share(early=6, is_brief=True),
    "factors": Share(early=12, size=12),
    "quotient": Share(early=12, late=3, size=12),
    "layers": Share(early=10, late=3, size=8),
    "guided": Share(early=6, size=12),
    "diagrams": Share(early=4, late=2, size=12),
    "cliques": Share(size=6),
    "likely": Share(shrinks=True),
    # It declines a program with many variables at once.
    "inductive": Share(early=3, is_symbolic=True),
}
