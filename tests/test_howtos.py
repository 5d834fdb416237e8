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
PAGES = sorted((ROOT / "docs" / "howto").glob("*.md"))
SHOWS_A_FAILURE = re.compile(r"\d+ fail|command: |fixed: |the required counter")
# How a night's campaign, or a campaign on many machines, becomes a moment's work on this machine.
BRIEFLY = {
    r"\b[28]h\b": "1s",
    r"random|\$SLURM_ARRAY_TASK_ID": "1",
    r"--jobs 8": "--jobs 2",
    r"-n auto": "-k campaign --qhidden-time-scale=1",
    r"pytest -d": "pytest -d -k 'campaign or one_clause' --qhidden-time-scale=1",
    r"'8\*ssh=[^']*'": "popen",
}


def brief(command):
    for long, short in BRIEFLY.items():
        command = re.sub(long, short, command)
    return command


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
    fails = "quit" in keys or any(map(SHOWS_A_FAILURE.match, shown))
    assert bool(result.returncode) == fails, output


def follow(language, text):
    if language == "console":
        for command, *lines in map(str.splitlines, re.split(r"(?m)^\$ ", text)[1:]):
            run(command.replace("--first -- ", "--first --minimize 1.5s -- "), lines)
    elif language == "diff":
        heading, *lines = text.splitlines(keepends=True)
        old, new = ("".join(x[1:] for x in lines if x[0] == sign).rstrip() for sign in "-+")
        path = Path(heading.removeprefix("--- ").strip())
        assert path.read_text().count(old) == 1
        path.write_text(path.read_text().replace(old, new))
        shutil.rmtree("__pycache__", ignore_errors=True)
    elif language == "yaml":
        for command in re.findall(r"- run: (?!pip)(.*)", text):
            run(brief(command))
    elif language == "sh":
        run(brief(text))
    else:
        assert language in ("python", "toml")
        Path(text.splitlines()[0].removeprefix("# ")).write_text(text)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_following_it(project, monkeypatch, path):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    # So that no load cuts a minimization short. A suite would spend the time on its size.
    flags = f"-p no:randomly --qhidden-time-scale={1 if path.stem == 'python' else 10}"
    monkeypatch.setenv("PYTEST_ADDOPTS", flags)
    monkeypatch.delenv("PYTHONPATH")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_NAME", "test")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "test@example.com")
    page = path.read_text(encoding="utf-8")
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
