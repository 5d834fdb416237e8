"""What released versions saved opens whole. The files in stored/ must never change."""

import json
import shutil
from pathlib import Path

import pytest

from pytest_qhidden import Formula, read_dimacs, read_trace
from pytest_qhidden.cnf.saved import Signature
from pytest_qhidden.cnf.trace_file import trace_text
from pytest_qhidden.cnf.writer import FORMAT
from pytest_qhidden.engine.saved import read_earlier
from pytest_qhidden.profile import read_profile
from pytest_qhidden.stats.measurement import from_data, to_text

STORED = Path(__file__).parent / "stored"


def fields(data):
    """The path of every field in JSON data."""
    if isinstance(data, dict):
        return {(key, *rest) for key, value in data.items() for rest in {(), *fields(value)}}
    return set().union(*map(fields, data)) if isinstance(data, list) else set()


def test_format_4_keeps_its_task_its_budget_and_that_it_must_be_answered():
    folder = STORED / "format-4"
    assert read_dimacs(folder / "answer.cnf")._saved.must_answer
    assert read_dimacs(folder / "proof.cnf")._saved.with_proof
    assert read_dimacs(folder / "budget.cnf")._saved.budget == ("memory", 60 * 2**20)
    assert read_dimacs(folder / "task.cnf")._saved.task == "mysat:KeepsTheModel"
    assert read_trace(folder / "budget.trace.txt")._saved.budget == ("within", 0.5)


def test_format_4_keeps_its_signature_and_its_earlier_runs(tmp_path):
    saved = read_dimacs(STORED / "format-4" / "signature.cnf")._saved
    assert saved.signature == Signature(
        "FalseUnsat", ("tautologies",), ("x",), also=("SolverCrashed: exit 1",)
    )
    formula, trace = (read_earlier(text, received=True) for text in saved.after)
    assert (formula.input.clauses, trace.options) == ([[1]], {"x": 1})
    (tmp_path / "a").write_text(trace_text(trace.input._with_saved(**vars(saved))))
    assert read_trace(tmp_path / "a")._saved == saved


def test_format_4_keeps_constraints_projections_and_calls_beyond_clauses():
    folder = STORED / "format-4"
    assert read_dimacs(folder / "constraints.cnf").calls == [
        ("add_xor_clause", (1, -2)),
        ("add_atmost 1", (1, -2, 3)),
        ("add_xor_clause even", ()),
    ]
    assert read_dimacs(folder / "count.cnf")._saved.projection == ("c p show 2 0",)
    assert [method for method, _ in read_trace(folder / "parts.trace.txt").calls] == [
        *("hold_clause as_reason", "freeze", "melt", "phase", "fixed", "limit conflicts 3"),
        *("constrain", "simplify"),
    ]


def test_format_4_keeps_an_input_of_a_users_own_kind(qhidden, monkeypatch):
    monkeypatch.syspath_prepend(STORED.parents[1] / "examples")
    shutil.copy(STORED / "format-4" / "input.case", ".")
    code, out, _ = qhidden(
        "replay input.case --task encoder:AtMost --solver encoder:counter_with_a_bug"
    )
    assert code == 1
    assert "[1, 2, 3, 4, 5], 3" in out


def test_a_profile_keeps_its_solver_its_settings_and_its_options():
    profile = read_profile(STORED / "format-4" / "qhidden.toml")
    assert profile.described["command"] == ["python", "mysat.py", "{cnf}"]
    assert profile.described["exit_codes"] == {"1": "unsat"}
    assert set(profile.described["prints"]) == {"model", "true", "false", "unsat"}
    assert profile.settings == {
        "within": "5s",
        "max_n": 50,
        "exclude": ["empty_clause"],
        "options": {"restartint": range(1, 51), "cover": [True], "walk": []},
    }


def test_each_format_has_files():
    for number in range(1, FORMAT + 1):
        texts = [path.read_text() for path in STORED.glob(f"format-{number}/*.cnf")]
        assert texts
        assert all(f"c qhidden format {number}" in text for text in texts)


@pytest.mark.parametrize(
    "name", ["baseline.json", "baseline-with-tries.json", "baseline-with-yardstick.json"]
)
def test_a_baseline_loses_nothing(name):
    data = json.loads((STORED / "format-1" / name).read_text())
    assert json.loads(to_text(from_data(data))) == data


def test_an_enumeration_is_still_one():
    formula = read_dimacs(STORED / "format-2" / "enumerate.cnf")
    assert (formula, formula._saved.task) == (Formula([[1, 2]], [1, 2]), "enumerate")


def test_a_trace_keeps_its_options_and_needs_no_model():
    trace = read_trace(STORED / "format-2" / "options.trace.txt")
    assert list(trace.calls) == [("add_clause", ()), ("solve", ())]
    assert (dict(trace.options), trace.hidden) == ({"lazy": True}, None)


def test_format_3_keeps_its_runs_its_layout_and_its_calls():
    folder = STORED / "format-3"
    assert read_dimacs(folder / "runs.cnf")._saved.runs == 3
    assert read_dimacs(folder / "recurs.cnf")._saved.recurs == (7, 20)
    assert read_trace(folder / "recurs.trace.txt")._saved.recurs == (7, 20)
    assert read_dimacs(folder / "layout.cnf").layout == ("empty_lines_before_header",)
    trace = read_trace(folder / "interface.trace.txt")
    assert (trace.budgets, trace._saved.runs) == ((3, None), 3)
    assert trace.uses == ("propagation", "negative_values")


@pytest.mark.usefixtures("reference")
def test_a_report_keeps_every_field(project):
    project.makepyfile(
        """
        from pytest_qhidden import *
        from pytest_qhidden.reference import walksat

        def test_cost(qhidden_formulas):
            assert_no_slower(walksat, walksat, qhidden_formulas, metric="steps")

        def test_wrong():
            assert_satisfies(Formula([[1]], [1]), False)
        """
    )
    project.runpytest("--qhidden-report=now.json").assert_outcomes(passed=1, failed=1)
    paths = STORED / "format-1" / "report.json", project.path / "now.json"
    then, now = (fields(json.loads(path.read_text())) for path in paths)
    assert ("measurements", "comparison", "p_value") in then
    assert then <= now
