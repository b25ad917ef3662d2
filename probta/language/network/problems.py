"""What the readers of models share: the choice of a property, and the question that it asks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from probta._numbers import write_number
from probta._text import counted
from probta.errors import InputError
from probta.language import limits
from probta.language.formula import FormulaProblem, blaming
from probta.language.network.automaton import Automaton
from probta.language.network.formulas import OF_EACH_STATE, Filter, Node, Operator, operators_in, plain_until
from probta.language.network.model import Fault, Network, Property
from probta.language.network.properties import MIRRORED, as_property, comparison
from probta.language.network.translation import translate
from probta.language.network.values import Type, Value, as_ratio, compare, literal
from probta.language.numbers import bounded, number
from probta.language.reading import Asked, Given, Options, collector_paused
from probta.language.source import Refusal, Remark, Source, Sources, Unsupported
from probta.logic import FALSE, Expectation, Formula, Ratio, Var, all_of
from probta.model import Direction, Problem, Question
from probta.model.question import UNIT_PAYOFF, Relation

_PGCL_ONLY = ("pre", "post", "init", "expect", "cost")
_SAYS_WHICH = "the property itself says which value it is about; change that there"
_NEEDS_DIRECTION = "in an MDP the value depends on the scheduler: ask for min or max, as in Pmax=?"
_OPPOSITE: dict[Direction, Direction] = {"max": "min", "min": "max"}


class Query(NamedTuple):
    name: str
    """The property's name, or its text if it has none."""
    read: Callable[[], tuple[Network, Node]]
    """A property is read only when it is asked for, since it may be unsupported or lack a constant."""


class _Stated(NamedTuple):
    network: Network
    prop: Property
    question: Question
    threshold: Fraction | None
    which: str
    ranges: Mapping[Var, Formula]


class _Formula(NamedTuple):
    network: Network
    formula: Filter
    question: Question
    threshold: Fraction | None
    which: str
    has_program: bool = False


class ModelFile(ABC):
    def __init__(self, text: str, options: Options) -> None:
        for option in _PGCL_ONLY:
            if options.get(option) not in (None, False):
                why = "a PRISM or JANI model has its own initial states, and --prop says what to ask"
                raise InputError(f"this option is for pGCL; {why}", f"--{option}")
        self.sources = Sources(Source(text, options.get("name", "<model>"), limits.MODEL_BYTES))
        self.options = options

    @abstractmethod
    def properties(self) -> list[Query]:
        """The chosen property, or all of them."""

    def first(self) -> Problem:
        with collector_paused(), blaming(self.sources):
            first, *others = self.properties()
            stated, _ = _read(first, self.options)
        note = f"there are {len(others) + 1} properties, and this is about the first, {first.name}"
        return _problem(stated, self.sources, [f"{note}; --prop picks another"] if others else [])

    def queries(self) -> list[tuple[str, Problem]]:
        return [(asked.name or "", asked.problem()) for asked in self.questions()]

    def questions(self) -> list[Asked]:
        """All properties are read, so that a mistake shows at once. The first one's warnings name those skipped."""
        read, skipped = [], []
        with collector_paused(), blaming(self.sources):
            for query in self.properties():
                try:
                    read.append((query.name, *_read(query, self.options)))
                except Unsupported as refusal:
                    skipped.append((query.name, refusal))
            if skipped and not read:
                raise skipped[0][1]
        notes = [f"the property {name} is skipped: {refusal.message}" for name, refusal in skipped]
        return [
            Asked(
                name,
                partial(_problem, stated, self.sources, [] if number else notes),
                (stated.prop if isinstance(stated, _Stated) else stated.formula).is_probability,
                is_claim=stated.threshold is not None,
                which=stated.which,
                formula=formula and _formula_problem(formula, self.sources, [] if number else notes),
            )
            for number, (name, stated, formula) in enumerate(read)
        ]


def listed(names: Iterable[str], what: str) -> str:
    names = list(names)
    return f"its {what} are {', '.join(names[:20])}{', ...' * (len(names) > 20)}" if names else f"it has no {what}"


def given_constants(options: Options, declared: Mapping[str, Type]) -> dict[str, Value]:
    values = {}
    for name, given in (options.get("const") or {}).items():
        if name not in declared:
            raise InputError(f"the model declares no constant `{name}`: {listed(declared, 'constants')}", "--const")
        option = f"--const {name}"
        if declared[name] == "bool":
            text = str(given).strip()
            if text.lower() not in ("true", "false"):
                raise InputError("expected true or false", option, source_line=text)
            values[name] = literal(text.lower() == "true")
            continue
        with Source("", option).blamed():
            value = bounded(_number(given, option), 0)
        if declared[name] == "int" and value.denominator != 1:
            raise InputError("expected an integer", option, source_line=write_number(value))
        values[name] = literal(int(value) if declared[name] == "int" else value)
    for variable in _ranges(options):
        if declared.get(variable.name) != "real":
            real = listed((name for name, kind in declared.items() if kind == "real"), "real constants")
            raise InputError(f"the model declares no real constant `{variable}`: {real}", "--range")
        if variable.name in values:
            raise InputError(f"`{variable}` has both a value and a range", "--range")
        values[variable.name] = Value(Ratio(variable))
    return values


