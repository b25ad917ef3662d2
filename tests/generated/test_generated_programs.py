"""Every technique and backend against brute force, on generated programs. See docs/testing.md."""

import os
import zlib
from collections import Counter
from contextlib import suppress
from fractions import Fraction

import pytest
from brute_force import TooLarge, solve
from cross_examination import ALGORITHMS, BACKENDS, BOUNDERS, examine, thresholds
from hypothesis import HealthCheck, Phase, given, reject, seed, settings
from program_families import FAMILIES

LONG = int(os.environ.get("PROBTA_EXAMPLES", "0"))
PER_FAMILY = -(-LONG // len(FAMILIES)) or 4
SEED = int(os.environ.get("PROBTA_SEED", "0"))
TECHNIQUES = os.environ.get("PROBTA_TECHNIQUES", ",".join([*ALGORITHMS, *BOUNDERS])).split(",")

MADE_FOR = {
    "cegar": {"needles"},
    "complete": {"needles"},
    "values": {"loop-free", "loops", "races"},
    "likely": {"loops", "walks"},
    "counter": {"counters", "choices"},
    "symbolic": {"shifted", "needles"},
    "refine": {"loop-free", "needles"},
    "inductive": {"walks", "shifted"},
}
# Seconds. Only `auto` has to decide, so its limit is merely there to end a hang.
PATIENCE, FAIR_CHANCE, GLANCE = 120, 1, 0.05
SETTINGS = settings(
    database=None,
    deadline=None,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate, Phase.shrink],
)


class Trial:
    """The programs of one family that have been run, and who decided them."""

    def __init__(self, family):
        self.family = family
        self.programs = set()
        self.uncertain = 0
        """How many programs have an answer strictly between 0 and 1. Only those count as decided, and they are
        at least three in four."""
        self.decided = Counter()
        self.failed = False

    def run_batch(self, number):
        @seed(number)
        @settings(SETTINGS, max_examples=20 + 2 * PER_FAMILY)
        @given(FAMILIES[self.family])
        def agrees(program):
            if self.wants(program):
                self.run(program)

        agrees()

    def wants(self, program):
        """One new program in three, since Hypothesis makes them in runs of near copies. After a failure, all."""
        chosen = len(self.programs) < PER_FAMILY and zlib.crc32(str(program).encode()) // 256 % 3 == 0
        return str(program) not in self.programs and (chosen or self.failed)

    def run(self, program):
        try:
            answer = solve(program)
        except TooLarge:
            reject()
        uncertain = 0 < answer.value < 1
        if not (uncertain or self.failed) and len(self.programs) - self.uncertain >= PER_FAMILY / 4:
            return
        # The text picks the margin and the backends, so that a failure repeats while Hypothesis shrinks it.
        turn = zlib.crc32(str(program).encode())
        questions = thresholds(answer.value, Fraction(1, 10 ** (2, 3, 6, 12)[turn // 64 % 4]))
        for number, technique in enumerate(TECHNIQUES):
            verdicts = self.ask(program, answer, technique, questions, turn + number)
            self.decided[technique] += uncertain and verdicts > 0
        self.programs.add(str(program))
        self.uncertain += uncertain

    def ask(self, program, answer, technique, questions, turn):
        """How many verdicts the technique gives. Outside its families it gets one question, and little time."""
        sides = list(questions)
        timeout = PATIENCE if technique == "auto" else FAIR_CHANCE
        if technique != "auto" and self.family not in MADE_FOR[technique]:
            sides, timeout = [sides[turn // 8 % len(sides)]], GLANCE
        verdicts = 0
        for number, side in enumerate(sides):
            backends = BACKENDS[(turn + 3 * number) % len(BACKENDS)]
            in_workers = technique == "auto" and (turn + number) % 16 == 0
            try:
                decided = examine(program, answer, technique, questions[side], backends, timeout, in_workers)
                assert decided or technique != "auto", "auto gave no answer"
            except Exception as error:
                error.add_note(f"{technique} with {backends}: {side} the answer {answer.value}, at {questions[side]}")
                self.failed = True
                raise
            verdicts += decided and side != "bound"
        return verdicts


@pytest.fixture(scope="module")
def trials(request):
    finished = []
    yield finished
    if LONG:
        lines = [f"\n{len(set().union(*(trial.programs for trial in finished)))} distinct programs agreed"]
        lines.append("".join(f"{title:>11}" for title in ["family", "programs", "in (0, 1)", *TECHNIQUES]))
        for trial in finished:
            row = [trial.family, len(trial.programs), trial.uncertain, *(trial.decided[name] for name in TECHNIQUES)]
            lines.append("".join(f"{cell:>11}" for cell in row))
        with request.config.pluginmanager.get_plugin("capturemanager").global_and_fixture_disabled():
            print("\n".join(lines))


@pytest.fixture(autouse=True)
def same_programs_whatever_is_imported(monkeypatch):
    """Hypothesis mixes in numbers that it finds in our source, so any edit would change the programs."""
    with suppress(ImportError, AttributeError):  # There is no public switch, and not every release does it.
        from hypothesis.internal.conjecture import providers

        monkeypatch.setattr(providers, "_get_local_constants", providers.Constants)


@pytest.mark.parametrize("family", FAMILIES)
def test_agreement_with_brute_force(family, trials):
    trial = Trial(family)

    for batch in range(50):
        if len(trial.programs) < PER_FAMILY:
            trial.run_batch(1000 * SEED + batch)
    trials.append(trial)
    assert len(trial.programs) == PER_FAMILY, "the family has too few programs worth running"
    for technique in TECHNIQUES:
        if family in MADE_FOR.get(technique, ()):
            assert trial.decided[technique] >= trial.uncertain / 4, f"{technique} decides too little of its family"
