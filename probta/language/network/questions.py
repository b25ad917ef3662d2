"""The question that a property asks, once the options have filled in what it leaves open."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from probta.errors import InputError
from probta.language.network.automaton import Automaton
from probta.language.network.constants import given_number, given_ranges
from probta.language.network.formulas import OF_EACH_STATE, Filter, Node, Operator, operators_in, plain_until
from probta.language.network.model import Network, Property
from probta.language.network.properties import MIRRORED, as_property, comparison
from probta.language.network.values import Value, as_ratio
from probta.language.reading import Options
from probta.language.source import Refusal, Unsupported
from probta.logic import Expectation, Formula, Ratio, Var
from probta.model import Direction, Question
from probta.model.question import UNIT_PAYOFF, Relation

_SAYS_WHICH = "the property itself says which value it is about; change that there"
_NEEDS_DIRECTION = "in an MDP the value depends on the scheduler: ask for min or max, as in Pmax=?"
_OPPOSITE: dict[Direction, Direction] = {"max": "min", "min": "max"}


class Stated(NamedTuple):
    network: Network
    prop: Property
    question: Question
    threshold: Fraction | None
    which: str
    ranges: Mapping[Var, Formula]


class StatedFormula(NamedTuple):
    network: Network
    formula: Filter
    question: Question
    threshold: Fraction | None
    which: str
    has_program: bool = False


def _given_claim(options: Options, has_own: bool, is_probability: bool) -> tuple[Relation, Fraction] | None:
    """The claim that --threshold or --at-least adds."""
    at_most, at_least = options.get("threshold"), options.get("at_least")
    if at_most is not None and at_least is not None:
        raise InputError("give either --threshold or --at-least", "--at-least")
    option, given = ("--threshold", at_most) if at_least is None else ("--at-least", at_least)
    if given is None:
        return None
    if has_own:
        raise InputError("the property has a comparison of its own; write it with =? to give another", option)
    value = given_number(given, option)
    if value < 0 or (is_probability and value > 1):
        wanted = "a probability between 0 and 1" if is_probability else "a number that is not negative"
        raise InputError(f"expected {wanted}", option, source_line=str(given))
    return "<=" if at_least is None else ">=", value


def question_of(
    network: Network, node: Node, name: str, options: Options
) -> tuple[Stated | StatedFormula, StatedFormula | None]:
    """The question, and the same as a formula if that needs only the model's states and is answered alike."""
    for operator in operators_in(node):
        if plain_until(operator) is None:
            Automaton(operator)  # It refuses full LTL.
    if (prop := as_property(node, network)) is None:
        if options.get("range"):
            at = 0 if isinstance(node, Value) else node.at
            raise Unsupported("with --range, a property is one P, R or T operator of the initial states", at)
        formula = _as_formula(network, node, name, options)
        return formula, formula
    stated = _stated(network, prop, options)
    compared = comparison(node)
    is_reworded = options.get("minimum") or (stated.prop.claim and not (compared and not compared[0].picks_outcomes))
    needs_product = prop.memory or prop.bounds[1:] or any(bound.reward for bound in prop.bounds)
    if is_reworded or needs_product or stated.ranges:
        return stated, None
    formula = _as_formula(network, node, name, options)
    return stated, formula._replace(question=replace(formula.question, text=stated.question.text), has_program=True)


