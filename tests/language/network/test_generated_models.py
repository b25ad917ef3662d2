"""Random networks, with synchronisation, overlapping guards and deadlocks, against Storm's exact mode."""

import json
import random

import pytest
from language.model_support import (
    agrees,
    automaton,
    bounded,
    edge,
    jani,
    network,
    op,
    prism,
    reach,
    storm_values,
    to,
    transient,
)

from probta.language.network import composition

stormpy = pytest.importorskip("stormpy")
SHARES = [["1"], ["1"], ["1/2", "1/2"], ["1/3", "2/3"], ["2/3", "1/3"], ["0.1", "0.6", "0.3"]]


class Prism:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.is_chain = self.random.random() < 0.4
        self.modules = [[f"x{n}", f"y{n}"][: self.random.randint(1, 2)] for n in range(self.random.randint(1, 3))]
        # Storm's exact mode needs half a minute for a dense chain on six variables, and a moment on four.
        while sum(map(len, self.modules)) > 4:
            max(self.modules, key=len).pop()
        self.variables = [name for module in self.modules for name in module]

    def pick(self, *options):
        return self.random.choice(options)

    def condition(self):
        x, y, k = self.pick(*self.variables), self.pick(*self.variables), self.random.randint(0, 2)
        atom = self.pick(f"{x}={k}", f"{x}!={k}", f"{x}<={y}", f"{x}+{y}>{k}", f"mod({x}+{y},2)=0", f"{x}<2")
        return self.pick(atom, atom, atom, None) or f"({atom} {self.pick('&', '|', '=>')} {self.condition()})"

    def value(self):
        x, y = self.pick(*self.variables), self.pick(*self.variables)
        return self.pick("0", "1", "2", x, f"2-{x}", f"min({x}+1,2)", f"mod({x}+{y}+1,3)", f"({x}={y} ? 1 : {y})")

    def command(self, own, action, guard):
        x = self.pick(*self.variables)
        shares = self.pick(*SHARES, [f"{x}/2.0", f"1-{x}/2.0"], [f"1.0/({x}+2)", f"({x}+1.0)/({x}+2)"])
        updates = (" & ".join(f"({v}'={self.value()})" for v in own if self.random.random() < 0.8) for _ in shares)
        return f"[{action}] {guard} -> " + " + ".join(f"{p} : {u or 'true'}" for p, u in zip(shares, updates)) + ";"  # noqa: B905

    def model(self):
        lines, self.actions = ["dtmc" if self.is_chain else "mdp"], set()
        has_block = self.random.random() < 0.2
        for number, own in enumerate(self.modules):
            lines += [f"module m{number}", *(f"{name} : [0..2];" for name in own)]
            for action in self.random.sample(["", "a", "a", "b"], self.random.randint(1, 3)):
                test, x = self.condition(), self.pick(*self.variables)
                guards = self.pick([test], [test, f"!({test})"], [f"{x}={k}" for k in range(3)], [test, "true"])
                lines += [self.command(own, action, guard) for guard in guards]
                self.actions.add(action)
            lines.append("endmodule")
        lines += ["init x0<2 endinit"] if has_block else []
        # Storm pays the reward of an unlabelled command in a deadlock too.
        paid = [f"[{action}] {self.condition()} : {self.pick(1, 2)};" for action in sorted(self.actions) if action]
        lines += ['rewards "r"', f"{self.condition()} : {self.pick('1', 'x0', '0.5')};", *paid, "endrewards"]
        return "\n".join(lines)

    def property(self):
        goal, stay, k = f"({self.condition()} & {self.condition()})", self.condition(), self.random.randint(1, 4)
        direction = "" if self.is_chain else self.pick("min", "max")
        paths = [f"F {goal}", f"({stay}) U {goal}", f"G !{goal}", f"X {goal}", f"F<={k} {goal}", f"F[1,{k}] {goal}"]
        if not self.is_chain:  # In a DTMC, Storm counts the mean reward of overlapping commands against a bound.
            paths += [f'F^{{rew{{"r"}}{self.pick("<=", ">=", "<")}{k}}} {goal}']
        sums = [f"F {goal}", f"F {goal}", f"C<={k}", f"I={k}"]
        options = [f"P{direction}=? [{path}]" for path in paths] + [f"R{direction}=? [{path}]" for path in sums]
        return self.pick(*options), min if direction == "min" else max


