"""`--record` and `probta replay`."""

import json
import math
from dataclasses import astuple
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from probta.errors import InputError
from probta.interfaces import GOAL, Linear, Mdp
from probta.logic import Ratio, Var, equal, ite
from probta.model import Assign, Assume, Choice, Coin, Skip, StateCoin, Tick
from probta.runner.dump.recording import Recorder, read_recording

STORED = Path(__file__).parent / "version1" / "recording.jsonl"
X, N, B = Var("a[2]"), Var("n", "nat"), Var("b", "bool")


def recorded(tmp_path, role, method, *arguments):
    Recorder(tmp_path / "calls")("cegar", role, method, arguments)
    [call] = read_recording(tmp_path / "calls")
    return call.arguments


def test_labels_and_formulas_come_back_as_they_were(tmp_path):
    trace = (Assign(N, X - 3), Assign(B, X > 0), Assume(X % 3 < N * X), Coin(1, "L", Fraction(1, 3)), Skip())
    trace += (Choice(2, "R"), StateCoin(3, "L", Ratio(1, N + 1)), Tick(Ratio(X // 2)))
    arguments = ((X < -(10**5000)) | (equal(B, 1) & (N > 2)), trace, X > X)
    assert recorded(tmp_path, "smt", "interpolants", *arguments) == arguments


def test_shared_terms_are_written_once(tmp_path):
    term = X
    for step in range(60):
        term = ite(step <= N, term + 1, term)
    assert recorded(tmp_path, "smt", "model", term > 0)[0] is (term > 0)
    assert (tmp_path / "calls").stat().st_size < 20_000


def test_unknowns_keep_their_identity(tmp_path):
    key = object()
    rows = [Linear({key: Fraction(1, 2), "q": 1}, "<", 3)], [[[Linear({"q": -1, key: 2}, "=", 0)]]]
    [first], [[[second]]] = recorded(tmp_path, "smt", "rational_model", *rows)
    assert (first, second) == (Linear({0: Fraction(1, 2), 1: 1}, "<", 3), Linear({1: -1, 0: 2}, "=", 0))


def test_an_mdp_keeps_every_field(tmp_path):
    targets = np.array([GOAL, 0], np.int32)
    mdp = Mdp([0, 1], range(0, 3, 2), targets, [0, 0], (Fraction(1, 2),), [0], (math.inf,), Fraction(3), "min", True)
    [found] = recorded(tmp_path, "mdp", "bounds", mdp)
    assert all(map(np.array_equal, astuple(found), astuple(mdp))) and found.targets.dtype == np.int32


@pytest.mark.usefixtures("all_backends")
def test_a_run_replays_on_every_backend(command, suites):
    options = ["--threshold=0.3", "--algorithm=cegar", "--json", "--record=calls"]
    usage = command("verify", suites / "paper/motivating_example.pgcl", *options).json["usage"]
    ran = command("replay", "calls", "--json")
    assert ran.code == 0, ran.err
    assert {role: len(found["backends"]) for role, found in ran.json.items()} == {"automata": 2, "mdp": 2, "smt": 2}
    assert ran.json["mdp"]["calls"] <= usage["mdp"]["calls"]
    for found in ran.json.values():
        assert all(own["answered"] == found["calls"] and own["seconds"] > 0 for own in found["backends"].values())


LIARS = """
from probta_backends.automata.networkx import NetworkxAutomata
from probta_backends.mdp.native import NativeSolver
from probta_backends.smt.z3 import Z3Solver

class Denier(Z3Solver):
    def model(self, formula):
        return None

class Halver(NativeSolver):
    def exact(self, mdp):
        found = super().exact(mdp)
        return found._replace(values=[value / 2 for value in found.values])

class Broken(NetworkxAutomata):
    def load(self, nfa):
        raise KeyError("no luck")
"""


def test_a_stored_recording_exposes_wrong_and_broken_backends(command, write):
    chosen = ["--smt=z3,Denier", "--mdp=native,Halver", "--automata=networkx,Broken", "--repeat=2"]
    ran = command("replay", STORED, "--plugin", write("liars.py", LIARS), *chosen)
    assert ran.code == 1
    assert "WRONG  z3 and Denier disagree on call" in ran.out and "WRONG  native and Halver disagree" in ran.out
    assert "left out Broken: Broken failed in its call 1, load: KeyError('no luck')" in ran.out


def line(role, method, *arguments, **more):
    return json.dumps({"technique": "t", "role": role, "method": method, "arguments": arguments, **more}) + "\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (line("smt", "__init__"), "no backend has the operation"),
        (line("smt", "model"), "missing a required argument"),
        (line("smt", "model", {"Popen": ["ls"]}), "holds no Popen"),
        (line("smt", "model", {"node": 0}, nodes=[["RLock"]]), "RLock"),
        (line("mdp", "exact", {"array": ["object", ""]}), "no array of object"),
        (line("automata", "is_empty", {"result": 0}), "damaged"),
        ("[" * 10**5 + "\n", "damaged"),
        ("{\n", "damaged"),
    ],
    ids=lambda text: text[:40],
)
def test_a_damaged_call_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "calls").write_text(f'{{"format": "probta-recording", "version": 1}}\n{text}')
    with pytest.raises(InputError, match=f"calls:2: .*{cause}"):
        read_recording(tmp_path / "calls")


def test_a_killed_run_leaves_a_readable_recording(tmp_path):
    (tmp_path / "calls").write_bytes(STORED.read_bytes()[:-10])
    assert len(read_recording(tmp_path / "calls")) == len(read_recording(STORED)) - 1


@pytest.mark.parametrize(
    ("text", "cause"), [("\x80", "no recording"), ('{"format": "probta-recording", "version": 2}', "version 1, not 2")]
)
def test_another_file_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(write("calls", text))
