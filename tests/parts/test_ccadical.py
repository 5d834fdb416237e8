"""CaDiCaL's C calls and IPASIR's callbacks, in the plugin and in the C program that it saves."""

import os
import subprocess
from itertools import islice, product
from pathlib import Path

import pytest
from drawing import cases, judged, plan_of
from faulty_parts import C_FAULTS
from solvers import cadical_library, ccadical_library

from pytest_qhidden import Trace, assert_solves_incrementally, ipasir_solver, read_trace
from pytest_qhidden.cnf.trace_file import trace_text
from pytest_qhidden.inputs.formulas.structures import pigeons_in
from pytest_qhidden.parts import ACCEPTS
from pytest_qhidden.seeds import Rng
from pytest_qhidden.tasks.trace import TRACE

ADD, SOLVE = "add_clause", ("solve", [])
OR = ADD, [1, 2]
ONE_MODEL = [(ADD, clause) for clause in product((1, -1), (2, -2), (3, -3))][:-1]
PIGEONS = [(ADD, clause) for clause in pigeons_in(4, Rng(0))[0]]
FAILING = {
    "constraint stays": (Trace([OR, ("constrain", [1]), SOLVE, ("solve", [-1])]), "FalseUnsat"),
    "constraint never fails": (Trace([OR, ("constrain", []), SOLVE]), "WrongCore"),
    "fixed has the last model": (Trace([OR, SOLVE, ("fixed", [1, -1])]), "WrongProof"),
    "melt ignores the count": (Trace([("freeze", [1, -1]), ("melt", [1, 2])]), "WrongAnswer"),
    "limit stays": (Trace([*PIGEONS, ("limit conflicts 1", []), SOLVE, SOLVE]), "GaveUp"),
    "phase is assumed": (Trace([*ONE_MODEL, ("phase", [-1]), SOLVE]), "FalseUnsat"),
    "simplify takes unknown for UNSAT": (Trace([OR, ("simplify", [])]), "FalseUnsat"),
    "terminate loses data": (Trace([*PIGEONS, SOLVE], budgets=[3]), "WrongAnswer"),
    "learn loses data": (Trace([*PIGEONS, SOLVE], uses=["learnt_clauses"]), "WrongAnswer"),
    "learn is one too long": (Trace([*PIGEONS, SOLVE], uses=["short_learnt_clauses"]), "WrongAns"),
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return ccadical_library(tmp_path_factory.mktemp("calls"))


@pytest.mark.parametrize("fault", C_FAULTS)
def test_each_fault_fails_and_so_does_its_c_program(qhidden, monkeypatch, library, fault):
    trace, failure = FAILING[fault]
    assert_solves_incrementally(ipasir_solver(library), trace, accepts=["ccadical"])
    monkeypatch.setenv("FAULT", fault)
    Path("a.trace.txt").write_text(trace_text(trace))
    flags = f"--minimize 0 --accepts ccadical --ipasir {library}"
    code, out, err = qhidden(f"minimize a.trace.txt -o b.trace.txt {flags}")
    assert (code, failure in out + err) == (1, True)
    subprocess.run(["gcc", "b.trace.txt.c", library, "-o", "again"], check=True)
    codes = [
        subprocess.run("./again", env=os.environ | {"FAULT": x}).returncode for x in (fault, "")
    ]
    assert (codes[0] != 0, codes[1]) == (True, 0)


def test_a_right_library_passes_drawn_calls(library):
    # Debian's release keeps a constraint after a search that was stopped.
    others = ["several_instances", "early_assumptions", "unsatisfiable", "units", "and_gates"]
    for left_out in ({"ccadical_constrain"}, {"ccadical_limit", "ccadical_simplify"}):
        features = [*sorted(ACCEPTS["ccadical"] - left_out), *others]
        for case in islice(cases(features, max_n=20, task=TRACE), 25):
            run = judged(ipasir_solver(library), case, accepts={"ccadical"}, shares_worker=True)
            assert run.result.solved


def test_a_campaign_minimizes_a_call_and_a_replay_does_not_drop_it(qhidden, monkeypatch, library):
    monkeypatch.setenv("FAULT", "constraint never fails")
    assert qhidden(f"init --ipasir {library}")[0] == 0
    code, out, _ = qhidden("fuzz --first --max-n 9 --features ccadical")
    assert (code, "--exclude" in out or "ccadical_constrain" in out) == (1, True)
    [saved] = Path("qhidden-failures").glob("*.trace.txt")
    trace = read_trace(saved)
    assert (trace._parts, len(trace.calls) <= 3) == ({"ccadical_constrain"}, True)
    assert qhidden(f"replay {saved}")[0] == 1
    assert qhidden(f"replay {saved} --ipasir {library}")[0] == 2


def test_the_calls_need_accepts_and_are_made_as_far_as_the_library_has_them(tmp_path):
    def calls(**settings):
        return ACCEPTS["ccadical"] & {*plan_of(solver, **settings).features[TRACE]}

    solver = ipasir_solver(cadical_library(tmp_path))
    assert calls() == calls(accepts="ccadical", exclude="ccadical") == set()
    assert calls(accepts="ccadical") == ACCEPTS["ccadical"] - {"ccadical_phase"}
    with pytest.raises(ValueError, match="has no ccadical_phase"):
        assert_solves_incrementally(solver, Trace([("phase", [1])]), accepts=["ccadical"])


@pytest.mark.parametrize("method", ['limit "),system(" 1', "limit conflicts 1e9", "freeze 2"])
def test_the_text_of_a_call_is_checked(method):
    with pytest.raises(ValueError, match="in the call"):
        Trace([(method, [])])
