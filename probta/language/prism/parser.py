"""Reads the declarations of a PRISM model."""

from __future__ import annotations

from probta.language.network.values import Type
from probta.language.prism import syntax
from probta.language.prism.tokens import END, Tokens
from probta.language.source import Refusal, Unsupported

_IS_CHAIN = {"dtmc": True, "probabilistic": True, "mdp": False, "nondeterministic": False}
_TYPES: dict[str, Type] = {"int": "int", "bool": "bool", "double": "real", "rate": "real", "prob": "real"}
_OTHER_MODELS = {
    **dict.fromkeys(("ctmc", "stochastic"), "continuous-time Markov chains (CTMCs)"),
    **dict.fromkeys(("pta", "popta"), "probabilistic timed automata (PTAs)"),
    **dict.fromkeys(("smg", "csg", "tptg"), "stochastic games"),
    **dict.fromkeys(("idtmc", "imdp"), "interval models"),
    **dict.fromkeys(("pomdp", "observables", "observable"), "partially observable models (POMDPs)"),
    "ma": "Markov automata",
    "ctmdp": "continuous-time Markov decision processes (CTMDPs)",
    "lts": "labelled transition systems (LTSs)",
}


def parse_model(text: str) -> syntax.Model:
    tokens, model, has_type = Tokens(text, 0), syntax.Model(), False
    while (word := tokens.peek()) != END:
        at = tokens.at
        if word in _OTHER_MODELS:
            raise Unsupported(f"{_OTHER_MODELS[word]} are not supported, only DTMCs and MDPs", at)
        if word == "system":
            raise Unsupported("`system ... endsystem` is not supported: modules synchronise on shared actions", at)
        if word in _IS_CHAIN:
            if has_type:
                raise Refusal("the model type is given twice", at)
            model.is_chain, has_type = _IS_CHAIN[tokens.take()], True
        elif is_definition(tokens):
            model.definitions.append(definition(tokens))
        elif tokens.accept("global"):
            model.globals.append(_variable(tokens))
        elif tokens.accept("module"):
            model.modules.append(_module(tokens))
        elif tokens.accept("rewards"):
            model.rewards.append(_rewards(tokens, at))
        elif tokens.accept("init"):
            if model.initial is not None:
                raise Refusal("there is more than one `init` block", at)
            model.initial = tokens.expression()
            tokens.expect("endinit")
        else:
            tokens.fail("dtmc, mdp, const, formula, label, global, module, rewards or init")
    if not model.modules:
        tokens.fail("a module")
    model.warnings = tokens.warnings
    return model


def is_definition(tokens: Tokens) -> bool:
    return tokens.peek() in ("const", "formula", "label", "rate", "prob")


def definition(tokens: Tokens) -> syntax.Definition:
    keyword = tokens.take()
    if keyword in ("formula", "label"):
        name = tokens.name() if keyword == "formula" else tokens.quoted()
        tokens.expect("=")
        result = syntax.Definition(name, None, tokens.expression())
    else:
        if keyword == "const" and tokens.peek() in _TYPES and tokens.peek(1) not in ("=", ";"):
            keyword = tokens.take()
        name = tokens.name()
        value = tokens.expression() if tokens.accept("=") else None
        result = syntax.Definition(name, _TYPES.get(keyword, "int"), value)
    tokens.expect(";")
    return result


def _variable(tokens: Tokens) -> syntax.Variable:
    name, ends = tokens.name("a variable, a command or `endmodule`"), None
    tokens.expect(":")
    kind: Type = "bool" if tokens.peek() == "bool" else "int"
    if tokens.peek() == "clock":
        raise Unsupported("clocks are not supported", tokens.at)
    if tokens.accept("["):
        low = tokens.expression()
        tokens.expect("..")
        ends = low, tokens.expression()
        tokens.expect("]")
    elif not tokens.accept(kind):
        tokens.fail("a range such as [0..5], `bool` or `int`")
    initial = tokens.expression() if tokens.accept("init") else None
    tokens.expect(";")
    return syntax.Variable(name, kind, ends, initial)


def _module(tokens: Tokens) -> syntax.Module | syntax.Copy:
    name = tokens.name()
    if tokens.accept("="):
        return _copy(tokens, name)
    module = syntax.Module(name, [], [])
    while not tokens.accept("endmodule"):
        if tokens.peek() == "invariant":
            raise Unsupported("invariants on clocks are not supported", tokens.at)
        if tokens.peek() == "[":
            module.commands.append(_command(tokens))
        else:
            module.variables.append(_variable(tokens))
    return module


def _copy(tokens: Tokens, name: syntax.Name) -> syntax.Copy:
    copy = syntax.Copy(name, tokens.name(), {})
    tokens.expect("[")
    while not copy.renaming or tokens.accept(","):
        old = _renamed(tokens)
        if old.text in copy.renaming:
            raise Refusal(f"`{old.text}` is renamed twice", old.at)
        tokens.expect("=")
        copy.renaming[old.text] = _renamed(tokens).text
    tokens.expect("]", "endmodule")
    return copy


def _renamed(tokens: Tokens) -> syntax.Name:
    return syntax.Name(tokens.at, tokens.take()) if tokens.peek() in ("min", "max") else tokens.name()


def _action(tokens: Tokens) -> str:
    tokens.expect("[")
    action = "" if tokens.peek() == "]" else tokens.name("an action or `]`").text
    tokens.expect("]")
    return action


def _command(tokens: Tokens) -> syntax.Command:
    command = syntax.Command(tokens.at, _action(tokens), tokens.expression(), [])
    tokens.expect("->")
    while not command.updates or tokens.accept("+"):
        command.updates.append(_update(tokens))
    tokens.expect(";")
    if len(command.updates) > 1:
        for update in command.updates:
            if update.probability is None:
                raise Refusal("each of several updates needs a probability", update.at)
    return command


def _update(tokens: Tokens) -> syntax.Update:
    at, probability, assignments = tokens.at, None, list[tuple[syntax.Name, syntax.Expression]]()
    if tokens.peek() == "[":
        raise Unsupported("intervals of probabilities are not supported", at)
    is_certain = tokens.peek(2) == "'" if tokens.peek() == "(" else tokens.peek() == "true" and tokens.peek(1) != "?"
    if not is_certain:
        probability = tokens.expression()
        if not tokens.accept(":"):
            tokens.fail("`:` after a probability, or an update such as (x'=1)")
    if not tokens.accept("true"):
        while not assignments or tokens.accept("&"):
            tokens.expect("(")
            name = tokens.name("a variable")
            tokens.expect("'", "=")
            assignments.append((name, tokens.expression()))
            tokens.expect(")")
    return syntax.Update(at, probability, assignments)


def _rewards(tokens: Tokens, at: int) -> syntax.Rewards:
    rewards = syntax.Rewards(at, tokens.take() if tokens.is_quoted() else None, [])
    while not tokens.accept("endrewards"):
        at, action, guard = tokens.at, _action(tokens) if tokens.peek() == "[" else None, tokens.expression()
        tokens.expect(":")
        rewards.items.append(syntax.RewardItem(at, action, guard, tokens.expression()))
        tokens.expect(";")
    return rewards
