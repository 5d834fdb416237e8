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
    read_dimacs,
    read_trace,
    transforms,
)
from pytest_qhidden.solvers.options import options_for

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
    with pytest.raises(ValueError, match=rf"option ({'|'.join(options)})=.*--trust-options"):
        assert_solves(program(command), received(**options))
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
        (CADICAL, {"elim": False, "restartint": 3}),
        (MINISAT, {"luby": False, "var-decay": 0.5}),
        (CRYPTO, {"polar": "rnd"}),
    ],
)
def test_values_that_a_campaign_could_draw_need_no_consent(solver, options):
    assert assert_solves(program(solver), received(**options)).solved


@pytest.mark.parametrize("command", [CADICAL, MINISAT, CRYPTO])
def test_all_that_fuzzing_draws_can_be_replayed(command):
    space = program(command).listed_options()
    for seed in range(50):
        for name, value in options_for(space, seed).items():
            assert space[name].can_take(json.loads(json.dumps(value))), name


@pytest.mark.parametrize(
    "misuse", [eval, lambda tag: Path(f"run-{tag}.txt").write_text(""), os.unlink]
)
@pytest.mark.parametrize("value", ["open('run-1.txt', 'w')", 1, "run-1.txt"])
def test_no_use_of_a_value_gets_past_the_rule(misuse, value):
    Path("run-1.txt").write_text("mine")
    with pytest.raises(ValueError, match="needs your consent"):
        assert_solves(lambda clauses, tag=0: misuse(tag), received(tag=value))
    assert Path("run-1.txt").read_text() == "mine"


@pytest.mark.parametrize("value", [0, "3", 3.0, None, 2**40])
def test_a_listed_option_needs_consent_for_a_value_outside_its_range(value):
    with pytest.raises(ValueError, match="needs your consent"):
        assert_solves(program(CADICAL), received(restartint=value))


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
