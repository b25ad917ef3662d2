"""`probta reproduce`"""

from __future__ import annotations

import argparse
from pathlib import Path

from probta._files import require_writable, write_atomically
from probta.bench.reproduce import Reproduction
from probta.bench.reproduce_files import PAGE, claim_files, summary
from probta.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for claims, pictures and certificates")


def run(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder: {error.strerror}", str(folder)) from error
    require_writable(folder / PAGE)

    reproduction, claims = Reproduction(), []
    for claim in reproduction.claims():
        claims.append(claim)
        lines = [f"paper:     {claim.paper}", f"ProbTA:    {claim.found}"]
        lines += [f"corrected: {claim.correction}"] * bool(claim.correction)
        print(f"{claim.mark}: {claim.topic}", *lines, sep="\n    ", flush=True)
    for name, text in (reproduction.files | claim_files(claims, reproduction)).items():
        write_atomically(folder / name, text)
    print(f"\n{summary(claims)} See {folder / PAGE}")
    return 0 if all(claim.agrees for claim in claims) else 1
