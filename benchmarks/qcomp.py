"""Compare ProbTA with Storm's best engine on the DTMCs and MDPs of the competition QComp 2020, as whole processes.

    python benchmarks/qcomp.py [--repeat 1] FOLDER [MODEL ...] [-- OPTIONS FOR probta bound]

FOLDER is a copy of the repository ahartmanns/qcomp, and a MODEL is the start of a file's name. qcomp.csv lists the
instances, each with the engine that suits Storm best. Both tools must reach a relative precision of a millionth, and
ProbTA also writes its certificate. A run without an answer counts as the time limit. Ratios are Storm's over ProbTA's.
"""

import csv
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

from measuring import machine, parse_arguments, probta, run

LIMIT = 60
STORM = """
import sys, stormpy as s
model, properties, name, constants, engine = sys.argv[1:]
if properties:
    source = s.parse_prism_program(model)
    asked = s.parse_properties(open(properties).read(), source, property_filter={name})
else:
    source, asked = s.parse_jani_model(model, property_filter={name})
if constants:
    source, asked = s.instantiate_constants(source, constants, asked)
settings = {"environment": s.environments.exact() if engine == "exact" else s.environments.sound()}
if engine in ("sparse", "exact"):
    built = (s.build_model[s.Rational] if engine == "exact" else s.build_model)(source, asked)
else:
    settings["environment"].dd().sylvan().maximal_memory = 1024  # The default takes long to set up.
    built = s.build_symbolic_model(
        source.substitute_formulas().substitute_constants() if properties else source, asked, **settings
    )
    if engine == "hybrid":
        settings["engine"] = s.Engine.HYBRID
    else:
        form = s.transformations.QuotientFormat.SPARSE
        built = s.transformations.perform_bisimulation(built, asked, quotient_format=form)
s.model_checking(built, asked[0], only_initial_states=True, **settings)
"""


def located(folder: Path, name: str) -> str:
    found = sorted(folder.rglob(name)) if name else [""]
    return str(found[0]) if found else sys.exit(f"error: there is no file {name} in {folder}")


def compare(folder: Path, row: dict[str, str], options: list[str]) -> tuple[str, float, float, float]:
    """The technique that decided, ProbTA's seconds and megabytes, and Storm's seconds."""
    model, properties = located(folder, row["model"]), located(folder, row["properties"])
    question = [f"--prop={row['property']}", *[f"--props={properties}"] * bool(properties)]
    question += [f"--const={row['constants']}"] * bool(row["constants"])
    with TemporaryDirectory() as scratch:
        limits = ["--relative", f"--timeout={LIMIT}", f"--certificate={scratch}/certificate.json"]
        answer, ours = probta("bound", model, *question, *limits, *options)
    given = model, properties, row["property"], row["constants"], row["engine"]
    theirs = run(sys.executable, "-P", "-c", STORM, *given, seconds=LIMIT)
    is_answered = answer.verdict in ("bounded", "safe", "unsafe")
    seconds = ours.seconds if is_answered else LIMIT, theirs.seconds if theirs.code == 0 else LIMIT
    return answer.technique if is_answered else answer.verdict, seconds[0], ours.peak_memory, seconds[1]


def main() -> None:
    arguments, options = parse_arguments(__doc__)
    if not arguments.names or find_spec("stormpy") is None:
        sys.exit("error: this needs the folder of the benchmark set, and the extra storm")
    folder, *models = arguments.names
    with Path(__file__).with_suffix(".csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"].startswith(tuple(models) or "")]
    if not rows:
        sys.exit(f"error: no model's name starts with {' or '.join(models)}")
    print(machine("stormpy", repeat=arguments.repeat))
    print("| model | property | constants | decided by | seconds | MB | Storm's engine | seconds | ratio |")
    print("| --- | --- | --- | --- | ---: | ---: | --- | ---: | ---: |")
    ratios = []
    for row in rows:
        techniques, *columns = zip(*(compare(Path(folder), row, options) for _ in range(arguments.repeat)), strict=True)
        ours, megabytes, theirs = map(median, columns)
        ratios.append(theirs / ours)
        cells = [Path(row["model"]).stem, row["property"], row["constants"], "/".join(sorted(set(techniques)))]
        cells += [f"{ours:.2f}", f"{megabytes:.0f}", row["engine"], f"{theirs:.2f}", f"{ratios[-1]:.1f}"]
        print("|", " | ".join(cells), "|", flush=True)
    print(f"| geometric mean | | | | | | | | {geometric_mean(ratios):.1f} |")


if __name__ == "__main__":
    main()
