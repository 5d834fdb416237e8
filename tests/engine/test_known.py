"""What a known bug excuses, on scripted runs."""

from dataclasses import replace

import pytest
from scripted import FOR_EVER, WRONG, Scripted, case_of, chain, crash

from pytest_qhidden import NotJudged, Verdict
from pytest_qhidden.cnf.saved import Signature
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.known import Known
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.engine.state import State, Status
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks.faults import Fault

pytestmark = pytest.mark.usefixtures("no_processes")
SEGFAULT = Fault(Verdict.CRASHED, "was killed", "SIGSEGV")
UNIT, LONG = case_of([[1]]), case_of(chain(30))
REPEAT, LONG_REPEAT = case_of([[1, 1]]), case_of([*chain(29), [5, 5]])
BOTH = case_of([[1, 1], [2, -2]])


def repeats(case):
    return any(len(set(clause)) < len(clause) for clause in case.formula.clauses)


def has_tautology(case):
    return any(-x in clause for clause in case.formula.clauses for x in clause)


def failing(ending, *conditions):
    return lambda case: ending if any(holds(case) for holds in conditions) else 0.01


def is_long(case):
    return case.length >= 30


def saved(script, case, *, with_signature=True):
    """The minimized case, as its file would bring it back."""
    solver = Scripted(script)
    bug = solver.minimizer.minimize(Bug(solver.judge(case)))
    given = bug.as_saved(bug.smallest)
    given = given if with_signature else given._with_saved(signature=None)
    return replace(bug.smallest, input=given).with_origin(file=f"{bug.signature}.cnf", fuzzed=False)


def result(script, files, *cases):
    solver, state = Scripted(script), State()
    known = Known(solver.minimizer, {case.origin.file: solver.judge(case) for case in files})
    state.take_known({}, known.stale.values())
    campaign = Campaign(solver.minimizer, Settings(), sift=known.sift)
    for event in campaign.events([case_of(chain(2)), *cases]):
        state.apply(event)
    return state.result()


@pytest.mark.parametrize("with_signature", [True, False])
@pytest.mark.parametrize("ending", [WRONG, SEGFAULT, FOR_EVER])
class TestWithoutAPlace:
    def test_it_excuses_what_needs_its_feature(self, ending, with_signature):
        script = failing(ending, repeats)
        files = [saved(script, REPEAT, with_signature=with_signature)]
        assert result(script, files, LONG_REPEAT, BOTH).status is Status.PASS
        for other in (is_long, has_tautology):
            both = failing(ending, repeats, other)
            assert result(both, files, LONG_REPEAT, BOTH).status is Status.FAIL

    def test_without_a_feature_it_excuses_its_own_input(self, ending, with_signature):
        def is_unit(case):
            return case.formula.clauses == [[1]]

        files = [saved(failing(ending, is_unit), UNIT, with_signature=with_signature)]
        script = failing(ending, is_unit, is_long)
        assert result(script, files, UNIT).status is Status.PASS
        assert result(script, files, LONG).status is Status.FAIL


def test_it_excuses_what_needs_its_option():
    def with_x(case):
        return "x" in case.options

    files = [saved(failing(WRONG, with_x), replace(UNIT, options={"x": 1, "y": 1}))]
    cases = [replace(LONG, options={"x": 2, "z": 1})]
    assert result(failing(WRONG, with_x), files, *cases).status is Status.PASS
    assert result(failing(WRONG, with_x, is_long), files, *cases).status is Status.FAIL


def test_a_bug_that_needs_two_features_excuses_none_that_needs_one():
    def has_both(case):
        return repeats(case) and has_tautology(case)

    files, long = [saved(failing(WRONG, has_both), BOTH)], case_of([*chain(30), [1, 1], [2, -2]])
    assert result(failing(WRONG, has_both), files, long).status is Status.PASS
    script = failing(WRONG, has_both, lambda case: is_long(case) and repeats(case))
    assert result(script, files, long).status is Status.FAIL


def test_two_known_bugs_excuse_an_input_that_has_both():
    script = failing(WRONG, repeats, has_tautology)
    files = [saved(script, REPEAT), saved(script, case_of([[1, -1]]))]
    assert result(script, files, BOTH).status is Status.PASS
    assert result(script, files[:1], BOTH).status is Status.FAIL


@pytest.mark.parametrize("rerun", [NotJudged("no room", tolerated=True), crash(1)])
def test_a_rerun_that_does_not_pass_excuses_nothing(rerun):
    def script(case):
        return WRONG if repeats(case) else rerun if is_long(case) else 0.01

    assert result(script, [saved(script, REPEAT)], LONG_REPEAT).status is Status.FAIL


def test_a_bug_with_a_place_excuses_todays_line_and_no_other():
    files = [saved(failing(crash(7), repeats), REPEAT)]
    assert files[0].input._saved.signature == Signature("SolverCrashed: KeyError at sat.py")
    assert result(failing(crash(9), repeats, is_long), files, LONG).status is Status.PASS

    def two_lines(case):
        return crash(9) if repeats(case) else crash(7) if is_long(case) else 0.01

    assert result(two_lines, files, LONG).status is Status.FAIL


@pytest.mark.parametrize(
    ("script", "status", "why"),
    [
        (lambda case: 0.01, Status.FAIL, "passes, so move it out of `known`"),
        (failing(crash(1), repeats), Status.FAIL, "fails in another way"),
        (failing(WRONG, lambda case: case.length == 1), Status.FAIL, "fails in another way"),
        (failing(NotJudged("why"), repeats), Status.NO_VERDICT, "is not judged: why"),
    ],
)
def test_a_known_case_must_fail_as_it_did(script, status, why):
    conclusion = result(script, [saved(failing(WRONG, repeats), REPEAT)])
    assert (conclusion.status, why in conclusion.why) == (status, True)
