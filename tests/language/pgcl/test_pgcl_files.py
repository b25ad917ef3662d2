"""Files as editors save them."""

import pytest

from probta.errors import InputError
from probta.language import load, parse, read

CLEAN = "// Größe\nnat x;\nensures x <= 1 & not (x != 0);\n{ x := 1 } [1/3] { x := x - 2 }\n"


def meaning(problem):
    return problem.program.edges, problem.pre, problem.post, problem.lines


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    file = tmp_path / "a.pgcl"
    file.write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert read(file) == CLEAN
    assert meaning(load(file)) == meaning(parse(CLEAN))
    assert (load(file).name, load(file).source) == (str(file), CLEAN)


def test_pasted_symbols_beside_a_latin_1_comment(tmp_path):
    file = tmp_path / "a.pgcl"
    pasted = "nat\u00a0x;\u200b\nensures x ≤ 1 ∧ ¬(x ≠ 0);\n{ x ≔ 1 } [1/3] { x := x − 2 }\x1a"
    file.write_bytes("# Größe \x85 skip\n".encode("latin-1") + pasted.encode())
    assert meaning(load(file)) == meaning(parse(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [(bytes(range(256)), "not a text file"), (b"\xff\xfea", "not a text file"), (b" " * 4_000_001, "limit of 4 MB")],
    ids=["binary", "cut short", "large"],
)
def test_files_that_are_no_programs(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a")


@pytest.mark.parametrize("text", ["", "\ufeff\n", "// nat x; x := 1"])
def test_an_empty_file_is_not_called_safe(text):
    with pytest.raises(InputError, match="expected a program"):
        parse(text, threshold=0)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(InputError, match="missing: no such file"):
        read(tmp_path / "missing")
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)
