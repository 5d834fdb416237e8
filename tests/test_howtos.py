"""Each how-to is followed from top to bottom, and prints what it shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from solvers import need

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def pattern(line):
    """When a live comparison may pass depends on CPU time too, and so do its figures."""
    parts = re.split(r"\d[\d.]*", line) if "times as slow" in line else [line]
    return r"[\d.]+".join(map(re.escape, parts))


def run(command, lines=()):
    """It must print the lines in order, and fail exactly if they say so."""
    keys = [line.removeprefix("(Pdb) ") for line in lines if line.startswith("(Pdb) ")]
    shown = [line for line in lines if line != "..." and not line.startswith("(Pdb) ")]
    result = subprocess.run(
        command, shell=True, input="\n".join([*keys, ""]), capture_output=True, text=True
    )
    output = result.stdout + result.stderr
    assert re.search(".*".join(map(pattern, shown)), output, re.DOTALL), output
    fails = "quit" in keys or any(re.match(r"\d+ fail|command: |fixed: ", line) for line in shown)
    assert bool(result.returncode) == fails, output


def follow(language, text):
    if language == "console":
        for command, *lines in map(str.splitlines, re.split(r"(?m)^\$ ", text)[1:]):
            run(command.replace("--first -- ", "--first --minimize 1.5s -- "), lines)
    elif language == "diff":
        heading, old, new = text.splitlines()
        path = Path(heading.removeprefix("--- "))
        assert path.read_text().count(old[1:]) == 1
        path.write_text(path.read_text().replace(old[1:], new[1:]))
        shutil.rmtree("__pycache__", ignore_errors=True)
    elif language == "yaml":
        for command in re.findall(r"- run: (?!pip)(.*)", text):
            brief = command.replace("2h", "1s").replace("random", "1")
            run(brief.replace("-n auto", "-k campaign --qhidden-time-scale=1"))
    elif language != "shell":  # which is for a repository of the reader's
        assert language == "python"
        Path(text.splitlines()[0].removeprefix("# ")).write_text(text)


@pytest.mark.parametrize("name", ["python", "native", "wrong-lemma", "local-search", "nightly"])
def test_following_it(project, monkeypatch, name):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    # So that no load cuts a minimization short. A suite would spend the time on its size.
    flags = f"-p no:randomly --qhidden-time-scale={1 if name == 'python' else 10}"
    monkeypatch.setenv("PYTEST_ADDOPTS", flags)
    monkeypatch.delenv("PYTHONPATH")
    page = (ROOT / "docs" / "howto" / f"{name}.md").read_text(encoding="utf-8")
    for source in re.findall(r"`examples/(\w+\.\w+)`", page):
        need("cc")
        shutil.copy(ROOT / "examples" / source, project.path)
    blocks = BLOCK.findall(page)
    assert {"console", "diff"} <= {language for language, _ in blocks}
    for language, text in blocks:
        follow(language, text)


@pytest.mark.parametrize("session", ["$ echo a\nb\n", "$ false\n", "$ echo 1 failed\n1 failed\n"])
def test_a_page_that_shows_something_else_is_caught(session):
    with pytest.raises(AssertionError):
        follow("console", session)
