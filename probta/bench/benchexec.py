"""A tool-info module. A BenchExec definition names it with `<benchmark tool="probta.bench.benchexec">`."""

from __future__ import annotations

import html
import json
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml  # type: ignore[import-untyped]
from benchexec import result
from benchexec.tools.template import BaseTool2, UnsupportedFeatureException

__all__ = ["Tool"]

_RESULTS = {
    ("safe", 0): result.RESULT_TRUE_PROP,
    ("unsafe", 1): result.RESULT_FALSE_PROP,
    ("unknown", 3): result.RESULT_UNKNOWN,
}
_VALUED = ("pre", "post", "threshold", "init", "expect", "at_least", "prop", "props")
# BenchExec kills a run at a limit, so ProbTA must stop before it to print its bounds so far.
_SHARE_OF_LIMIT = 0.9
_SECONDS_TO_START = 1


class Tool(BaseTool2):  # type: ignore[misc]
    """Runs `probta verify`. A task definition's options may state the problem."""

    def name(self) -> str:
        return "ProbTA"

    def executable(self, tool_locator: Any) -> Any:
        return tool_locator.find_executable("probta")

    def version(self, executable: str) -> Any:
        return self._version_from_tool(executable).rpartition(" ")[2]

    def cmdline(self, executable: str, options: list[str], task: Any, rlimits: Any) -> list[str]:
        file = task.single_input_file
        stated = task.options if isinstance(task.options, dict) else {}
        problem = _problem(_as_written(stated, Path(file)) if _has_float(stated) else stated, Path(file))
        return [executable, "verify", file, "--json", *problem, *_limits(rlimits, options), *options]

    def determine_result(self, run: Any) -> Any:
        if run.exit_code.value == 2:
            return f"{result.RESULT_ERROR} (bad input)"
        return _RESULTS.get((_answer(run.output).get("verdict", ""), run.exit_code.value), result.RESULT_ERROR)

    def get_value_from_output(self, output: Iterable[str], identifier: str) -> str | None:
        """The identifier is a path into the JSON answer, such as `upper` or `usage.smt.calls`."""
        value: Any = _answer(output)
        for step in identifier.split("."):
            value = value.get(step) if isinstance(value, dict) else None
        return None if value is None else html.escape(str(value))


def _problem(stated: dict[str, Any], file: Path) -> list[str]:
    arguments = []
    for written, value in stated.items():
        name = str(written).replace("-", "_")
        if name == "const":
            arguments += [f"--const={constant}={_text(setting)}" for constant, setting in value.items()]
        elif name == "cost" and _text(value) in ("true", "false"):
            arguments += ["--cost"] * (_text(value) == "true")
        elif name in _VALUED:
            arguments.append(f"--{name.replace('_', '-')}={file.parent / value if name == 'props' else _text(value)}")
        else:
            logging.warning("ProbTA ignores the option %s in the task definition for %s", written, file)
    return arguments


def _has_float(value: object) -> bool:
    return any(map(_has_float, value.values())) if isinstance(value, dict) else isinstance(value, float)


def _as_written(stated: dict[str, Any], file: Path) -> dict[str, Any]:
    """BenchExec has rounded each unquoted decimal, and does not say where it read them. So look beside the program."""

    class Exact(yaml.SafeLoader):  # type: ignore[misc]
        pass

    Exact.add_constructor("tag:yaml.org,2002:float", Exact.construct_scalar)
    found = []
    for definition in file.parent.glob("*.yml"):
        with suppress(OSError, yaml.YAMLError, AttributeError):
            text = definition.read_bytes()
            if yaml.safe_load(text).get("options") == stated:
                exact = yaml.load(text, Exact)
                inputs = exact.get("input_files") or []
                if any(map(file.match, [inputs] if isinstance(inputs, str) else inputs)):
                    found.append(exact["options"])
    if not found or any(other != found[0] for other in found):
        raise UnsupportedFeatureException(
            f'YAML rounds decimals: in the task definition for {file}, put them in quotes, as in threshold: "0.3"'
        )
    return dict(found[0])


def _limits(rlimits: Any, options: list[str]) -> list[str]:
    """The definition's own options come later, and so override these."""
    words = [word for option in options for word in option.split("=", 1)]
    given = dict(pairwise(words))
    is_parallel = given.get("--algorithm", "auto") == "auto"
    busy = int(given.get("--cores") or rlimits.cpu_cores or os.cpu_count() or 1) if is_parallel else 1
    seconds = min(filter(None, [rlimits.walltime, rlimits.cputime and rlimits.cputime / busy]), default=None)
    limits = {
        "timeout": seconds and round(max(_SHARE_OF_LIMIT * seconds - _SECONDS_TO_START, seconds / 2), 3),
        "memory": rlimits.memory and int(_SHARE_OF_LIMIT * rlimits.memory / 2**20),
        "cores": rlimits.cpu_cores,
    }
    return [f"--{name}={value}" for name, value in limits.items() if value]


def _text(value: object) -> str:
    """YAML reads `true` as a truth value."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _answer(output: Iterable[str]) -> dict[str, Any]:
    """BenchExec merges stdout and stderr, so warnings may surround the answer."""
    lines = [line.rstrip("\n") for line in output]
    for start in (number for number, line in enumerate(lines) if line.startswith("{")):
        with suppress(ValueError):
            answer: dict[str, Any] = json.JSONDecoder(parse_int=Decimal).raw_decode("\n".join(lines[start:]))[0]
            if "verdict" in answer:
                return answer
    return {}
