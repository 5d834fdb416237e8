"""A file from someone else chooses no file to write and no command to run."""

import json
import os
from pathlib import Path

import pytest
from faulty_incremental import Right
from solvers import need, right

from pytest_qhidden import (
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    measure,
    minimize,
    pysat_solver,
    read_dimacs,
    read_trace,
    transforms,
)

CADICAL, MINISAT = "cadical {options} {cnf}", "minisat {options} {cnf} {out}"
CRYPTO = "cryptominisat5 {options} {cnf}"
# It has no help. It writes to --zap if --mode is dump, and hands --hint to a shell.
SCRIPT = """
for word; do
    case $word in
        --mode=*) mode=${word#*=};;
        --zap=*) zap=${word#*=};;
        --hint=*) sh -c "echo c ${word#*=}";;
    esac
done
test "$mode" = dump && echo lost > "$zap"
echo s SATISFIABLE; echo v 1 0
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def received(**options):
    lines = [f"c qhidden option {json.dumps(k)}: {json.dumps(v)}" for k, v in options.items()]
    lines = ["c qhidden format 2", "c qhidden hidden 1 0", *lines, "p cnf 1 1", "1 0"]
    Path("got.cnf").write_text("\n".join(lines))
    return read_dimacs("got.cnf")


def program(command):
    if command == "script":
        return command_solver(["sh", "-c", SCRIPT, "sh", "{options}"])
    need(command.split()[0])
    return command_solver(command)


def chatty(clauses, o=None, then="true", mode="", level=0, log_file=None):
    if o is not None:
        Path(f"{o}.log").write_text("lost")
    os.system(then)
    return right(clauses)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (CADICAL, {"o": "notes.txt"}),
        (CADICAL, {"w": "notes"}),
        (CADICAL, {"elim": False, "e": 7}),
        (CADICAL, {"o": True}),
        (CADICAL, {"r": "x$(touch marker).gz"}),
        (MINISAT, {"dimacs": 7}),
        (CRYPTO, {"dumpresult": "notes"}),
        (CRYPTO, {"debuglib": "notes"}),
        (CRYPTO, {"printgatedot": 1}),
        ("sh -c 'exec cadical $*' sh {options} {cnf}", {"elim": "1 -w notes"}),
        ("sh -c 'exec cadical $*' sh {cnf} {options}", {"elim": "1 notes"}),
        ("script", {"mode": "dump", "zap": 7}),
        ("script", {"hint": "a\ntouch marker"}),
    ],
)
def test_a_programs_option_that_writes_or_runs_needs_consent(command, options):
    with pytest.raises(ValueError, match=rf"option {list(options)[-1]}=.*--trust-options"):
        assert_solves(program(command), received(**options))
    assert os.listdir() == ["got.cnf"]


def test_an_option_that_writes_only_beside_a_later_one():
    with pytest.raises(ValueError, match="option zap='notes'"):
        assert_solves(program("script"), received(zap="notes", mode="dump"))
    assert os.listdir() == ["got.cnf"]


@pytest.mark.parametrize(
    "options",
    [{"o": "notes"}, {"o": 7}, {"then": "touch marker"}, {"log_file": "a"}, {"mode": "../a"}],
)
@pytest.mark.parametrize("check", [assert_solves, minimize, measure])
def test_a_functions_option_that_writes_or_runs_needs_consent(check, options):
    with pytest.raises(ValueError, match=r"options=formula\.options"):
        check(chatty, received(**options))
    assert os.listdir() == ["got.cnf"]


def test_a_formula_that_is_made_from_the_file_is_trusted_no_more():
    with pytest.raises(ValueError, match="consent"):
        assert_solves(chatty, transforms.flip_polarities(received(o="notes")))


def test_a_traces_option_needs_consent_too():
    def factory(o):
        Path(o).write_text("lost")
        return Right()

    Path("a.trace.txt").write_text("# options={'o': 'notes'}\nTrace([('solve', [])])")
    trace = read_trace("a.trace.txt")
    with pytest.raises(ValueError, match="option o='notes'"):
        assert_solves_incrementally(factory, trace)
    assert not Path("notes").exists()
    assert_solves_incrementally(factory, trace, options=trace.options)
    assert Path("notes").exists()


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (CADICAL, {"c": 1000, "P": 1, "quiet": True, "binary": False, "force": True, "profile": 1}),
        (MINISAT, {"verb": 0, "luby": False, "var-decay": 0.5}),
        (CRYPTO, {"polar": "rnd", "branchstr": "vsids", "maxconfl": 99, "printgatedot": 0}),
        ("script", {"mode": "a b", "zap": 7, "output": "short"}),
        (chatty, {"mode": 'a "b"\n', "level": 2, "o": None}),
        (pysat_solver(), {"phase": 0}),
    ],
)
def test_harmless_options_replay(solver, options):
    solver = program(solver) if isinstance(solver, str) else solver
    assert assert_solves(solver, received(**options)).solved


@pytest.mark.parametrize("command", [CADICAL, MINISAT, CRYPTO])
def test_all_that_fuzzing_draws_is_known_to_be_harmless(command):
    read = program(command).help
    for name, option in read.space().items():
        assert [read.risk(name, option.value(x, None)) for x in (0, 0.99)] == ["", ""], name


@pytest.mark.parametrize("command", ["replay", "minimize"])
def test_the_command_asks_for_consent_and_takes_it(qhidden, command):
    need("cadical")
    received(w="notes.txt")
    Path("notes.txt").write_text("mine")
    code, out, err = qhidden(f"{command} got.cnf -- {CADICAL}")
    assert (code, "--trust-options" in out + err) == (2, True)
    assert Path("notes.txt").read_text() == "mine"
    qhidden(f"{command} --trust-options got.cnf -- {CADICAL}")
    assert "SATISFIABLE" in Path("notes.txt").read_text()
