import subprocess
import sysconfig
from types import SimpleNamespace

import pytest
from bench_helpers import COIN
from benchexec.model import load_task_definition_file, load_tool_info
from benchexec.tools.template import BaseTool2, UnsupportedFeatureException
from benchexec.util import ProcessExitCode

import probta

_, TOOL = load_tool_info("probta.bench.benchexec", SimpleNamespace(container=False))
EXECUTABLE = TOOL.executable(BaseTool2.ToolLocator(tool_directory=sysconfig.get_path("scripts")))


def test_the_version():
    assert TOOL.version(EXECUTABLE) == probta.__version__


@pytest.mark.parametrize(
    ("stated", "expected", "upper"),
    [
        ({"threshold": "0.25"}, "true", "1/4"),
        ({"threshold": "1/5", "const": {"N": 2}}, "false", "1/4"),
        ({"threshold": 0, "pre": False}, "true", "0"),
        ({"threshold": "many"}, "ERROR (bad input)", None),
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


def command_for(tmp_path, options):
    """As BenchExec reads the definition."""
    definition = tmp_path / "coin.yml"
    definition.write_text(f"format_version: '2.0'\ninput_files: coin.pgcl\noptions: {options}\n")
    stated = load_task_definition_file(str(definition))["options"]
    task = BaseTool2.Task.with_files([str(tmp_path / "coin.pgcl")], options=stated)
    return TOOL.cmdline("probta", [], task, BaseTool2.ResourceLimits())[4:]


def test_a_decimal_is_passed_on_as_it_was_written(tmp_path):
    found = command_for(tmp_path, "{threshold: 0.0000099999999999999999999, const: {p: 0.10000000000000000001}}")
    assert found == ["--threshold=0.0000099999999999999999999", "--const=p=0.10000000000000000001"]


def test_a_rounded_decimal_whose_text_cannot_be_found_is_refused(tmp_path):
    task = BaseTool2.Task.with_files([str(tmp_path / "coin.pgcl")], options={"threshold": 1e-5})
    with pytest.raises(UnsupportedFeatureException, match="put them in quotes"):
        TOOL.cmdline("probta", [], task, BaseTool2.ResourceLimits())


def test_other_quantities_are_passed_on_and_unknown_options_named(tmp_path, caplog):
    assert command_for(tmp_path, "{cost: true, at-least: 2 * x, treshold: 1}") == ["--cost", "--at-least=2 * x"]
    assert "ignores the option treshold" in caplog.text


@pytest.mark.parametrize(
    ("limits", "options", "expected"),
    [
        ({"walltime": 100, "memory": 1000 * 2**20}, [], ["--timeout=89.0", "--memory=900"]),
        ({"cputime": 100, "cpu_cores": 2}, [], ["--timeout=44.0", "--cores=2"]),
        ({"cputime": 100, "walltime": 200}, ["--algorithm", "cegar"], ["--timeout=89.0"]),
        ({"cputime": 1}, ["--cores=1"], ["--timeout=0.5"]),
    ],
)
def test_a_run_stops_before_benchexec_kills_it(limits, options, expected):
    task = BaseTool2.Task.with_files(["coin.pgcl"])
    assert TOOL.cmdline("probta", options, task, BaseTool2.ResourceLimits(**limits))[4:] == [*expected, *options]


def test_a_crash_is_no_verdict():
    run = BaseTool2.Run(["probta"], ProcessExitCode.create(value=1), BaseTool2.RunOutput(["Traceback\n"]), None)
    assert TOOL.determine_result(run) == "ERROR"
