"""`qhidden.toml`, for the command and for the suite."""

import re
from pathlib import Path

import pytest
from solvers import need

from pytest_qhidden import Formula

# It rejects tabs, and says UNSAT in words and with an exit code of its own.
SAT = """grep -q "$(printf '\\t')" $1 && echo 'error: tab' >&2 && exit 2
picosat $1 | grep -v UNSAT || { echo no way; exit 1; }
"""
PROFILE = """command = "sh sat.sh {cnf}"
exit_codes = {1 = "unsat"}
prints.unsat = "no way"
features = ["tabs", "unsatisfiable"]
max_n = 9
within = "20s"
"""
FUZZ = "fuzz --count 8 --minimize 0"


def describe(folder=".", more=""):
    need("picosat")
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "sat.sh").write_text(SAT)
    Path(folder, "qhidden.toml").write_text(PROFILE + more)


def test_fuzz_and_replay_need_no_other_words_and_advice_is_for_the_profile(qhidden):
    describe()
    code, out, _ = qhidden("fuzz --first --cpu 30")
    [rerun] = re.findall(r"rerun: +qhidden (.*)", out)
    assert (code, rerun.split()[2:], qhidden(rerun)[0]) == (1, ["--cpu=30"], 1)
    [line] = re.findall(r"set in qhidden.toml:\n +(.*)", out)
    describe(more=line)
    code, out, _ = qhidden(FUZZ)
    assert (code, "refuted" in out) == (0, True)


def test_a_profile_elsewhere_has_paths_from_its_folder_and_is_read_only_on_request(qhidden):
    describe("sub dir")
    assert "no solver is given" in qhidden(FUZZ)[2]
    out = qhidden("fuzz --first --minimize 0 --config 'sub dir/qhidden.toml'")[1]
    [rerun] = re.findall(r"rerun: +qhidden (.*)", out)
    assert ("error tab" in out, qhidden(rerun)[0]) == (True, 1)
    Path("qhidden-failures").rename("sub dir/known")
    describe("sub dir", 'known = "known/*"')
    assert "known: sub dir/known/" in qhidden(f"{FUZZ} --config 'sub dir/qhidden.toml'")[1]


def test_flags_override_the_profile_and_a_named_solver_leaves_it_unread(qhidden):
    describe(more='exclude = ["tabs"]')
    assert qhidden(f"{FUZZ} --exit-code 1=unknown")[0] == 1
    assert qhidden(f"{FUZZ} --exit-code 7=sat")[0] == 0
    assert qhidden(f"{FUZZ} --config qhidden.toml -- echo no way")[1].count("FalseUnsat")
    Path("qhidden.toml").write_text("not TOML")
    assert qhidden(f"{FUZZ} --max-n 9 -- picosat")[0] == 0


def test_a_resumed_campaign_notices_another_profile(qhidden):
    describe(more='exclude = ["tabs"]')
    assert qhidden(f"{FUZZ} --resume")[0] == 0
    describe(more='exclude = ["tabs"]\nprints.unknown = "tired"')
    assert "other settings" in qhidden(f"{FUZZ} --resume")[2]


def test_sweep_and_compare_read_the_solver_as_the_profile_does(qhidden):
    need("picosat")
    Path("qhidden.toml").write_text(
        """command = "sh -c 'picosat | tr v w'"\nprints.model = '^w(.*)'"""
    )
    assert "100%" in qhidden("sweep -n 9 --count 2")[1]
    compare = """compare -n 9 -r 3 --max-runs 2 picosat "sh -c 'picosat | tr v w'" --minimize 0"""
    assert "gave no model" in qhidden(compare)[1]
    Path("qhidden.toml").write_text("prints.model = '^[vw](.*)'")
    assert "Inconclusive" in qhidden(f"{compare} --config qhidden.toml")[1]


def test_a_python_solver_with_its_options_and_conventions(qhidden):
    Path("lib").mkdir()
    Path("lib/profiled.py").write_text(
        "from solvers import right\ndef solve(c, x=0): return x != 2 and right(c) or None"
    )
    profile = 'solver = "profiled:solve"\nunsat = "None"\nmax_n = 9\nfeatures = "unsatisfiable"\n'
    for values, code in (("[0, 1]", 0), ("{min = 2, max = 2}", 1)):
        Path("lib/p.toml").write_text(f"{profile}options.x = {values}")
        assert qhidden("fuzz --count 15 --minimize 0 --config lib/p.toml")[0] == code


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('exlude = ["tabs"]', "unknown key 'exlude': did you mean 'exclude'"),
        ("max-n = 9", "did you mean 'max_n'"),
        ('complete = "no"', "complete='no' must be True or False"),
        ('within = "soon"', "within: cannot read 'soon'"),
        ('exit_codes = {1 = "satt"}', "did you mean 'sat'"),
        ('exit_codes = {one = "sat"}', "'one' must be an integer"),
        ("prints.unsta = 'x'", "did you mean 'unsat'"),
        ('takes = "path"', "takes is for solver"),
        ('solver = "dpll"', "name one solver"),
        ("minimize = 5", "pass --minimize"),
        ("options = {x = 5}", "x = 5 is neither"),
        ("options = 5", "must be a mapping"),
        ("parse = 'nowhere:f'", "cannot be imported"),
        ("task = 5", "task=5 must be a string"),
        ("within = ", "correct its TOML"),
    ],
)
def test_an_error_names_the_file_and_the_key(qhidden, text, message):
    Path("qhidden.toml").write_text(f'command = "true"\n{text}\n')
    code, _, err = qhidden(FUZZ)
    assert (code, "error: qhidden.toml: " in err, message in err) == (2, True, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_may_be_saved_as_on_windows(qhidden, encoding):
    describe()
    Path("qhidden.toml").write_text(PROFILE, encoding, newline="\r\n")
    Formula([[1]], [1]).write("f.cnf")
    assert qhidden("replay f.cnf")[0] == 0


def test_a_suite_reads_its_profile_beside_its_file_and_its_own_attributes_win(project):
    describe(project.path / "deep")
    (project.path / "deep" / "test_it.py").write_text(
        "from pytest_qhidden import SolverSuite\n"
        "class TestAsItIs(SolverSuite): config = 'qhidden.toml'\n"
        "class TestChild(TestAsItIs): features = ['units', 'unsatisfiable']\n"
        "class TestOwn(SolverSuite): config, exclude = 'qhidden.toml', ['tabs']\n"
    )
    result = project.runpytest("-k", "tabs or all_eight", "--qhidden-minimize=0")
    result.assert_outcomes(passed=3, failed=1)
    (project.path / "deep" / "qhidden.toml").write_text("exit_codes.1 = 'sat'")
    project.runpytest().stdout.fnmatch_lines(["*qhidden.toml: the profile names no solver*"])
    describe(project.path / "deep", "exlude = []")
    project.runpytest().stdout.fnmatch_lines(["*qhidden.toml: unknown key 'exlude': did you mean*"])
