import subprocess
import sysconfig
from types import SimpleNamespace

import pytest
from bench_helpers import COIN
from benchexec.model import load_tool_info
from benchexec.tools.template import BaseTool2
from benchexec.util import ProcessExitCode

import probta

_, TOOL = load_tool_info("probta.bench.benchexec", SimpleNamespace(container=False))
EXECUTABLE = TOOL.executable(BaseTool2.ToolLocator(tool_directory=sysconfig.get_path("scripts")))


def test_the_version():
    assert TOOL.version(EXECUTABLE) == probta.__version__


@pytest.mark.parametrize(
    ("stated", "expected", "upper"),
    [
        ({"threshold": 0.25}, "true", "1/4"),
        ({"threshold": "1/5", "const": {"N": 2}}, "false", "1/4"),
        ({"threshold": 0, "pre": False}, "true", "0"),
        ({"threshold": 2}, "ERROR (bad input)", None),
    ],
)
def test_a_run(tmp_path, stated, expected, upper):
    (tmp_path / "coin.pgcl").write_text(f"const N := 1; {COIN}")
    task = BaseTool2.Task.with_files([str(tmp_path / "coin.pgcl")], options=stated)
    command = TOOL.cmdline(EXECUTABLE, ["--bounders", "values"], task, BaseTool2.ResourceLimits(cpu_cores=1))
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output = BaseTool2.RunOutput(["{ a library's noise\n", *done.stdout.splitlines(keepends=True)])
    run = BaseTool2.Run(command, ProcessExitCode.create(value=done.returncode), output, None)
    assert TOOL.determine_result(run) == expected
    assert TOOL.get_value_from_output(output, "upper") == upper
    assert TOOL.get_value_from_output(output, "usage.mdp.nothing") is None


def test_a_crash_is_no_verdict():
    run = BaseTool2.Run(["probta"], ProcessExitCode.create(value=1), BaseTool2.RunOutput(["Traceback\n"]), None)
    assert TOOL.determine_result(run) == "ERROR"
