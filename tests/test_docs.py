"""The examples in the docs run."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from solvers import cadical_archive, ccadical_library, need
from test_howtos import follow

from pytest_qhidden import Cnf, Formula, command_solver, read_dimacs, run_solver

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
ALL_PAGES = sorted((ROOT / "docs").rglob("*.md"))
FEWER_EXAMPLES = """
from hypothesis import settings
settings.register_profile("few", max_examples=15)
settings.load_profile("few")
"""


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


def test_the_readmes_command_finds_the_bug_that_it_shows_and_sees_the_fix(project, monkeypatch):
    need("cc")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    source = project.mkdir("examples") / "strengthen.c"
    shutil.copy(ROOT / "examples" / source.name, source)
    [session] = blocks(ROOT / "README.md", "console")
    follow("console", session.replace("--first", "--first --minimize 5m"))
    source.write_text(source.read_text().replace("clashes < 1", "clashes != 1"))
    follow("console", f"{session.splitlines()[0]}\n$ qhidden replay qhidden-failures\n2 fixed")


@pytest.mark.parametrize(("solve", "outcome"), [("dpll", "passed"), ("lambda _: False", "failed")])
def test_the_readmes_tests_tell_a_right_solver_from_a_wrong_solver(project, solve, outcome):
    [tests] = blocks(ROOT / "README.md", "python")
    shutil.copy(ROOT / "examples" / "dpll.py", project.path)
    project.makepyfile(test_mine=tests, mysat=f"from dpll import dpll\nsolve = {solve}")
    result = project.runpytest("-k", "test_solver or one_clause")
    result.assert_outcomes(**{outcome: 11})


def test_ci_runs_the_readmes_commands():
    script = (ROOT / ".ci" / "run").read_text().splitlines()
    assert {*blocks(ROOT / "README.md", "shell")[0].splitlines()} <= {
        line.removesuffix(" || exit") for line in script
    }


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(project, page):
    code = "\n\n".join(blocks(page, "python"))
    for program in re.findall(r'command_solver\("(\w+)', code):
        need(program)
    shutil.copy(ROOT / "examples" / "dpll.py", project.path)
    project.makepyfile(test_page=code + "\n\ndef test_the_page_was_imported(): assert __file__")
    project.makefile(".toml", qhidden='solver = "glucose4"\nfeatures = []\nmax_n = 5')
    project.makeconftest(FEWER_EXAMPLES)
    if "qhidden_baseline" in code:
        project.runpytest_subprocess("--qhidden-save-baseline", "-k", "saved")
    assert project.runpytest_subprocess("-W", "error", "-k", "not test_feature").ret == 0


@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell_examples(tmp_path, monkeypatch, page):
    need("cadical")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    script = "".join(blocks(page, "sh"))
    if "libcadical.so" in script:
        Path(ccadical_library(tmp_path)).rename(tmp_path / "libcadical.so")
    if "libcadical.a" in script:
        shutil.copy(cadical_archive(), tmp_path)
    if "drat-trim" in script:  # Debian has no drat-trim. The stand-in only wants a proof.
        (tmp_path / "drat-trim").write_text('#!/bin/sh\ntest -e "$2" && echo s VERIFIED')
        (tmp_path / "drat-trim").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert subprocess.run(["sh", "-e", "-c", script], cwd=tmp_path, check=False).returncode == 0


def test_both_ways_to_read_a_format_of_ones_own_read_both_answers(project):
    [code] = [x for x in blocks(ROOT / "docs" / "solvers.md", "python") if "def parse" in x]
    script = "#!/bin/sh\ngrep -q 'cnf 1' $1 && echo no solution || echo 1=true 2=false"
    project.makefile("", sat=script).chmod(0o755)
    exec(code, names := {"command_solver": command_solver})
    for cnf in (Cnf([[1], [-1]]), Cnf([[1], [-2]])):
        assert run_solver(names["with_parser"], cnf).solved
        assert run_solver(names["with_patterns"], cnf).solved


def test_the_manuals_profiles_are_what_init_writes_and_what_fuzz_takes(qhidden):
    need("picosat")
    written, with_settings = blocks(ROOT / "docs" / "profile.md", "toml")
    Path("mysat").write_text(r"""#!/bin/sh
        m=$(picosat $1 < /dev/null | sed -n 's/^v//p' | tr -d '\n')
        [ "$m" ] || { echo It is unsatisfiable.; exit; }
        echo Solved it.
        echo $m | sed -E 's/ 0$/ /; s/-([0-9]+) /\1=false /g; s/([0-9]) /\1=true /g'
        exit 1""")
    Path("mysat").chmod(0o755)
    assert (qhidden("init -- ./mysat")[0], Path("qhidden.toml").read_text()) == (0, written)
    Path("qhidden.toml").write_text(with_settings)
    assert qhidden("fuzz --count 3")[0] == 0


def test_the_format_example_reads(tmp_path):
    (tmp_path / "f").write_text(blocks(ROOT / "docs" / "development.md", "text")[-1])
    assert read_dimacs(tmp_path / "f") == Formula([[1, 2], [-2, -3]], [1, -2, 3])


def test_the_files_that_the_developers_page_names_exist():
    text = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", text)
    assert paths
    assert [
        p for p in paths if not (ROOT / p).exists() and not (ROOT / "pytest_qhidden" / p).exists()
    ] == []


def test_the_readme_leads_to_every_page():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in ALL_PAGES if f"({page.relative_to(ROOT)})" not in text] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "CHANGELOG.md", *ALL_PAGES], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", x.lower().replace(" ", "-")) for x in headings]