def has_one_real_part(parts):
    return sum(len(part) > 1 or any(len(command.destinations) > 1 for command in part) for part in parts) <= 1


@pytest.fixture(params=["listed", "staged"])
def either_composition(request, monkeypatch):
    if request.param == "staged":
        monkeypatch.setattr(composition, "_is_small", has_one_real_part)


def check_prism(seed, folder):
    generator = Prism(seed)
    text = generator.model()
    (folder / "m.prism").write_text(text)
    program = stormpy.parse_prism_program(str(folder / "m.prism"), simplify=False)
    for prop, best in (generator.property() for _ in range(3)):
        print(text, prop, sep="\n")
        assert agrees(prism(text, prop), best(storm_values(program, stormpy.parse_properties(prop, program)[0])))


@pytest.mark.parametrize("seed", range(25))
def test_prism_models_agree_with_storm(seed, tmp_path, either_composition):
    check_prism(seed, tmp_path)


def random_jani(seed):
    chance = random.Random(seed)
    pick, count = chance.choice, chance.randint(1, 3)
    names = [f"x{n}" for n in range(count)]

    def condition():
        return op(pick(["=", "≠", "≤"]), pick(names), pick([0, 1, 2, *names]))

    def value():
        return pick([0, 1, 2, pick(names), op("%", op("+", pick(names), 1), 3), op("max", pick(names), pick(names))])

    def random_edge(number, places):
        destinations = []
        for share in pick([[1], [0.5, 0.5], [0.25, 0.75]]):
            values = {names[number]: (pick([0, 0, 0, 1]), value())} if chance.random() < 0.8 else {}
            values |= {f"r{number}": pick([1, 2, 3])} if chance.random() < 0.5 else {}
            destinations.append(to(pick(places), share, **values))
        return edge(*destinations, source=pick(places), guard=pick([True, condition()]), action=pick([None, "a", "b"]))

    automata = []
    for number in range(count):
        places = "lmn"[: chance.randint(1, 3)]
        automata.append(automaton(f"A{number}", *(random_edge(number, places) for _ in range(7)), locations=places))
    automata[0]["locations"][-1]["transient-values"] = [{"ref": "flag", "value": condition()}]
    syncs = [["a"] * count, [pick("ab"), *(pick(["b", None]) for _ in names[1:])], ["b"] + [None] * (count - 1)]
    goal, direction = op("∧", condition(), pick(["flag", op("=", "x0", 2)])), pick(["min", "max"])
    mean = {"op": f"E{direction}", "exp": pick(["r0", op("+", "r0", f"r{count - 1}")]), "accumulate": ["steps"]}
    kind = pick(["mdp", "mdp", "dtmc"])
    asked = [reach(goal, direction), reach(goal, direction, **{"step-bounds": {"upper": 4}})]
    asked += [mean | {"reach": goal}, mean | {"step-instant": 3}]
    variables = [bounded(name, 2) for name in names] + [transient(f"r{n}") for n in range(count)]
    variables.append(transient("flag", "bool", False))
    return network(variables, automata, pick(asked), [list(v) for v in dict.fromkeys(map(tuple, syncs))], kind)


def check_jani(seed):
    text = json.dumps(random_jani(seed), ensure_ascii=False)
    model, (prop,) = stormpy.parse_jani_model_from_string(text)
    (value,) = storm_values(model, prop)
    assert agrees(jani(text), value)


@pytest.mark.parametrize("seed", range(40))
def test_jani_models_agree_with_storm(seed, either_composition):
    check_jani(seed)
