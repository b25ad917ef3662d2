"""The recomputed claims as a page, as Markdown and as JSON."""

from __future__ import annotations

import json
from collections.abc import Sequence

from probta import __version__
from probta.bench.paper_figures import PROGRAM
from probta.bench.reproduce import Claim, Reproduction
from probta.report.evidence import Exhibits
from probta.report.pages import render

PAGE = "claims.html"
_FORMAT, _VERSION = "probta-reproduction", 1


def claim_files(claims: Sequence[Claim], reproduction: Reproduction) -> dict[str, str]:
    record = {"format": _FORMAT, "version": _VERSION, "probta": __version__, "claims": [c._asdict() for c in claims]}
    exhibits, files = Exhibits(PROGRAM.alphabet), sorted(reproduction.files)
    page = render(
        "probta.bench",
        "claims.html",
        claims=claims,
        summary=summary(claims),
        figures={title: exhibits.picture(automaton) for title, automaton in reproduction.figures.items()},
        cannot_draw=exhibits.cannot_draw,
        programs={name: text for name, text in reproduction.files.items() if name.endswith(".pgcl")},
        files=files,
        version=__version__,
    )
    return {PAGE: page, "claims.md": _markdown(claims, files), "claims.json": json.dumps(record, indent=1) + "\n"}


def summary(claims: Sequence[Claim]) -> str:
    agreeing = [claim for claim in claims if claim.agrees]
    corrected = sum(bool(claim.correction) for claim in agreeing)
    rest = f", {corrected} of them once a slip in it is corrected" if corrected else ""
    return f"{len(agreeing)} of {len(claims)} claims agree with the paper{rest}."


def _markdown(claims: Sequence[Claim], files: Sequence[str]) -> str:
    rows = [("claim", "the paper", "ProbTA", "result"), ("---",) * 4]
    rows += ((*claim[:3], ": ".join(filter(None, [claim.mark, claim.correction]))) for claim in claims)
    cells = ([cell.replace("|", r"\|").replace("*", r"\*") for cell in row] for row in rows)
    parts = [
        "# The paper's claims, recomputed",
        summary(claims),
        "\n".join(f"| {' | '.join(row)} |" for row in cells),
        "## Files",
        "`probta check NAME.pgcl --threshold P --certificate NAME-P-cegar.json` replays a proof.",
        "\n".join(f"- [{name}]({name})" for name in files),
    ]
    return "\n\n".join(parts) + "\n"
