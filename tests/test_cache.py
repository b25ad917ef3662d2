"""No state of the cache changes an answer."""

import os
import random
import subprocess
import sys

import pytest

from probta import _cache
from probta._cache import remembered

PARSE = "from probta.language import parse; print(len(parse('skip ⊕ skip').program.edges))"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PROBTA_CACHE", str(tmp_path))


def parses(first=""):
    done = subprocess.run([sys.executable, "-Bc", f"{first}\n{PARSE}"], capture_output=True, text=True, check=False)
    return (done.stdout, done.stderr) == ("4\n", "")


def test_any_flipped_bit_or_lost_end_is_noticed(tmp_path):
    assert remembered("kind", "name", lambda: b"old") == remembered("kind", "name", lambda: b"new") == b"old"
    (file,) = (tmp_path / "kind").iterdir()
    whole = file.read_bytes()
    flipped = [(int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)) for bit in range(8 * len(whole))]
    for damaged in (*flipped, *(whole[:length] for length in range(len(whole)))):
        file.write_bytes(damaged)
        assert remembered("kind", "name", lambda: b"new") == b"new"


def test_a_file_under_another_name_is_not_used(tmp_path):
    for name in "ab":
        remembered("kind", name, name.encode)
    one, other = (tmp_path / "kind").iterdir()
    other.write_bytes(one.read_bytes())
    assert [remembered("kind", name, name.encode) for name in "ab"] == [b"a", b"b"]


def test_only_the_newest_files_stay_and_old_drafts_go(tmp_path, monkeypatch):
    monkeypatch.setattr(_cache, "_KEPT", 3)
    (tmp_path / "kind").mkdir(0o700)
    (draft := tmp_path / "kind" / ".00.cached.11.tmp").touch()
    os.utime(draft, (0, 0))
    for name in "abcde":
        remembered("kind", name, bytes)
    assert [file.suffix for file in (tmp_path / "kind").iterdir()] == [".cached"] * 3


def test_damaged_parser_tables_are_rebuilt(tmp_path):
    assert parses()
    (file,) = (tmp_path / "parser").iterdir()
    damaged = bytearray(file.read_bytes())
    damaged[random.Random(0).choice([at for at, byte in enumerate(damaged) if byte == ord("2")])] ^= 1
    file.write_bytes(damaged)
    assert parses()
    assert file.read_bytes() != damaged


def test_a_full_disk_leaves_no_draft(tmp_path):
    assert parses("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))")
    assert not list((tmp_path / "parser").iterdir())


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path):
    (tmp_path / "parser").mkdir()
    (tmp_path / "parser").chmod(0o777)
    assert parses()
    assert not list((tmp_path / "parser").iterdir())
