"""`probta reproduce`"""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from probta import __version__
from probta._files import require_writable, write_atomically
from probta.bench.reproduce import Claim, Reproduction
from probta.errors import InputError

_FORMAT, _VERSION = "probta-reproduction", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for claims, pictures and certificates")


def run(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder: {error.strerror}", str(folder)) from error
    require_writable(folder / "claims.md")

    reproduction, claims = Reproduction(), []
    for claim in reproduction.claims():
        claims.append(claim)
        print(f"{_mark(claim):9} {claim.topic}\n{'':10}paper:  {claim.paper}\n{'':10}ProbTA: {claim.found}", flush=True)
    record = {"format": _FORMAT, "version": _VERSION, "probta": __version__, "claims": [c._asdict() for c in claims]}
    files = {
        "claims.md": _markdown(claims, list(reproduction.files)),
        "claims.json": json.dumps(record, indent=1) + "\n",
    }
    for name, text in (reproduction.files | files).items():
        write_atomically(folder / name, text)
    print(f"\n{_summary(claims)} See {folder / 'claims.md'}")
    return 0 if all(claim.agrees for claim in claims) else 1


def _mark(claim: Claim) -> str:
    return "agrees" if claim.agrees else "DISAGREES"


def _summary(claims: Sequence[Claim]) -> str:
    return f"{sum(claim.agrees for claim in claims)} of {len(claims)} claims agree with the paper."


def _markdown(claims: Sequence[Claim], files: Sequence[str]) -> str:
    rows = [("claim", "the paper", "ProbTA", "result"), ("---",) * 4, *((*claim[:3], _mark(claim)) for claim in claims)]
    cells = ([cell.replace("|", r"\|").replace("*", r"\*") for cell in row] for row in rows)
    lines = ["# The paper's claims, recomputed", "", _summary(claims), "", *(f"| {' | '.join(row)} |" for row in cells)]
    lines += [
        "",
        "## Files",
        "",
        "`probta check NAME.pgcl --threshold P --certificate NAME-P-cegar.json` replays a proof.",
        "",
    ]
    lines += [f"- [{name}]({name})" for name in sorted(files)]
    return "\n".join(lines) + "\n"
