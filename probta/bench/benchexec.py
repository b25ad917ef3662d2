"""A tool-info module. A BenchExec definition names it with `<benchmark tool="probta.bench.benchexec">`."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

from benchexec import result
from benchexec.tools.template import BaseTool2

__all__ = ["Tool"]

_RESULTS = {
    ("safe", 0): result.RESULT_TRUE_PROP,
    ("unsafe", 1): result.RESULT_FALSE_PROP,
    ("unknown", 3): result.RESULT_UNKNOWN,
}


class Tool(BaseTool2):  # type: ignore[misc]
    """Runs `probta verify`. A task definition's options may state pre, post, threshold, init and const."""

    def name(self) -> str:
        return "ProbTA"

    def executable(self, tool_locator: Any) -> Any:
        return tool_locator.find_executable("probta")

    def version(self, executable: str) -> Any:
        return self._version_from_tool(executable).rpartition(" ")[2]

    def cmdline(self, executable: str, options: list[str], task: Any, rlimits: Any) -> list[str]:
        stated = task.options if isinstance(task.options, dict) else {}
        problem = [f"--{name}={_text(stated[name])}" for name in ("pre", "post", "threshold", "init") if name in stated]
        problem += [f"--const={name}={_text(value)}" for name, value in stated.get("const", {}).items()]
        cores = [f"--cores={rlimits.cpu_cores}"] if rlimits.cpu_cores else []
        return [executable, "verify", task.single_input_file, "--json", *problem, *cores, *options]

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
