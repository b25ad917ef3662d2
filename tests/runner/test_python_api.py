import re
from fractions import Fraction
from pathlib import Path

import pytest

import probta

ROOT = Path(__file__).parents[2]
TEXT = "nat x; ensures x = 0; threshold 1/2; x := bernoulli(1/3)"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / page).read_text(), re.S | re.M)


def test_the_manuals_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(
        "\n".join(blocks("docs/reference/python.md", "python") + blocks("docs/reference/provisional.md", "python")), {}
    )
    assert capsys.readouterr().out.startswith("unsafe")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: probta.parse(Path("p.pgcl")), "`load` reads a file"),
        (lambda: probta.parse(TEXT, pre=True), "pGCL text"),
        (lambda: probta.verify("p.pgcl"), "expected a Problem"),
        (lambda: probta.check(probta.parse(TEXT), probta.verify(probta.parse(TEXT))), "a result's certificate"),
    ],
)
def test_a_wrong_type_is_explained(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_long_fractions_can_be_shown():
    assert "<about 0.33333333333333333>" in repr(
        probta.Checked(True, "safe", upper=Fraction(10**5000, 3 * 10**5000 + 1))
    )
