"""Each setting and each kind of solver, through a check, Hypothesis, the suite and the command."""

import os
import re
from pathlib import Path

import pytest
from solvers import cadical_library, need

from pytest_qhidden import Formula, read_dimacs

TESTS = """
from hypothesis import Phase, given, settings, strategies as st
from pytest_qhidden import *
from pytest_qhidden.strategies import fuzz_formulas, solver_options
from front_solvers import *

solver = {solver}

def test_check():
    {check}(solver, {formula}, **{keywords}, options={chosen})

@settings(max_examples={examples}, phases=[Phase.generate], report_multiple_bugs=False)
@given(fuzz_formulas(**{strategy}), solver_options({options}))
def test_given(formula, options):
    {check}(solver, formula, **{keywords}, options=options)

TestSuite = type("TestSuite", (SolverSuite,), dict({attributes}, solver=solver))
"""
PYTHON = ("check", "given", "suite")
CAMPAIGNS = ("given", "suite", "command")
EVERY = (*PYTHON, "command")
SOME = "naive or feature["  # of the suite's tests
USUAL = {"features": ["units"], "max_n": 12}


def through_pytest(project, solver, settings, which=PYTHON, formula="generate(12)", suite=SOME):
    """The text of each front's failures, which is empty for a pass."""
    attributes = USUAL | settings
    flags = [f"--qhidden-minimize={attributes.pop('minimize', 0)}"]
    flags += [f"--qhidden-time-scale={attributes.pop('time_scale', 1)}"]
    keywords = dict(attributes)
    strategy = {x: keywords.pop(x) for x in ("features", "exclude", "max_n") if x in keywords}
    keywords["allow_give_up"] = not keywords.pop("complete", True)
    options = keywords.pop("options", {})
    if enumerates := keywords.pop("enumerates", False):
        strategy["max_models"] = 50
    check = "assert_enumerates" if enumerates else "assert_solves"
    check = "assert_deterministic" if keywords.pop("deterministic", False) else check
    project.makepyfile(
        TESTS.format(
            chosen={name: values[0] for name, values in options.items()},
            examples=25 if "features" in settings or "max_n" in settings else 9,
            **locals(),
        )
    )
    chosen = " or ".join(suite if front == "suite" else f"test_{front}" for front in which)
    passes, _, failures = project.inline_run("-k", chosen, *flags).listoutcomes()
    results = {}
    for front in which:
        texts = [x.longreprtext for x in failures if front in x.head_line.lower()]
        assert texts or any(front in x.head_line.lower() for x in passes)
        results[front] = "\n".join(texts)
    return results


def through_the_command(qhidden, solver, settings, command="fuzz --count 6"):
    switches = {
        "complete": "--incomplete",
        "enumerates": "--enumerate",
        "deterministic": "--deterministic",
        "require_model": "--no-model",
        "allow_timeout": "--allow-timeout",
    }
    words = []
    for name, value in ((USUAL if "fuzz" in command else {}) | {"minimize": 0} | settings).items():
        if name == "options":
            Path("space.toml").write_text("".join(f"{k} = {v}\n" for k, v in value.items()))
            value = "space.toml"
        text = ",".join(value) if isinstance(value, list) else value
        words.append(switches.get(name) or f"--{name.replace('_', '-')}={text}")
    code, out, err = qhidden(command, *words, *solver)
    assert code in (0, 1), err
    if code and "fuzz" in command:
        again = qhidden(re.search(r"rerun: +qhidden (.*)", out)[1])
        assert (again[0], kind_of(again[1])) == (1, kind_of(out))
    return out + err if code else ""


def kind_of(text):
    """The first failure that the text names, or "" if there is no text."""
    return text and re.search(r"\b(?!Error)([A-Z][a-z]+[A-Z][a-z]+): ", text)[1]


@pytest.fixture
def fronts(project, qhidden, monkeypatch):
    monkeypatch.chdir(project.path)
    monkeypatch.setenv("TEST_PROCESS", str(os.getpid()))

    def run(name, settings, which):
        in_python = [front for front in which if front in PYTHON]
        texts = through_pytest(project, name, settings, in_python) if in_python else {}
        if "command" in which:
            words = ["--solver", f"front_solvers:{name}"]
            texts["command"] = through_the_command(qhidden, words, settings)
        return texts

    return run


