"""`qhidden init` writes down habits, and reports faults."""

import tomllib
from pathlib import Path

import pytest
from solvers import need

# $m is a model as a printed list, or else it is empty.
SOLVE = """m=$(picosat $1 | sed -n 's/^v //p' | tr '\\n' ' ' | sed 's/ *0 $/]/; s/ /, /g; s/^/[/')
size=$(grep -c ' 0' ${1:-/dev/null})
"""
FUZZ = "fuzz --count 12 --max-n 9 --features unsatisfiable,no_clauses --minimize 0"


@pytest.fixture
def init(qhidden):
    need("picosat")

    def run(on_sat="echo $m", on_unsat="echo UNSAT", words="-- sh sat.sh {cnf}", first=""):
        Path("sat.sh").write_text(
            f'{first}\n{SOLVE}if [ -n "$m" ]; then {on_sat}; else {on_unsat}; fi'
        )
        code, out, err = qhidden(f"init --minimize 0 --time-scale 0.3 {words}")
        path = Path("qhidden.toml")
        assert path.exists() == (code == 0)
        return code, out + err, path.exists() and tomllib.loads(path.read_text())

    return run


def test_a_format_and_exit_codes_are_learnt_and_faults_still_show(init, qhidden):
    code, out, profile = init("echo Result: $m; echo Decisions $size; exit 1", "echo No solution")
    assert (code, profile["exit_codes"], "steps" in profile) == (0, {"1": "sat"}, True)
    assert Path("qhidden.toml").read_text() in out
    assert qhidden(FUZZ)[0] == 0
    for script, failure in (
        ("echo No solution", "FalseUnsat"),
        ("echo 'Result: [1]'; exit 1", "WrongModel"),
        ("exit 1", "SolverCrashed"),
    ):
        Path("sat.sh").write_text(script)
        assert failure in qhidden(f"{FUZZ} --first")[1]


@pytest.mark.parametrize(
    ("first", "given", "found"),
    [
        ('[ -n "$1" ] || exit 2', "", " {cnf}"),
        ("cat > in; [ -s in ] || kill -SEGV $$; set in", "{cnf}", ""),
        ('[ -n "$2" ] && exec > $2 || exit 2', "{cnf}", " {cnf} {out}"),
    ],
)
def test_the_way_to_pass_the_formula_is_found(init, first, given, found):
    assert init(words=f"-- sh sat.sh {given}", first=first)[2]["command"] == f"sh sat.sh{found}"


@pytest.mark.parametrize(
    ("on_sat", "on_unsat", "failure"),
    [
        ("echo $m", "kill -SEGV $$", "SolverCrashed"),
        ("echo $m", "exit 1", "--exit-code"),
        ("echo $m", "echo UNSAT; exit 139", "SolverCrashed"),
        ("echo $m", "echo fatal error, so unsat; exit 1", "SolverCrashed"),
        ("echo $m; echo Assertion failed >&2; exit 1", "echo UNSAT", "SolverCrashed"),
        ("echo $m | tr -d -; echo v 1 2 0", "echo UNSAT", "WrongModel"),
        (
            "echo $m | sed 's/-/+/g; s/\\([[ ]\\)\\([0-9]\\)/\\1-\\2/g; s/+//g'",
            "echo UNSAT",
            "WrongM",
        ),
        ("[ $size -gt 200 ] && echo UNSAT || echo $m", "echo UNSAT", "FalseUnsat"),
        ("echo UNSAT", "echo UNSAT", "FalseUnsat"),
        ("echo SAT", "echo SAT", None),
        ("echo $m", "sleep 60", "pass --incomplete --allow-timeout"),
    ],
)
def test_a_fault_is_never_written_down(init, on_sat, on_unsat, failure):
    within = "--within 2" if "sleep" in on_unsat else ""
    code, out, _ = init(on_sat, on_unsat, f"{within} -- sh sat.sh {{cnf}}")
    assert (code, failure in out) == (1, True) if failure else code


def test_a_fault_that_comes_only_once_is_reported(init):
    code, out, _ = init(first="[ -e ran ] || { touch ran; kill -SEGV $$; }")
    assert (code, "SIGSEGV" in out) == (1, True)


def test_giving_up_is_learnt_from_its_words_or_else_from_the_user(init):
    profile = init(on_unsat="echo out of time")[2]
    assert (profile["complete"], list(profile["prints"])[-1]) == (False, "unknown")
    Path("qhidden.toml").unlink()
    cutoff = '[ $(wc -l < $1) -gt 999 ] && echo "no solution found" && exit'
    code, out, _ = init(on_unsat="echo no solution found", first=cutoff)
    assert (code, "pass --incomplete" in out) == (1, True)
    words = "--incomplete -- sh sat.sh {cnf}"
    profile = init(on_unsat="echo no solution found", first=cutoff, words=words)[2]
    assert (profile["complete"], "unsat" in profile["prints"]) == (False, False)


