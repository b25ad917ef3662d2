"""`probta reproduce`: the recomputed claims on the terminal, as a page, as Markdown and as JSON."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from probta import __version__
from probta._files import make_folder, require_writable, write_atomically
from probta.bench.paper_figures import PROGRAM
from probta.bench.reproduce import Claim, Reproduction
from probta.report.evidence import Exhibits
from probta.report.pages import render

_PAGE = "claims.html"
_FORMAT, _VERSION = "probta-reproduction", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for claims, pictures and certificates")


def run(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.out)
    make_folder(folder)
    require_writable(folder / _PAGE)

    reproduction, claims = Reproduction(), []
    for claim in reproduction.claims():
        claims.append(claim)
        lines = [f"paper:     {claim.paper}", f"ProbTA:    {claim.found}"]
        lines += [f"corrected: {claim.correction}"] * bool(claim.correction)
        print(f"{claim.mark}: {claim.topic}", *lines, sep="\n    ", flush=True)
    for name, text in (reproduction.files | _claim_files(claims, reproduction)).items():
        write_atomically(folder / name, text)
    print(f"\n{_summary(claims)} See {folder / _PAGE}")
    return 0 if all(claim.agrees for claim in claims) else 1


def _claim_files(claims: Sequence[Claim], reproduction: Reproduction) -> dict[str, str]:
    record = {"format": _FORMAT, "version": _VERSION, "probta": __version__, "claims": [c._asdict() for c in claims]}
    exhibits, files = Exhibits(PROGRAM.alphabet), sorted(reproduction.files)
    page = render(
        "probta.bench",
        "claims.html",
        claims=claims,
        summary=_summary(claims),
        figures={title: exhibits.picture(automaton) for title, automaton in reproduction.figures.items()},
        cannot_draw=exhibits.cannot_draw,
        programs={name: text for name, text in reproduction.files.items() if name.endswith(".pgcl")},
        files=files,
        version=__version__,
    )
    return {_PAGE: page, "claims.md": _markdown(claims, files), "claims.json": json.dumps(record, indent=1) + "\n"}


def _summary(claims: Sequence[Claim]) -> str:
    agreeing = [claim for claim in claims if claim.agrees]
    corrected = sum(bool(claim.correction) for claim in agreeing)
    rest = f", {corrected} of them once a slip in it is corrected" if corrected else ""
    return f"{len(agreeing)} of {len(claims)} claims agree with the paper{rest}."


def _markdown(claims: Sequence[Claim], files: Sequence[str]) -> str:
    rows = [("claim", "the paper", "ProbTA", "result"), ("---",) * 4]
    rows += ((*claim[:3], ": ".join(filter(None, [claim.mark, claim.correction]))) for claim in claims)
    escaped = ([text.replace("|", r"\|").replace("*", r"\*") for text in row] for row in rows)
    parts = [
        "# The paper's claims, recomputed",
        _summary(claims),
        "\n".join(f"| {' | '.join(row)} |" for row in escaped),
        "## Files",
        "`probta check NAME.pgcl --threshold P --certificate NAME-P-cegar.json` replays a proof.",
        "\n".join(f"- [{name}]({name})" for name in files),
    ]
    return "\n\n".join(parts) + "\n"
