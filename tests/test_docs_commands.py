"""Every `probta` command in the README and the manual works as it is printed.

A fenced block whose first line is `// NAME` or `# NAME` is that file for the rest of its page. The lines under a
command in a `console` block must be in its output, and ` ...` stands for the rest of a line.
"""

import re
import shlex
from pathlib import Path

import pytest

from probta.bench.suite import bundled_folder

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FILE = re.compile(r"(?://|#) (\S+\.(?:pgcl|prism|props|jani|py|jsonl|csv))\b")
# These take minutes, or need a cluster. They are stopped once their arguments and tasks have been accepted.
LOADED_ONLY = ("bench",)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(language, text):
    """Each command with the lines that are shown for it."""
    text = text.replace("\\\n", " ")
    if language == "sh":
        return [(line, None) for line in text.splitlines() if line.startswith("probta ")]
    parts = re.split(r"^\$ ", text, flags=re.MULTILINE)[1:] if language == "console" else []
    return [(part.splitlines()[0], part.splitlines()[1:]) for part in parts if part.startswith("probta ")]


def has_commands(page):
    return any(commands(*block) for block in blocks(page))


@pytest.mark.parametrize("page", [page for page in PAGES if has_commands(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_work(page, command, write, tmp_path):
    (tmp_path / "benchmarks").symlink_to(bundled_folder().parent)
    for language, text in blocks(page):
        if named := FILE.match(text):
            write(named[1], text)
        for line, shown in commands(language, text):
            words = shlex.split(line, comments=True)[1:]
            ran = command(*words, *["--dry-run"] * (words[0] in LOADED_ONLY))
            assert ran.code in (0, 1, 3) or (ran.code == 2 and shown), f"{line}\n{ran.err}"
            if words[0] not in LOADED_ONLY:
                output = [" ".join(row.split()) for row in (ran.err + ran.out).splitlines()]
                for wanted in (" ".join(row.split()) for row in shown or () if row.strip(". ")):
                    start = wanted.removesuffix(" ...")
                    assert any(row == wanted or (start != wanted and row.startswith(start)) for row in output), (
                        f"{line}\nlacks: {wanted}\n{ran.err}{ran.out}"
                    )


def test_the_python_of_the_first_page_runs(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(ROOT / "docs/guide/1-first-proof.md"):
        if named := FILE.match(text):
            write(named[1], text)
        elif language == "python":
            exec(text, {})
    assert capsys.readouterr().out.startswith("unsafe ")


def test_the_pages_that_the_source_names_exist():
    files = [file for folder in ("probta", "backends", "plugins") for file in (ROOT / folder).rglob("*.py")]
    named = {path for file in files for path in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert named and not [path for path in named if not (ROOT / path).exists()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], anchor
