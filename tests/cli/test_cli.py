import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from solvers import need

from pytest_qhidden import Cnf, generate, read_dimacs

# A reader that chokes on tabs, and a solver that takes a tautology for a contradiction.
FAULTY = r"""
grep -q "$(printf '\t')" "$0" && exit 3
grep -v '^[cp]' "$0" | grep -Eq '(^| )([1-9][0-9]*) -\2 ' && exit 20
exec cadical -q "$0"
"""


@pytest.mark.parametrize(
    "command", ["", "generate", "check", "fuzz", "minimize", "replay", "sweep"]
)
def test_help_has_an_example(qhidden, command):
    code, out, _ = qhidden(f"{command} --help")
    assert code == 0
    assert f"\n  qhidden {command}" in out


def test_generate(qhidden, tmp_path):
    assert qhidden("generate -n 9 -q 0.3 --no-hidden")[1] == generate(9, q=0.3).to_dimacs()
    assert qhidden("generate -n 9 --weights 1,1,0 --count 3 --seed 4 -o many")[0] == 0
    assert {read_dimacs(path) for path in (tmp_path / "many").iterdir()} == {
        generate(9, weights="2-hidden", seed=seed) for seed in (4, 5, 6)
    }


def test_generate_ends_quietly_when_its_reader_does():
    pipeline = f"{shlex.quote(sys.executable)} -m pytest_qhidden generate -n 50000 | head -1"
    result = subprocess.run(pipeline, shell=True, capture_output=True, text=True, check=True)
    assert (result.stdout, result.stderr) == ("c qhidden format 1\n", "")


@pytest.mark.parametrize(
    ("answer", "code", "message"),
    [
        ("s SATISFIABLE\nv 1 -2 0\n", 0, "ok: the model satisfies all 2 clauses"),
        ("SAT\n1 -2 0", 0, "ok"),
        ("1 2", 1, "WrongModel"),
        ("s UNSATISFIABLE", 1, "FalseUnsat"),
        ("s UNKNOWN", 1, "GaveUp"),
        ("", 1, "UnreadableAnswer"),
    ],
)
def test_check(qhidden, tmp_path, answer, code, message):
    Cnf([[1], [-2]]).write("f.cnf")
    (tmp_path / "answer").write_text(answer, encoding="utf-16")
    result = qhidden("check f.cnf answer")
    assert result[0] == code
    assert result[1].startswith(message)


def test_fuzz_runs_clean_on_cadical(qhidden, tmp_path):
    need("cadical")
    code, out, _ = qhidden("fuzz --count 150 -- cadical {cnf}")
    assert (code, list(tmp_path.iterdir())) == (0, [])
    assert re.search(r"\n150 runs: \d+ solved, \d+ refuted\n$", out)
    assert qhidden("fuzz --time 0.2 -- cadical")[0] == 0


def test_fuzz_catches_a_faulty_wrapper_and_minimize_shrinks_its_file(qhidden, tmp_path):
    need("cadical")
    wrapper = ["sh", "-c", FAULTY, "{cnf}"]
    code, out, _ = qhidden("fuzz --count 40 --features tabs,tautologies,units --", *wrapper)
    assert code == 1
    assert ", 2 causes\n" in out, out
    [crash] = tmp_path.glob("qhidden-failures/sh-SolverCrashed-*.min.cnf")
    assert subprocess.run([*wrapper[:3], crash], check=False).returncode == 3
    original = min(tmp_path.glob("qhidden-failures/sh-FalseUnsat-*"))
    assert qhidden("minimize -o small.cnf", str(original), "--", *wrapper)[0] == 1
    assert read_dimacs("small.cnf").clauses == [[1, -1]]
    assert qhidden("minimize small.cnf -- cadical")[:2] == (0, "")


def test_a_hint_names_the_flag_and_the_programs_output_stays_as_it_was(qhidden):
    out = qhidden("fuzz --count 1 -- sh -c 'echo require_model=False; exit 10'")[1]
    assert "or pass --no-model\n  from stdout:\n    require_model=False\n" in out


def test_fuzz_fails_a_program_that_always_gives_up(qhidden):
    code, out, _ = qhidden("fuzz --count 3 --incomplete -- echo s UNKNOWN")
    assert code == 1
    assert "3 x GaveUp" in out


def test_fuzz_starts_with_the_edge_cases_and_says_if_it_got_no_further(qhidden):
    code, out, _ = qhidden("fuzz --first --exclude repeated_assumptions --solver maplesat")
    assert (code, out.splitlines()[-1]) == (1, "1 run: 1 failed")
    assert "only edge cases were tried" in qhidden("fuzz --count 5 --solver glucose4")[1]


def test_features_are_all_that_fuzz_tries(qhidden):
    need("picosat")
    only_sat = "--max-n 9 -- sh -c 'picosat; test $? = 10 || kill -SEGV $$'"
    assert qhidden(f"fuzz --count 30 --features units {only_sat}")[0] == 0
    assert qhidden(f"fuzz --first --minimize 0 --features units,unsatisfiable {only_sat}")[0] == 1


@pytest.mark.parametrize("command", ["fuzz --count 1", "replay f.cnf", "minimize f.cnf"])
def test_a_program_gets_its_name_and_its_own_exit_codes(qhidden, command):
    generate(5).write("f.cnf")
    code, out, err = qhidden(f"{command} --name mine --exit-code 3=unsat -- sh -c 'exit 3'")
    assert (code, "FalseUnsat: mine claims UNSAT" in out + err) == (1, True)