def _as_formula(network: Network, node: Node, name: str, options: Options) -> StatedFormula:
    """A filter over the initial states turns any other formula into one value."""
    is_summary = isinstance(node, Filter) and node.function not in OF_EACH_STATE
    whole = node if isinstance(node, Filter) and is_summary else Filter(0, "max", node, Value(network.initial))
    claim = _given_claim(options, node.type == "bool", whole.is_probability)
    if (compared := comparison(node)) is not None and not compared[0].picks_outcomes:
        node, claim = compared[0], compared[1:]
    elif node.type == "bool":
        claim = ">=", Fraction(1)
    own = node.schedulers if isinstance(node, Operator) else None
    if options.get("minimum") and (is_summary or own == "max" or whole.type == "bool"):
        raise InputError(_SAYS_WHICH, "--min")
    relation, threshold = claim or ("<=", None)
    is_least = options.get("minimum") or (relation in (">=", ">") if claim else own == "min")
    direction: Direction = "min" if is_least else "max"
    if isinstance(node, Operator) and compared is None and (claim or is_least):
        node = replace(node, schedulers=own or direction)
    for operator in operators_in(node):
        if operator.schedulers is None and not network.is_chain:
            raise Refusal(_NEEDS_DIRECTION, operator.at)
    if not is_summary:
        whole = replace(whole, function=direction, operand=node)
    elif claim and whole.function == "range":
        whole = replace(whole, function=direction)
    which = "" if is_summary or network.has_one_initial_state else "least" if is_least else "greatest"
    if isinstance(node, Operator):
        name = f"{node.symbol}{'' if network.is_chain else node.schedulers} {node.argument}"
    text = f"the {which} initial {name}" if which and node.type != "bool" else name
    return StatedFormula(network, whole, Question(inputs=direction, relation=relation, text=text), threshold, which)


def _stated(network: Network, prop: Property, options: Options) -> Stated:
    """Only what the property leaves open follows --at-least and --min."""
    claim = _given_claim(options, prop.claim is not None, prop.is_probability)
    ranges, has_one_start = given_ranges(options), network.has_one_initial_state
    if options.get("minimum") and ranges and prop.claim is None:
        prop = replace(prop, schedulers=prop.schedulers or "min")
    elif options.get("minimum"):
        if "max" in (prop.schedulers, prop.inputs) or prop.claim is not None:
            raise InputError(_SAYS_WHICH, "--min")
        prop = replace(prop, schedulers="min", inputs="min")
    prop = replace(prop, claim=claim or prop.claim)
    relation, threshold = prop.claim or ("<=", None)
    # A claim must hold in the worst case.
    worst: Direction = "max" if relation in ("<=", "<") else "min"
    if prop.schedulers is None and prop.claim is None and not network.is_chain:
        raise Refusal(_NEEDS_DIRECTION, prop.at)
    schedulers = prop.schedulers or worst
    inputs = prop.inputs or (worst if prop.claim else schedulers)
    if ranges:
        inputs = worst if prop.claim else "min" if options.get("minimum") else "max"
        if prop.inputs not in (None, inputs) and not has_one_start:
            raise Unsupported("this filter and --range ask for opposite extremes, which is not supported", prop.at)
    text = f"{prop.symbol}{'' if network.is_chain else schedulers} {prop.argument}"
    which = "" if has_one_start else "greatest" if inputs == "max" else "least"
    text = f"the {which} initial {text}" if which else text
    if ranges:
        text = f"the {'supremum' if inputs == 'max' else 'infimum'} of {text}"
    if prop.complemented:
        schedulers, inputs, relation = _OPPOSITE[schedulers], _OPPOSITE[inputs], MIRRORED[relation]
        threshold = None if threshold is None else 1 - threshold
    payoff = Ratio(0) if prop.payoff is None else as_ratio(prop.payoff.number(prop.at))
    # Where there is nothing to choose, more techniques apply to a maximum.
    question = Question(
        payoff=UNIT_PAYOFF if prop.is_probability else Expectation(payoff),
        strategies="max" if network.is_chain else schedulers,
        inputs="max" if has_one_start and not ranges else inputs,
        must_end=prop.must_end,
        relation=relation,
        complemented=prop.complemented,
        text=text,
    )
    if question.payoff == UNIT_PAYOFF and threshold is not None and threshold > 1:
        # A reward of 1 after k steps would pass for a probability. Every run gets that far, so no value changes.
        question = replace(question, must_end=True)
    return Stated(network, prop, question, threshold, which, ranges)
