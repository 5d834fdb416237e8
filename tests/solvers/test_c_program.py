"""A library's failure is saved as a C program that repeats it with the library alone."""

import os
import subprocess
from pathlib import Path

import pytest
from solvers import cadical_library

from pytest_qhidden import Formula, Trace
from pytest_qhidden.cnf.trace_file import trace_text
from pytest_qhidden.inputs.traces.kind import TRACES
from pytest_qhidden.parts import CONSTRAINTS
from pytest_qhidden.solvers.c_program import Calls, c_program

ADD, SOLVE = "add_clause", "solve"
ONE_MODEL = Formula([[1], [-2], [3]], [1, -2, 3])
TWO_SOLVES = [(ADD, [-1]), (SOLVE, []), (ADD, [2]), (SOLVE, [])]
# For each fault of faulty_ipasir.c, an input that shows it.
INPUTS = {
    "model": ONE_MODEL,
    "unset": ONE_MODEL,
    "value": ONE_MODEL,
    "code": ONE_MODEL,
    "unknown": ONE_MODEL,
    "release": ONE_MODEL,
    "add": Trace(TWO_SOLVES),
    "core": Trace([(ADD, [1, 2]), (SOLVE, [-1, -2])]),
    "negative": Trace(TWO_SOLVES, uses=["negative_values"]),
    "early": Trace([(ADD, [1, 2]), (SOLVE, [-1, -2])], uses=["early_assumptions"]),
    "twice": Trace(TWO_SOLVES, uses=["several_instances"]),
    "learn": Trace(TWO_SOLVES, [-1, 2], uses=["learnt_clauses"]),
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return cadical_library(tmp_path_factory.mktemp("library"), faulty=True)


def exit_codes(source, library, fault, *flags):
    """Of the program with the fault, and without it."""
    subprocess.run(["gcc", *flags, source, library, "-o", "again"], check=True)
    environments = (os.environ | {"FAULT": name} for name in (fault, ""))
    return [subprocess.run("./again", env=each).returncode for each in environments]


@pytest.mark.parametrize("fault", INPUTS)
def test_it_fails_with_the_fault_and_passes_without(qhidden, monkeypatch, library, fault):
    monkeypatch.setenv("FAULT", fault)
    given = INPUTS[fault]
    name = "case.trace.txt" if isinstance(given, Trace) else "case.cnf"
    Path(name).write_text(trace_text(given) if isinstance(given, Trace) else given.to_dimacs())
    assert qhidden(f"minimize {name} -o small-{name} --minimize 0 --ipasir {library}")[0] == 1
    faulty, fixed = exit_codes(f"small-{name}.c", library, fault)
    assert (faulty != 0, fixed) == (True, 0)


@pytest.mark.parametrize(
    ("fault", "flags"),
    [
        ("stop", "--features limited_solves,hard_core"),
        ("global", "--max-n small"),  # which needs an earlier run
    ],
)
def test_a_campaign_saves_one_program_for_the_minimized_case(
    qhidden, monkeypatch, library, fault, flags
):
    monkeypatch.setenv("FAULT", fault)
    assert qhidden(f"fuzz --first --minimize 0.5 {flags} --ipasir {library}")[0] == 1
    [source] = Path("qhidden-failures").glob("*.c")
    faulty, fixed = exit_codes(source, library, fault)
    assert (faulty != 0, fixed) == (True, 0)


def test_options_reach_the_library_and_their_text_stays_text(qhidden, library):
    Path("space.toml").write_text("sweep = [1]\n")
    qhidden(f"fuzz --first --options space.toml --options-env MY_{{NAME}} --ipasir {library}")
    [source] = Path("qhidden-failures").glob("*.c")
    assert 0 not in exit_codes(source, library, "")

    odd = 'a "b"\\n??/\n*/ é1'
    runs = [(Calls(Trace._solving(ONE_MODEL)), {"MY_LOG": odd.replace("/", "")})]
    Path("odd.c").write_text(c_program(runs, [], odd, may_give_up=False))
    assert exit_codes("odd.c", library, "", "-std=c99") == [0, 0]
    assert Path(odd.replace("/", "")).exists()


def test_a_lost_model_is_found_by_listing_models(qhidden, library):
    calls = Calls(Trace._solving(Formula([[1, 2], [3, -3]], [1, 2, 3])), until_unsat=True)
    loses_models = Calls(Trace([(ADD, [99]), (SOLVE, [])]))  # after which each solve says UNSAT
    runs = [(loses_models, {}), (calls, {})]
    Path("all.c").write_text(c_program(runs, [], "", may_give_up=False))
    assert exit_codes("all.c", library, "stale") == [1, 0]


def test_a_right_library_passes_drawn_traces_in_c_and_cpp(qhidden, library):
    features = TRACES.allowed(
        None, {"propagation", "user_propagators", "ccadical_phase", *CONSTRAINTS}
    )
    runs = [(Calls(TRACES.draw(features, 0, index, 20)), {}) for index in range(40)]
    Path("many.c").write_text(c_program(runs, [], "", may_give_up=False))
    strict = "-Wall", "-Wextra", "-Werror"
    assert exit_codes("many.c", library, "", *strict, "-fsanitize=address,undefined") == [0, 0]
    subprocess.run(["g++", *strict, "-fsyntax-only", "-xc++", "many.c"], check=True)