def test_only_a_program_whose_output_holds_no_model_is_excused_from_giving_one(init):
    assert init("echo yes", "echo no")[2]["require_model"] is False
    Path("qhidden.toml").unlink()
    code, out, _ = init("echo SAT; echo $m | tr 0-9 a-j")
    assert (code, "cannot tell" in out, "    SAT\n" in out, "def parse" in out) == (2, *[True] * 3)


def test_a_parser_of_the_users_is_kept(init):
    Path("own_parser.py").write_text("def parse(x): return 'UNSAT' not in x and eval(x)")
    profile = init("echo $m; exit 3", words="--parse own_parser:parse -- sh sat.sh {cnf}")[2]
    assert (profile["parse"], profile["exit_codes"]) == ("own_parser:parse", {"3": "sat"})


def test_the_suggested_command_works(qhidden):
    need("cadical")
    assert qhidden("init -- cadical {cnf}")[0] == 0
    line = Path("qhidden.toml").read_text().splitlines()[-1]
    assert line == '# command = "cadical --seed={seed} {options} {cnf} {proof}"'
    Path("qhidden.toml").write_text(line[2:])
    assert qhidden(FUZZ)[0] == 0


def test_any_word_of_a_command_stays_that_word(init):
    word = 'it\'s "a" \\ \n# \x7f \N{SNOWMAN}'
    profile = init(words="-- sh sat.sh {cnf} '" + word.replace("'", "'\\''") + "'")[2]
    assert profile["command"] == ["sh", "sat.sh", "{cnf}", word]


def test_nothing_is_overwritten(qhidden):
    Path("qhidden.toml").write_text("# mine")
    code, _, err = qhidden("init -- true")
    assert (code, "exists" in err, Path("qhidden.toml").read_text()) == (2, True, "# mine")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("solve = lambda path: right(read_dimacs(path).clauses)", {"takes": "path"}),
        ("solve = lambda c: right(c) or []", {"unsat": "[]"}),
        ("solve = lambda c: right(c) or None", {"unsat": "None"}),
        ("solve = lambda c: len(c) < 999 and right(c) or None", {"complete": False}),
        ("solve = lambda c: len(c) < 999 and right(c) or []", None),
        ("solve = lambda c: right(c) or 1 / 0", None),
    ],
)
def test_the_habits_of_a_function(qhidden, body, expected):
    Path("habits.py").write_text(f"from pytest_qhidden import *\nfrom solvers import right\n{body}")
    code = qhidden("init --minimize 0 --time-scale 0.2 --solver habits:solve")[0]
    assert code == (0 if expected else 1)
    if expected:
        assert (
            tomllib.loads(Path("qhidden.toml").read_text()) == {"solver": "habits:solve"} | expected
        )


def test_no_value_of_an_incomplete_function_is_taken_for_unsat(qhidden):
    Path("habits.py").write_text("from solvers import right\nsolve = lambda c: right(c) or None")
    assert qhidden("init --incomplete --solver habits:solve")[0] == 0
    assert "unsat" not in tomllib.loads(Path("qhidden.toml").read_text())


@pytest.mark.parametrize("words", ["MaxSolver says no", "no solution, and no timeout"])
def test_words_that_may_mean_unsat_do_not_excuse_a_false_unsat(init, qhidden, words):
    profile = init(on_unsat=f"echo {words}")[2]
    assert ("unsat" in profile["prints"], "complete" in profile) == (True, False)
    Path("sat.sh").write_text(f"echo {words}")
    assert "FalseUnsat" in qhidden(f"{FUZZ} --first")[1]


def test_a_fault_on_standard_input_says_how_to_give_a_path(init):
    first = '[ "$1" ] || kill -SEGV $$'
    code, out, _ = init("echo No solution", "echo No solution", "-- sh sat.sh", first)
    assert (code, "if the program takes a path, put {cnf}" in out) == (1, True)
    code, out, _ = init("echo No solution", "echo No solution")
    assert (code != 0, "had the formula on standard input" in out) == (True, False)


def test_a_parser_that_hangs_on_an_xor_line_does_not_take_the_whole_budget(init, monkeypatch):
    budgets = []
    monkeypatch.setattr(
        "pytest_qhidden.cli.init.accepted_by", lambda _, x, __: budgets.append(x.wall_budget)
    )
    assert init(words="--within 1h -- sh sat.sh {cnf}")[0] == 0
    assert budgets[0] < 600
