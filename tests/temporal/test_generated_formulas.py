"""Random formulas on random models, against brute force and against Storm. `PROBTA_SEEDS` asks for more."""

import json
import math
import os
from fractions import Fraction as F

import pytest
from language.model_support import agrees, jani, op, prism, solved, storm_values
from temporal.formula_support import Formulas, Model, Paths, answered, encloses

from probta.language.formula import FormulaProblem
from probta.temporal import search

SEEDS = range(int(os.environ.get("PROBTA_SEEDS", "25")))


@pytest.fixture(params=["fractions", "floats"])
def either_arithmetic(request, monkeypatch):
    if request.param == "floats":
        monkeypatch.setattr(search, "_FEW_TRANSITIONS", -1)
        monkeypatch.setattr(search, "_FEW_SWEPT", -1)


def has_value(problem, value):
    """Whichever way the property is answered. A truth value is a verdict."""
    if isinstance(value, bool):
        result = answered(problem) if isinstance(problem, FormulaProblem) else solved(problem)
        return result.verdict == ("safe" if value else "unsafe")
    return encloses(answered(problem), value) if isinstance(problem, FormulaProblem) else agrees(problem, value)


@pytest.mark.parametrize("seed", SEEDS)
def test_nested_formulas_agree_with_brute_force(seed, either_arithmetic):
    model = Model(seed)
    formulas = Formulas(model)
    for text, values in (formulas.number(1), formulas.number(2), formulas.truth(1), formulas.truth(2)):
        assert has_value(model.problem(text), values[0])
        shown = answered(model.problem(f"filter(printall, {text})")).states
        assert [each.state["s"] for each in shown] == model.states
        assert all(lower <= values[state["s"]] <= upper for state, lower, upper in shown)


@pytest.mark.parametrize("seed", SEEDS)
def test_paths_agree_with_the_listing_of_all_runs(seed, either_arithmetic):
    model = Model(seed, is_acyclic=True)
    paths, pick = Paths(model, has_reward_bounds=seed % 2), model.random.choice
    is_cosafe, (name, best), start = pick([True, False]), pick([("min", min), ("max", max)]), pick(model.states)
    (text, shows), name = paths.path(pick([2, 3]), is_cosafe), "" if model.is_chain else name

    def holds(run):
        return shows(run, 0) == is_cosafe

    def cost(run):
        ends = (end for end in range(len(run)) if shows(run[: end + 1], 0))
        return next((F(sum(paid for _, paid in run[:end])) for end in ends), math.inf)

    cases = [(f"P{name}=? [{text}]", best, lambda run: F(holds(run)), False)]
    cases += [(f"A [{text}]", min, holds, True), (f"E [{text}]", max, holds, True)]
    cases += [(f"R{name}=? [({text}) & true]", best, cost, False)] * is_cosafe
    for prop, *how in cases:
        assert has_value(model.problem(prop), paths.value(0, *how))
        assert has_value(model.problem(f"filter(state, {prop}, s={start})"), paths.value(start, *how))


@pytest.mark.parametrize("seed", SEEDS)
def test_networks_agree_with_storm_on_all_states(seed, tmp_path, either_arithmetic):
    from language.network.test_generated_models import Prism, stormpy

    generator = Prism(seed)
    (tmp_path / "m.prism").write_text(text := generator.model())
    program = stormpy.parse_prism_program(str(tmp_path / "m.prism"), simplify=False)
    a, b, c = (f"({generator.condition()})" for _ in range(3))
    head = "P" if generator.is_chain else generator.pick("Pmin", "Pmax")
    nested = f"{head}=? [(P>=0.5 [X {a}]) U (P<1 [{b} U<=3 {c}])]"
    for prop in (generator.property()[0], generator.property()[0], nested):
        print(text, prop, sep="\n")
        values = storm_values(program, stormpy.parse_properties(prop, program)[0])
        assert has_value(prism(text, f'filter(avg, 0 + {prop}, "init")'), sum(values) / len(values))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_products_agree_on_networks_with_cycles(seed):
    from language.network.test_generated_models import Prism

    generator = Prism(seed)
    text, (a, b, c) = generator.model(), (f"({generator.condition()})" for _ in range(3))
    cosafe = [f"F ({a} & (X (F {b} & {c})))", f"({a} U {b} & {c}) | (X X {c})", f"(F {a} & {b}) & (F !{a} & {c})"]
    safe = [f"G ({a} => (F<=2 {b}))", f"({a} W {b}) & (G ({c} | (X {c})))"]
    direction = generator.pick("min", "max")
    head = "" if generator.is_chain else direction
    for prop in (f"P{head}=? [{generator.pick(*cosafe, *safe)}]", f"R{head}=? [{generator.pick(*cosafe)}]"):
        print(text, prop, sep="\n")
        value = answered(prism(text, f'filter({direction}, 0 + {prop}, "init")'), precision=0).value
        assert agrees(prism(text, f'filter({direction}, {prop}, "init")'), value)


@pytest.mark.parametrize("seed", SEEDS)
def test_jani_networks_agree_with_storm(seed):
    from language.network.test_generated_models import random_jani, stormpy

    model = random_jani(seed)
    built, (prop,) = stormpy.parse_jani_model_from_string(json.dumps(model, ensure_ascii=False))
    (value,) = storm_values(built, prop)
    top = model["properties"][0]["expression"]
    top["values"] = op("+", top["values"], 1)
    assert has_value(jani(model), value + 1)