def test_replay_minimizes_on_request_and_takes_the_task_and_the_time_scale(qhidden):
    generate(12).write("f.cnf")
    replay = "replay f.cnf --solver front_solvers:"
    assert "minimized: Formula" not in qhidden(f"{replay}refutes")[1]
    assert "minimized: Formula" in qhidden(f"{replay}refutes --minimize 1m")[1]
    assert [qhidden(f"{replay}lists_models {x}")[0] for x in ("", "--enumerate")] == [1, 0]
    assert [qhidden(f"{replay}sleeps --time-scale {x}")[0] for x in (0.003, 2)] == [1, 0]


@pytest.mark.usefixtures("reference")
def test_sweep_shows_the_wall(qhidden, tmp_path):
    pytest.importorskip("matplotlib")
    code, out, err = qhidden(
        "sweep --solver unit_clause -n 300 --ratio 0.5:4.5:4 -q naive,0.3 --count 4 "
        "-o s.csv -o s.png"
    )
    assert (code, len(out.splitlines())) == (0, 5)
    assert "[4/4] q=0.3" in err
    with open(tmp_path / "s.csv", newline="") as file:
        assert [row["success_rate"] for row in csv.DictReader(file)] == ["1.0", "0.0"] * 2
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert qhidden("sweep --solver solvers:all_true -n 9")[0] == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("generate -n 1000000000000", "above the limit"),
        ("generate --count 2", "add -o FOLDER"),
        ("generate -q x", "unknown q 'x'"),
        ("check missing.cnf -", "missing.cnf"),
        ("check bad.cnf -", "bad.cnf, line 1"),
        ("fuzz", "no solver is given"),
        ("fuzz cadical", "a program goes after --"),
        ("fuzz -- no-such-solver", "is missing"),
        ("fuzz --exclude tab -- true", "did you mean 'tabs'"),
        ("fuzz --seed x -- true", "--seed x: give a whole number from 0, or random"),
        ("fuzz --jobs 0 -- true", "--jobs=0 is too small"),
        ("fuzz --solver glucose4 -- true", "name one solver: drop a program after --"),
        ("fuzz --solver glucose", "did you mean 'glucose"),
        ("fuzz --solver solvers:itertools", "is not callable"),
        ("fuzz --solver glucose4 --exit-code 3=sat", "--exit-code is for a program"),
        ("fuzz --exit-code 3 -- true", "write --exit-code CODE=MEANING"),
        ("fuzz --exit-code 3=yes -- true", "Choose from sat, unsat, unknown"),
        ("fuzz --memory lots -- true", "--memory: cannot read 'lots'"),
        ("fuzz --time-scale 0 -- true", "--time-scale=0 must be positive"),
        ("minimize good.cnf --time 1 -- true", "unknown arguments: --time"),
        ("replay missing -- true", "missing does not exist"),
        ("replay good.cnf -- no-such-solver", "is missing"),
        ("minimize good.cnf -o good.cnf -- true", "would overwrite"),
        ("sweep", "no solver is given"),
        ("sweep --solver glucose4 -n 9:5:1", "FIRST:LAST:STEP"),
        ("sweep --solver nowhere:f", "cannot be imported"),
        ("sweep --solver glucose4 -o x.txt", "name a file that ends in"),
    ],
)
def test_a_wrong_call_exits_with_2(qhidden, tmp_path, command, message):
    (tmp_path / "bad.cnf").write_text("hello\n")
    generate(5).write("good.cnf")
    code, _, err = qhidden(command)
    assert code == 2
    assert message in err


def test_fuzz_starts_with_few_imports_and_leaves_the_solver_its_surroundings(project, monkeypatch):
    monkeypatch.delenv("OPENBLAS_THREAD_TIMEOUT", raising=False)
    project.makepyfile(
        mine="""
        import gc, os, sys

        def solve(clauses):
            assert gc.isenabled() and "OPENBLAS_THREAD_TIMEOUT" not in os.environ
            assert not {"pytest_qhidden.stats", "pytest_qhidden.cli.init"} & sys.modules.keys()
            return []
        """
    )
    words = "fuzz", "--count=1", "--max-n=9", "--solver=mine:solve"
    result = project.run(sys.executable, "-m", "pytest_qhidden", *words)
    assert (result.ret, result.outlines[-1]) == (0, "1 run: 1 solved")


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("mysat.py", "a Python solver after --solver"),
        ("--solver mysat", "write MODULE:OBJECT, as in mysat:solve"),
        ("--solver mysat.py:solve", "mysat:solve is solve in mysat.py"),
        ("-- mysat.py", "put its interpreter in front"),
        ("-- mine", "write ./mine"),
    ],
)
def test_a_solver_that_is_named_wrongly_gets_the_right_spelling(qhidden, words, advice):
    Path("mysat.py").write_text("def solve(clauses): pass")
    Path("mine").touch(0o755)
    code, _, error = qhidden(f"fuzz {words}")
    assert (code, advice in error) == (2, True)


@pytest.mark.parametrize(
    ("command", "first", "later"),
    [("fuzz", "--time TIME", "--report"), ("init", "--incomplete", "--exit-code")],
)
def test_the_help_has_the_most_used_flags_first(qhidden, command, first, later):
    text = qhidden(f"{command} --help")[1]
    assert text.index(first) < text.index("the solver:") < text.index(later)
