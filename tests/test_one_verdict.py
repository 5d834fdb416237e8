"""Each faulty solver of the test support gets one verdict, whichever front runs it."""

import re
import shlex
from pathlib import Path

import every_fault
import pytest
from every_fault import HANGING, IN_THE_LIBRARY, IN_THE_PROGRAM, INCREMENTAL, NAMES, RIGHT
from faulty_cdcl import ALL_DEEP_FAULTS, OPTIONS
from hypothesis import Phase, given, settings, strategies as st
from solvers import cadical_library, compiled

from pytest_qhidden import SolverFailure, assert_solves, assert_solves_incrementally
from pytest_qhidden.checks.context import Context, in_context
from pytest_qhidden.settings import Settings
from pytest_qhidden.strategies import fuzz_formulas, incremental_traces, solver_options

SUITE = """
import every_fault
from pytest_qhidden import SolverSuite

TestIt = type("TestIt", (SolverSuite,), dict({}, solver=getattr(every_fault, {!r})))
"""
FEATURE_FOR = {
    "global": "several_instances",
    "twice": "several_instances",
    "learn": "learnt_clauses",
    "early": "early_assumptions",
    "negative": "negative_values",
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return cadical_library(tmp_path_factory.mktemp("library"), faulty=True)


@pytest.fixture(params=NAMES)
def name(request, monkeypatch, tmp_path):
    """The name of a solver, which is built if it is in C."""
    name = request.param
    if name in IN_THE_LIBRARY:
        monkeypatch.setenv("FAULT", name)
        monkeypatch.setenv("BUILT", request.getfixturevalue("library"))
    elif name in IN_THE_PROGRAM:
        monkeypatch.setenv("BUILT", compiled(tmp_path, IN_THE_PROGRAM[name], f"-D{name}"))
    elif name not in HANGING:
        request.getfixturevalue("in_process")
    return name


def takes_traces(name):
    return name in INCREMENTAL or name in IN_THE_LIBRARY


def budget_for(name):
    return {"within": 0.05} if name in (*HANGING, "hang") else {}


def fails_in_the_suite(project, name):
    attributes = budget_for(name) | {"max_n": "small"}
    # Only time is saved by leaving out the tests that cannot show this kind of fault.
    chosen = "traces" if takes_traces(name) else ""
    if name in FEATURE_FOR:
        chosen = f"traces and {FEATURE_FOR[name]}"
    elif name in ALL_DEEP_FAULTS:
        attributes["options"], chosen = OPTIONS, "together"
    project.chdir()
    project.makepyfile(SUITE.format(attributes, name))
    run = project.inline_run("-x", "-k", chosen, "--qhidden-minimize=0", "--tb=line")
    passed, _, failed = run.listoutcomes()
    assert passed or failed
    assert all(re.search(r"\brerun: ", report.longreprtext) for report in failed)
    return bool(failed)


def fails_under_given(name):
    """benchmarks/faults.py and interface.py make these searches on ten seeds."""
    check = assert_solves_incrementally if takes_traces(name) else assert_solves

    @settings(max_examples=20 if name in RIGHT else 200, phases=[Phase.generate])
    @given(
        incremental_traces() if takes_traces(name) else fuzz_formulas(),
        solver_options(OPTIONS) if name in ALL_DEEP_FAULTS else st.just({}),
    )
    def fuzz(example, options):
        check(getattr(every_fault, name), example, options=options, **budget_for(name))

    failed = False
    with in_context(Context(Settings(minimize=0))):
        try:
            fuzz()
        except* SolverFailure:
            failed = True
    return failed


def fails_in_the_command_and_again_by_its_rerun_line(qhidden, name):
    flags = "--first --minimize 0 --max-n small --count " + ("60" if name in RIGHT else "2000")
    if within := budget_for(name).get("within"):
        flags += f" --within {within}"
    if name in ALL_DEEP_FAULTS:
        ranges = (f"{x} = {list(values[:9])}".lower() for x, values in OPTIONS.items())
        Path("space.toml").write_text("\n".join(ranges))
        flags += " --options space.toml"
    code, out, _ = qhidden(f"fuzz {flags} --solver every_fault:{name}")
    assert code in (0, 1), out
    if code:
        kind = re.search(r"(?m)^([A-Z]\w+): ", out)[1]
        again, out, _ = qhidden("", *shlex.split(re.search(r"rerun: +qhidden (.*)", out)[1]))
        assert (again, f"\n{kind}: " in out) == (1, True), out
    return bool(code)


def test_the_suite_the_command_given_and_the_rerun_line_agree(project, qhidden, name):
    verdicts = {
        "command": fails_in_the_command_and_again_by_its_rerun_line(qhidden, name),
        "given": fails_under_given(name),
        "suite": fails_in_the_suite(project, name),
    }
    assert verdicts == dict.fromkeys(verdicts, name not in RIGHT)