def _ranges(options: Options) -> dict[Var, Formula]:
    """The constants that --range leaves open, each with the condition that it lies in its range."""
    ranges = {}
    for name, text in (options.get("range") or {}).items():
        option, variable, ends = f"--range {name}", Var(name, "real"), str(text).split("..")
        if len(ends) != 2:
            raise InputError("expected a range such as 0.1..0.9", option, source_line=str(text))
        low, high = (_number(end, option) for end in ends)
        if low > high:
            raise InputError("this range is empty", option, source_line=str(text))
        ranges[variable] = compare("<=", low, Ratio(variable)) & compare("<=", Ratio(variable), high)
    return ranges


def _number(given: Given, option: str) -> Fraction:
    value = None if isinstance(given, bool) else number(given, option)
    if value is None:
        raise InputError("expected a number such as 3, 0.25 or 1/4", option, source_line=str(given))
    return value


def mended_warnings(faults: Iterable[Fault], sources: Sources) -> list[str]:
    if not (mended := sorted({(fault.at, fault.message) for fault in faults})):
        return []
    (at, message), more = mended[0], len(mended) - 1
    return [sources.placed(Remark(message + f"; so are those of {counted(more, 'more command')}" * bool(more), at))]


def _formula_problem(stated: _Formula, sources: Sources, warnings: Sequence[str]) -> FormulaProblem:
    network, formula, question, threshold, _, has_program = stated
    warnings = (*network.warnings, *dict.fromkeys(map(sources.placed, sources.warnings)), *warnings)
    return FormulaProblem(formula, network, sources, question, threshold, warnings, has_program)


def _problem(stated: _Stated | _Formula, sources: Sources, warnings: Sequence[str]) -> Problem:
    if isinstance(stated, _Formula):
        return _formula_problem(stated, sources, warnings)
    network, prop, question, threshold, _, ranges = stated
    with collector_paused(), blaming(sources):
        translation = translate(network, prop, maximises=question.strategies == "max")
    remarks = dict.fromkeys(map(sources.placed, sources.warnings))
    warnings = [*remarks, *mended_warnings(translation.mended, sources), *warnings]
    if translation.overlap is not None:
        lines = [f"line {line}" for line in dict.fromkeys(map(sources.line, translation.overlap)) if line]
        where = f" ({' and '.join(lines)})" if lines else ""
        warnings = [*warnings, f"guards may overlap in this DTMC{where}; each enabled command is then equally likely"]
    notes = translation.notes.items()
    return Problem(
        program=translation.program,
        pre=all_of([translation.pre, *ranges.values()]),
        post=FALSE,
        threshold=threshold,
        variables=(*ranges, *translation.variables),
        name=sources.model.name,
        source=sources.model.text,
        lines={edge: line for edge, note in notes if (line := sources.line(note.at)) is not None},
        question=question,
        faults={edge: note.text or "" for edge, note in notes if note.is_fault},
        texts={edge: note.text for edge, note in notes if note.text is not None},
        warnings=(*network.warnings, *warnings),
    )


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
    value = _number(given, option)
    if value < 0 or (is_probability and value > 1):
        wanted = "a probability between 0 and 1" if is_probability else "a number that is not negative"
        raise InputError(f"expected {wanted}", option, source_line=str(given))
    return "<=" if at_least is None else ">=", value


def _read(query: Query, options: Options) -> tuple[_Stated | _Formula, _Formula | None]:
    """The question, and the same as a formula if that needs only the model's states and is answered alike."""
    network, node = query.read()
    for operator in operators_in(node):
        if plain_until(operator) is None:
            Automaton(operator)  # It refuses full LTL.
    if (prop := as_property(node, network)) is None:
        if options.get("range"):
            at = 0 if isinstance(node, Value) else node.at
            raise Unsupported("with --range, a property is one P, R or T operator of the initial states", at)
        formula = _as_formula(network, node, query.name, options)
        return formula, formula
    stated = _stated(network, prop, options)
    compared = comparison(node)
    is_reworded = options.get("minimum") or (stated.prop.claim and not (compared and not compared[0].picks_outcomes))
    needs_product = prop.memory or prop.bounds[1:] or any(bound.reward for bound in prop.bounds)
    if is_reworded or needs_product or stated.ranges:
        return stated, None
    formula = _as_formula(network, node, query.name, options)
    return stated, formula._replace(question=replace(formula.question, text=stated.question.text), has_program=True)


def _as_formula(network: Network, node: Node, name: str, options: Options) -> _Formula:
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
    return _Formula(network, whole, Question(inputs=direction, relation=relation, text=text), threshold, which)


def _stated(network: Network, prop: Property, options: Options) -> _Stated:
    """Only what the property leaves open follows --at-least and --min."""
    claim = _given_claim(options, prop.claim is not None, prop.is_probability)
    ranges, has_one_start = _ranges(options), network.has_one_initial_state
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
    return _Stated(network, prop, question, threshold, which, ranges)
