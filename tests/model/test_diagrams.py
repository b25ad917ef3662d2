import sys
from fractions import Fraction
from xml.etree import ElementTree

import pygraphviz
import pytest

from probta.errors import InputError
from probta.logic import FALSE, TRUE, Var
from probta.model import PCFA, Assign, Coin, FloydHoare, Skip
from probta.report import to_dot, to_svg

X = Var("x", "int")
FLIP = PCFA(((0, Coin(0, "L", Fraction(1, 3)), 1), (0, Coin(0, "R", Fraction(2, 3)), 2), (1, Assign(X, 1), 2)), 0, 2)


def texts(svg):
    return [element.text.strip().replace("\xa0", " ") for element in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_dot_has_the_automatons_edges():
    graph = pygraphviz.AGraph(string=to_dot(FLIP))
    assert {(*edge, edge.attr["label"].strip()) for edge in graph.edges()} == {
        ("start", "0", ""), ("0", "1", "Pb(0,L): 1/3"), ("0", "2", "Pb(0,R): 2/3"), ("1", "2", "x := 1"),
    }  # fmt: skip
    assert [node for node in graph if node.attr["shape"] == "doublecircle"] == ["2"]


def test_automata_draw_themselves_quietly(capfd):
    assert set(texts(FLIP._repr_svg_())) == {"0", "1", "2", "Pb(0,L): 1/3", "Pb(0,R): 2/3", "x := 1"}
    module = FloydHoare((TRUE, X >= 1, FALSE), ((0, Assign(X, 1), 1), (1, Skip(), 1)), 0, {1})
    assert {"0: true", "1: x > 0", "x := 1", "skip"} <= set(texts(module._repr_svg_()))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ['a"];b[label="c', "\\N\\l\\", "<b>&lt;</b>", "größe≤"])
def test_names_stay_text(name):
    assert f"{name} := 1" in texts(to_svg(PCFA(((0, Assign(Var(name, "int"), 1), 1),), 0, 1)))


def test_a_huge_automaton_is_exported_whole_and_drawn_in_part():
    chain = PCFA(tuple((location, Skip(), location + 1) for location in reversed(range(3000))), 0, 3000)
    assert to_dot(chain).count("skip") == 3000
    drawn = texts(chain._repr_svg_())
    assert drawn.count("skip") == 120
    assert {"0", "120", "The first 120 of 3,000 arrows. Dashed locations have more."} <= set(drawn)


def test_a_very_long_label_is_valid_dot():
    loops = PCFA(tuple((0, Assign(X, 10**20 + value), 0) for value in range(1000)), 0, 0)
    graph = pygraphviz.AGraph(string=to_dot(loops))
    assert sum(edge.attr["label"].count("x :=") for edge in graph.edges()) == 1000
    assert "and 992 more labels" in texts(loops._repr_svg_())


def test_without_graphviz(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    assert "x := 1" in to_dot(FLIP)
    with pytest.raises(InputError, match=r"probta\[plot\]"):
        to_svg(FLIP)
    with pytest.warns(UserWarning, match=r"probta\[plot\]"):
        assert FLIP._repr_svg_() is None