ODD, BRIEF = {"features": ["tautologies", "units"]}, {"cpu": 0.03}
# For each setting: a solver, settings under which it passes and fails, and how it fails.
SETTINGS = {
    "within": ("sleeps", {"within": "1m"}, {"within": "30ms"}, "BudgetExceeded"),
    "cpu": ("burns", {"cpu": "1m"}, {"cpu": "20ms"}, "BudgetExceeded"),
    "memory": ("hoards", {"memory": "2G"}, {"memory": "10M"}, "BudgetExceeded"),
    "time_scale": ("sleeps", {}, {"time_scale": 0.003}, "BudgetExceeded"),
    "allow_timeout": ("hangs", BRIEF | {"allow_timeout": True}, BRIEF, "BudgetExceeded"),
    "complete": ("gives_up", {"complete": False}, {}, "GaveUp"),
    "require_model": ("says_only_sat", {"require_model": False}, {}, "UnreadableAnswer"),
    "enumerates": ("lists_models", {"enumerates": True}, {}, "UnreadableAnswer"),
    "deterministic": ("dithers", {}, {"deterministic": True}, "NotDeterministic"),
    "options": ("breaks_at_2", {"options": {"x": [1]}}, {"options": {"x": [2]}}, "FalseUnsat"),
    "features": ("rejects_tautologies", {}, ODD, "SolverCrashed"),
    "exclude": ("rejects_tautologies", ODD | {"exclude": ["tautologies"]}, ODD, "SolverCrashed"),
    "max_n": ("holds_nine_variables", {"max_n": 9}, {"max_n": 25}, "FalseUnsat"),
    "isolate": ("needs_the_tests_process", {"isolate": False}, {}, "FalseUnsat"),
}
# A check is given its formula, and the command always isolates.
ONLY = {"features": CAMPAIGNS, "exclude": CAMPAIGNS, "max_n": CAMPAIGNS, "isolate": PYTHON}


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_setting_decides_the_verdict_at_every_front(fronts, setting):
    (solver, passing, failing, failure), which = SETTINGS[setting], ONLY.get(setting, EVERY)
    assert fronts(solver, passing, which) == dict.fromkeys(which, "")
    texts = fronts(solver, failing, which)
    assert {front: kind_of(text) for front, text in texts.items()} == dict.fromkeys(which, failure)


@pytest.mark.parametrize("front", EVERY)
@pytest.mark.usefixtures("in_process")
def test_every_front_takes_the_time_to_minimize(fronts, front):
    assert "minimized: no, that is turned off" in fronts("refutes", {}, [front])[front]
    assert "minimized: Formula(" in fronts("refutes", {"minimize": "1m"}, [front])[front]


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("libraries")
    return cadical_library(folder), cadical_library(folder, faulty=True)


def python(*names):
    return [(name, ["--solver", f"front_solvers:{name}"]) for name in names]


def programs(*commands):
    return [(f"command_solver({words})", ["--", *words]) for words in commands]


KINDS = {
    "function": python("plain", "refutes"),
    "text": python("reads_text", "misreads_text"),
    "class": python("Incremental", "RefutesIncrementally"),
    "class without assumptions": python("Collects", "CollectsAndRefutes"),
    "pysat": [(f"pysat_solver({x!r})", ["--solver", x]) for x in ("glucose4", "maplesat")],
    "program": programs(["cadical", "{cnf}"], ["sh", "-c", "echo s UNSATISFIABLE"]),
    "ipasir": None,
}


@pytest.mark.parametrize("faulty", [False, True], ids=["right", "faulty"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_of_solver_is_judged_alike_at_every_front(
    project, qhidden, monkeypatch, request, kind, faulty
):
    need("cadical")
    monkeypatch.chdir(project.path)
    monkeypatch.setenv("FAULT", "release")
    if kind == "ipasir":
        path = request.getfixturevalue("libraries")[faulty]
        solver, words = f"ipasir_solver({path!r})", ["--ipasir", path]
    else:
        solver, words = KINDS[kind][faulty]
    # Maplesat crashes on a formula without clauses, and every other solver here on any.
    formula = Formula([], []) if kind == "pysat" else Formula([[1, -2], [2]], [1, 2])
    settings = {"features": ["no_clauses"]} if kind == "pysat" else {}
    texts = through_pytest(
        project,
        solver,
        settings,
        formula=formula,
        suite="edge or traces and not together",
    )
    formula.write("case.cnf")
    texts["fuzz"] = through_the_command(qhidden, words, settings)
    for command in ("replay case.cnf", "minimize case.cnf -o small.cnf"):
        texts[command] = through_the_command(qhidden, words, {"minimize": "1m"}, command)
    failure = faulty * ("SolverCrashed" if kind in ("pysat", "ipasir") else "FalseUnsat")
    assert {front: kind_of(text) for front, text in texts.items()} == dict.fromkeys(texts, failure)
    assert not faulty or read_dimacs("small.cnf").m <= 1


@pytest.mark.usefixtures("in_process")
def test_every_campaign_ends_with_its_counts_and_says_when_few_answers_were_checked(
    project, qhidden, monkeypatch
):
    monkeypatch.chdir(project.path)
    through_pytest(project, "gives_up", {"complete": False, "max_n": 25}, ["check"])
    out = project.runpytest("-k", "given or naive or one_clause").stdout.str()
    out += qhidden("fuzz --count 30 --max-n 25 --incomplete --solver front_solvers:gives_up")[1]
    for owner in ("test_given: ", "TestSuite: ", "\n"):
        assert re.search(rf"{owner}the solver gave up or ran out of time in \d+ of \d+ runs", out)
    assert "TestSuite: 5 runs: 1 solved, 4 gave up\n" in out
    assert re.search(r"test_given: 25 runs: \d+ solved, \d+ gave up\n", out)
    assert re.search(r"\n30 runs: \d+ solved, \d+ gave up\n$", out)
