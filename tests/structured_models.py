"""Small PRISM models with the structure that `quotient`, `layers` and `guided` look for, or only its looks."""


def identical_modules(random):
    """Four modules over a shared budget. `last` may name one of them, and a flaw may make one differ."""
    commands, flaw = [], random.choice([None, None, None, "goal", "pointer", "rate"])
    has_pointer = flaw == "pointer" or random.random() < 0.5
    for _ in range(random.randint(2, 4)):
        guard = random.choice(["true", "!f1", "busy < 2", "busy > 0 | f1", *["last = id1"] * has_pointer])
        moves = [f"(s1' = {random.randint(0, 2)}) & (f1' = {random.choice(['f1', '!f1', 'busy > 1'])})" for _ in "ab"]
        paid = " & (budget' = budget - 1)"
        test = f"s1 = {random.choice([0, 0, 1])} & budget > 0 & ({guard})"
        commands.append(f"[] {test} -> p1 : {moves[0]}{paid} + 1 - p1 : {moves[1]}{random.choice([paid, ''])};")
    if has_pointer:
        commands.append("[] budget > 0 & s1 < 2 -> 0.5 : (last' = id1) + 0.5 : (budget' = budget - 1);")
        commands.append("[] last = id1 & s1 < 2 -> (s1' = s1 + 1) & (last' = 0);")
    numbers, p = range(1, 5), random.choice(["0.3", "0.5", "0.9"])
    rates = {n: "0.2" if (flaw, n) == ("rate", 3) else p for n in numbers}
    constants = "".join(f"const id{n} = {n}; const double p{n} = {rates[n]};\n" for n in numbers)
    renamings = {n: f"s1 = s{n}, f1 = f{n}, id1 = id{n}, p1 = p{n}" for n in numbers[1:]}
    copies = "".join(f"module m{n} = m1 [{renaming}] endmodule\n" for n, renaming in renamings.items())
    total = " + ".join(f"(f{n} ? 1 : 0) + s{n}" for n in numbers)
    total += {"goal": " + s2", "pointer": " + last"}.get(flaw, "")
    agreed = random.choice(["", "", " & !(s1 = s2 & s2 = s3 & s3 = s4)"])
    text = (
        f"mdp\n{constants}global budget : [0..4] init 4; global last : [0..4] init 0;\n"
        f"global busy : [0..2] init {random.randint(0, 2)};\n"
        f"module m1\ns1 : [0..2] init {random.choice([0, 0, 1])}; f1 : bool init false;\n"
        f"{chr(10).join(commands)}\nendmodule\n{copies}"
        f'label "goal" = {total} >= {random.randint(2, 6)}{agreed};\nrewards true : 1; endrewards\n'
    )
    return text, random.choice(['Pmax=? [F "goal"]', 'Pmin=? [F "goal"]', 'Rmin=? [F "goal" | budget = 0]'])


def road(random):
    """A car on one-way roads with a spare at some places. A road back, or a look back, may keep some spares alive."""
    places, commands = 22, ["[] flat & spare -> (flat' = false) & (spare' = false);"]
    for at in range(places):
        for to in {min(at + random.randint(1, 5), places), min(at + 4, places)}:
            commands.append(f"[] at = {at} & !flat -> 0.6 : (at' = {to}) + 0.4 : (at' = {to}) & (flat' = true);")
        commands.append(f"[] at = {at} & has_{chr(97 + at)} -> (spare' = true) & (has_{chr(97 + at)}' = false);")
    at = random.randrange(3, places)
    back = random.randrange(at - 3, at)
    extras = [f"[] at = {at} -> (at' = {back});", f"[] at = {at} -> (spare' = has_{chr(97 + back)});"]
    commands += random.sample(extras, random.randint(0, 2))
    spares = "".join(f"has_{chr(97 + at)} : bool init {random.choice(['true', 'false'])}; " for at in range(places))
    text = (
        f"mdp\nmodule car\nat : [0..{places}] init 0; flat : bool init false; spare : bool init false;\n"
        f"{spares}\n{chr(10).join(commands)}\nendmodule\n"
    )
    return text, f"Pmax=? [F at = {places}]"


def bounded_walk(random):
    """A walk under a bound on steps or on a reward, or with a battery of its own. Some steps are free."""
    size, kind, commands = random.randint(4, 14), random.choice(["mdp", "mdp", "dtmc"]), []
    commands += [f"[{action}] x = {size} -> true;" for action in "ab"]
    for at in range(size):
        for action in random.sample("abc", random.randint(1, 2)):
            p, low = random.choice(["0.1", "0.5", "0.75", "1"]), at + 1 if action == "c" else max(at - 1, 0)
            one, other = (random.randint(low, min(at + 2, size)) for _ in "ab")
            commands.append(f"[{action}] x = {at} -> {p} : (x' = {one}) + 1 - {p} : (x' = {other});")
    commands += random.sample([f"[c] x = {size // 2} -> true;", "[c] x = 1 -> (x' = 0);"], random.choice([0, 0, 1]))
    bound, direction = random.randint(17, 150), random.choice(["min", "max"]) if kind == "mdp" else ""
    questions = [
        f"P{direction}=? [F<={bound} x = {size}]",
        f"P{direction}=? [x != 2 U<={bound} x = {size}]",
        f'P{direction}=? [F^{{rew{{"cost"}}<={bound}}} x = {size}]',
        f'R{{"cost"}}{direction}=? [C<={bound}]',
        f'R{{"cost"}}{direction}=? [F left = 0 | x = {size}]',
        f"P{direction}=? [F x = {size} & left > 3]",
    ]
    text = (
        f"{kind}\nmodule walk x : [0..{size}] init 0;\n{chr(10).join(commands)}\nendmodule\n"
        'rewards "cost" [a] true : 1; [b] x < 3 : 3; [b] x >= 3 : 2; endrewards\n'
    )
    battery = f"module battery left : [0..{bound}] init {bound};\n"
    battery += "[a] left > 0 -> (left' = left - 1); [b] left > 0 -> (left' = max(left - 3, 0)); endmodule\n"
    question = random.choice(questions)
    return text + battery * ("left" in question), question
