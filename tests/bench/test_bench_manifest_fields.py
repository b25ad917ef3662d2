"""Fields that state the problem, and manifests that a spreadsheet saved."""

import math
from fractions import Fraction

import pytest
from bench_helpers import bench, results, tasks, write_manifest

from probta.errors import InputError

STEP = "const N := 1; nat x; { x := x + N } [1/4] { skip }\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "step.pgcl").write_text(STEP)
    return tmp_path


def test_fields_that_state_the_problem_decide_the_verdict(folder):
    base = {"file": "step.pgcl", "post": "x < 2", "threshold": "0"}
    changes = {
        "any": {},
        "pre": {"pre": "x = 0"},
        "init": {"init": "zero"},
        "const": {"init": "zero", "const": {"N": 2}},
    }
    manifest = write_manifest(folder, *(base | {"id": name} | change for name, change in changes.items()))
    assert bench(manifest, "--bounders=values,likely", "--cores=1", "--out", folder / "out") == 0
    assert [row["verdict"] for row in results(folder / "out")] == ["unsafe", "safe", "safe", "unsafe"]


@pytest.mark.parametrize("const", [{"N": 2}, ["N=2"], "N = 2", '{"N": 2}'])
def test_constants_in_each_form(folder, const):
    [task] = tasks(write_manifest(folder, {"file": "step.pgcl", "const": const}))
    assert task.args == ("--const=N=2",)


def test_a_field_and_an_argument_cannot_both_give_an_option(folder):
    with pytest.raises(InputError, match='--pre is given twice, in "pre" and in "args"'):
        tasks(write_manifest(folder, {"file": "step.pgcl", "pre": "x = 0", "args": ["--pre", "x = 1"]}))


@pytest.mark.parametrize(
    ("field", "remark"),
    [
        ("timeout", "the command line says how to run"),
        ("--Violating-Strategy", "the command line says how to run"),
        ("precondition", 'did you mean "pre"'),
        ("consts", 'did you mean "const"'),
        ("cost", "neither true nor false"),
    ],
)
def test_a_field_that_names_an_option_is_not_dropped_in_silence(folder, field, remark):
    warnings, task = [], {"file": "coin.pgcl", "basis": "a note", field: "5"}
    tasks(write_manifest(folder, task | {"id": "a"}, task | {"id": "b"}), warnings=warnings)
    [warning] = warnings
    assert warning.startswith(f'{folder / "tasks.jsonl"}:1: the field "{field}" is ignored') and remark in warning


@pytest.mark.parametrize(
    "data",
    [
        'id,file,post,threshold,value\ncafé,step.pgcl,x < 1,0.25,"[0.2, inf]"\n'.encode(),
        'id,file,post,threshold,value\ncafé,step.pgcl,x < 1,"0,25","[0,2; inf]",\n'.encode(),
        'ID;File;Post;Threshold;Value\r\n;;;;\r\ncafé;step.pgcl;x < 1;0,25;"[0,2; ∞]"\r\n'.encode("utf-8-sig"),
        'sep=;\nMine, May;;\n\n id ; file ;post;threshold;value;\ncafé;step.pgcl;x < 1;25 %;["1/5","inf"];'.encode(),
        "Id\tFILE\tpost\tthreshold\tvalue\ncafé\tstep.pgcl\tx < 1\t2,5E-01\t[0.2,inf]\n".encode("utf-16"),
    ],
)
@pytest.mark.parametrize("name", ["tasks.csv", "Tasks.TXT"])
def test_sheets_read_however_they_were_saved(folder, data, name):
    (folder / name).write_bytes(data)
    [task] = tasks(folder / name, warnings=(warnings := []))
    assert (task.name, task.args, task.threshold) == ("café", ("--post=x < 1",), Fraction(1, 4))
    assert (task.value, warnings) == ((Fraction(1, 5), math.inf), [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,threshold,note\nstep.pgcl,0,25,\n", ":2: this row has a cell under no heading"),
        ("file;threshold\nstep.pgcl;1/4/2024\n", "took for a date"),
        ("file;threshold\nstep.pgcl;04-Jan\n", "took for a date"),
        ('file,value\nstep.pgcl,"1,000"\n', "may group thousands"),
        ("file;value\nstep.pgcl;1.000\n", "may be 1000 or a decimal"),
        ('file,note\nstep.pgcl,"open\nstep.pgcl,lost\n', ":2: a quote in this row is never closed"),
        ("program,threshold\nstep.pgcl,0.5\n", 'headings with "file"'),
        ("file,id\nstep.pgcl,caf\ufffd\n", ":2:14: a character of this line cannot be read"),
    ],
)
def test_an_ambiguous_sheet_is_refused(folder, text, cause):
    (folder / "tasks.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        tasks(folder)


@pytest.mark.parametrize("written", ["1,500.5", "1.500,5", "1\u00a0500,5", "1500,5"])
def test_grouped_thousands(folder, written):
    [task] = tasks(write_manifest(folder, {"file": "coin.pgcl", "value": [written, math.inf]}))
    assert task.value == (Fraction(3001, 2), math.inf)


def test_a_guessed_code_page_is_shown(folder):
    (folder / "tasks.csv").write_bytes("file,id\ncoin.pgcl,Łódź\n".encode("cp1250"))
    write_manifest(folder)
    tasks(folder / "tasks.csv", warnings=(warnings := []))
    assert 'tasks.csv:2: this is not UTF-8, and was read as Windows-1252: "£ódŸ"' in warnings[0]
