"""How recursive procedures are translated. tests/generated holds their meaning against brute force."""

import pytest

from probta import InputError, parse
from probta.logic import Var
from probta.model import Call, Feature, Return, execute


def labels(problem, kind):
    return [label for label in problem.program.alphabet if isinstance(label, kind)]


def test_only_the_procedures_on_a_cycle_are_called():
    text = "proc h() { skip } proc f() { { g() } [1/2] { h() } } proc g() { f() } proc top() { f() } top(); top()"
    assert sorted(call.procedure for call in labels(parse(text), Call)) == ["f", "f", "f", "g"]
    assert Feature.RECURSION in parse(text).features & ~Feature.ALL


def test_a_recursive_procedure_that_is_never_called_leaves_no_trace():
    problem = parse("nat x; proc f() { f() } ensures x = 0; x := 1")
    assert problem.features == Feature.NONE and "`f` is never called" in problem.warnings[0]


def test_a_return_keeps_the_result_and_what_the_callees_may_assign():
    text = """nat a; nat b; nat c; proc set() { b := * } proc g() { set(); c := f(c) }
              proc f(nat n) -> nat { nat t; t := a; if (*) { g() }; return t } a := f(1)"""
    kept = {frozenset(var.name for var in label.kept) for label in labels(parse(text), Return)}
    assert kept == {frozenset("bc"), frozenset(["b", "c", "f.return'"])}


def test_a_trace_has_a_stack():
    problem = parse("nat x; proc f(nat a, nat b) { x := a; f(b, a) } f(1, 2)")
    (first, second), (out_of_first, out_of_second) = labels(problem, Call), labels(problem, Return)
    start, a, b = dict.fromkeys(problem.variables, 0), Var("f.a'", "nat"), Var("f.b'", "nat")
    inner, outer = execute([first, second], start), execute([first, second, out_of_second], start)
    assert (inner[a], inner[b], outer[a], outer[b]) == (2, 1, 1, 2)
    assert execute([first, second, out_of_second, out_of_first], start) == start
    assert execute([first, second, out_of_first], start) is execute([out_of_first], start) is None


def test_a_hint_changes_no_edge():
    text = "nat x; proc f(nat n) -> nat HINT { if (n > 0) { return f(n - 1) }; return 0 } x := f(x)"
    hinted = parse(text.replace("HINT", "requires n >= 0 ensures result = 0 & x = old(x) bound n / 2"))
    assert hinted.program.edges == parse(text.replace("HINT", "")).program.edges and len(hinted.hints) == 2


def test_a_hint_on_an_inlined_procedure_is_not_ignored_silently():
    assert any("not recursive" in warning for warning in parse("proc f() bound 1 { skip } f()").warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nat i; proc f() { i := 0; f() } for i in 1..3 { f() }", "`i` counts the rounds of a `for` loop"),
        ("cost; proc f() { tick(1); observe(false); f() } f()", "not supported before an `observe`"),
        ("proc f() ensures result = 0 { f() } f()", "`result` is not declared"),
        ("proc f() ensures t = 0 { nat t; f() } f()", "`t` is not declared"),
        ("proc f(nat n) ensures old(n + 1) = 0 { f(n) } f(1)", "expected `old\\(x\\)`"),
        ("proc f(nat n) { f() } f(1)", "expected `f\\(nat n\\)`"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)
