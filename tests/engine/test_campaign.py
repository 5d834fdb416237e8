"""The campaign's events, the state that they come to, and the minimizer, on scripted runs."""

from itertools import count, cycle

import pytest
from scripted import FOR_EVER, WRONG, Scripted, case_of, chain, crash

from pytest_qhidden import NotJudged, Verdict, read_dimacs
from pytest_qhidden.engine.campaign import Campaign, Until
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.events import Found, Ran, Unread
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.engine.saved import duplicates
from pytest_qhidden.engine.state import State, Status
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.plugin.payload import Payload
from pytest_qhidden.report.summary import exclude_lines
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.refusals import Objection
from pytest_qhidden.spelling import Spelling
from pytest_qhidden.tasks.faults import Fault

pytestmark = pytest.mark.usefixtures("no_processes")
PLAIN, REPEATING = case_of(chain(3)), case_of([*chain(20), [5, 5]])
LONG = case_of(chain(30))


def repeats(case):
    return any(len(set(clause)) < len(clause) for clause in case.formula.clauses)


def two_bugs(case):
    return WRONG if repeats(case) else crash(7) if case.length == 30 else 0.01


def events_of(script, cases, until=None, settings=None, **more):
    campaign = Campaign(Scripted(script).minimizer, Settings(**settings or {}), **more)
    return list(campaign.events(cases, until or Until()))


def kinds(events):
    return " ".join(type(event).__name__ for event in events)


def state_of(events):
    state = State()
    for event in events:
        state.apply(event)
    return state


def minimized(script, case, **settings):
    solver = Scripted(script)
    return solver.minimizer.minimize(Bug(solver.judge(case, **settings))), solver


def test_a_cause_is_found_once_and_then_repeated():
    events = events_of(two_bugs, [PLAIN, REPEATING, LONG, REPEATING, LONG])
    assert kinds(events) == "Ran Found Ran Found Ran Repeated Ran Repeated Ran"
    causes = {cause.signature: cause.count for cause in state_of(events).causes.values()}
    assert causes == {
        "FalseUnsat, with a repeated literal": 2,
        "SolverCrashed: KeyError at sat.py:7": 2,
    }


def test_it_stops_at_a_new_cause_at_any_failure_or_at_its_deadline():
    triage = Triage()
    events_of(two_bugs, [LONG], triage=triage)
    for first, runs in (("failure", 1), ("cause", 2), (None, 3)):
        cases = [LONG, REPEATING, PLAIN]
        events = events_of(two_bugs, cases, Until(first=first), triage=triage)
        assert kinds(events).count("Ran") == runs
    assert len(events_of(lambda case: 1, cycle([PLAIN]), Until(deadline=7))) == 7


def test_a_provisional_failure_stands_for_no_other():
    triage = Triage()
    assert kinds(events_of(two_bugs, [LONG] * 2, triage=triage, provisional=True)) == (
        "Found Ran Found Ran"
    )
    assert not triage.entries


def test_only_the_first_and_smaller_cases_of_a_cause_are_kept(tmp_path):
    cases = [case_of(chain(m)) for m in (5, 6, 4)]
    triage = Triage(Corpus(lambda: tmp_path))
    events_of(lambda case: crash(1), cases, settings={"minimize": 0}, triage=triage)
    assert sorted(read_dimacs(path).m for path in tmp_path.iterdir()) == [4, 5]


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_a_search_that_is_cut_short_leaves_its_cause_and_its_best_case(tmp_path, error):
    def script(case):
        if case.length < 20 and case.length > 1:
            raise error
        return WRONG if case.length > 1 else 0.01

    campaign = Campaign(Scripted(script).minimizer, Settings(), Triage(Corpus(lambda: tmp_path)))
    events = campaign.events([case_of([*chain(60), [1, 1]])])
    found, ran = next(events), next(events)
    assert (type(found), ran.interrupted) == (Found, error is KeyboardInterrupt)
    assert read_dimacs(found.bug.file).m == found.bug.smallest.length < 61
    assert state_of([found, ran]).result().status is Status.FAIL
    with pytest.raises(KeyboardInterrupt if ran.interrupted else StopIteration):
        next(events)


@pytest.mark.parametrize(("period", "status"), [(10, Status.PASS), (9, Status.NO_VERDICT)])
def test_up_to_a_tenth_of_the_whole_campaign_may_be_not_judged(period, status):
    runs = count(1)
    limit = NotJudged("why", tolerated=True)
    events = events_of(lambda case: 1 if next(runs) % period else limit, [PLAIN] * 90)
    whole = State()
    for start in range(0, 90, 4):  # as tests of four cases each, in other processes
        payload = Payload("suite", True, state_of(events[start : start + 4]))
        whole.merge(Payload.from_text(payload.to_text()).state)
    assert whole == state_of(events)
    assert whole.result().status is status


def test_one_run_in_doubt_leaves_no_verdict_and_is_the_reason_that_is_given():
    endings = iter([NotJudged("a limit", tolerated=True), NotJudged("it may be a fault")])
    events = events_of(lambda case: next(endings, 1), [PLAIN] * 90)
    merged = state_of(events[:1])
    merged.merge(state_of(events[1:]))
    for state in (state_of(events), merged):
        assert state.result() == (2, "not judged in 2 of 90 runs: it may be a fault")


def test_one_file_that_is_not_judged_leaves_no_verdict():
    passes = events_of(two_bugs, [PLAIN] * 50)
    limit = NotJudged("why", tolerated=True)
    [unjudged] = events_of(lambda case: limit, [PLAIN.with_origin(fuzzed=False)])
    for event in (unjudged, Unread("a.cnf", ValueError("why"))):
        assert state_of([*passes, event]).result() == (2, "not judged in 1 of 51 runs: why")


def test_a_campaign_that_checked_no_answer_is_no_pass():
    gave_up = state_of(events_of(lambda case: None, [PLAIN] * 3, settings={"allow_give_up": True}))
    assert gave_up.result() == (Status.FAIL, "the solver solved nothing")
    drawn = case_of(chain(3), options={"x": 1}, drawn=True)
    refusal = Objection("no such option", certain=True)
    refused = events_of(lambda case: refusal if case.options else 1, [PLAIN, *[drawn] * 10])
    assert state_of(refused).result().status is Status.NO_VERDICT
    assert [type(event) for event in refused] == [Ran] * 11


def test_the_minimizer_finds_the_few_clauses_and_the_one_option_that_are_needed():
    def script(case):
        widths = list(map(len, case.formula.clauses))
        return WRONG if widths.count(3) >= 2 and "b" in case.options else 0.01

    clauses = [[1, 2, 3], *chain(200), [7, 8, 9]]
    bug, solver = minimized(script, case_of(clauses, options={"a": 1, "b": 2, "c": 3}))
    assert (bug.smallest.length, bug.smallest.options) == (2, {"b": 2})
    assert (bug.signature, len(solver.cases) < 100) == ("FalseUnsat, with the option b", True)


def test_the_minimizer_keeps_to_its_time_and_says_how_much_more_to_allow():
    def script(case):
        solver.time += 0.3
        return WRONG if case.length >= 150 else 0.01

    solver = Scripted(script)
    bug = solver.minimizer.minimize(Bug(solver.judge(case_of(chain(200)), minimize=8)))
    assert (bug.minimized.remark, bug.minimized.more_seconds) == ("the best found in 8 s", 80)
    assert (150 <= bug.smallest.length < 200, solver.time < 10) == (True, True)


def test_a_solver_that_is_slow_to_start_gets_time_for_many_starts():
    def script(case):
        solver.time += 1
        return WRONG if case.length >= 3 else 0.01

    solver = Scripted(script)
    bug = solver.minimizer.minimize(Bug(solver.judge(case_of(chain(200)))))
    assert (bug.smallest.length, bug.minimized.remark, solver.time > 10) == (3, "", True)


@pytest.mark.parametrize("period", [2, 4, 5])
def test_a_flaky_failure_is_counted_in_20_runs_and_needs_no_oddity(period):
    runs = count()
    bug, _ = minimized(
        lambda x: WRONG if next(runs) % period == 0 and x.length else 0.01, REPEATING
    )
    assert (bug.minimized.recurs, bug.signature) == ((20 // period, 20), "FalseUnsat")
    assert (bug.smallest.length, bug.smallest.recurs) == (1, bug.minimized.recurs)


def test_a_failure_that_does_not_recur_is_still_a_failure():
    endings = iter([WRONG])
    events = events_of(lambda case: next(endings, 0.01), [PLAIN])
    assert events[0].bug.minimized.remark == "no, the failure did not recur"
    assert events[0].bug.case.recurs == (0, 100)
    assert state_of(events).result().status is Status.FAIL


def test_a_hang_is_minimized_but_a_slow_solver_is_not():
    hang, solver = minimized(lambda case: FOR_EVER if repeats(case) else 0.01, REPEATING)
    assert (hang.smallest.formula.clauses, solver.time < 35) == ([[1, 1]], True)
    slow, _ = minimized(lambda case: 11 if case.length > 80 else 0.01, case_of(chain(100)))
    assert (slow.minimized.case, "hangs on no small part" in slow.minimized.remark) == (None, True)


def test_a_duplicate_crashes_at_the_same_place_or_minimizes_to_the_same_input():
    def script(case):
        if case.length >= 30:
            return crash(case.length % 2)
        return WRONG if repeats(case) or [1, 2, 3] in case.formula.clauses else 0.01

    clauses = [chain(30), chain(31), chain(32), [[1, 1]], [[1, 2], [2, 2]], [[1, 2, 3]]]
    solver = Scripted(script)
    bugs = [Bug(solver.judge(case_of(each))) for each in clauses]
    found = [bug.case.formula.clauses for bug in duplicates(bugs, solver.minimizer)]
    assert found == [[[1, 2], [2, 2]], chain(32)]


def exclude_line(script, case):
    return exclude_lines(state_of(events_of(script, [case])), Spelling(), "pass")[1:]


def test_a_feature_is_a_trigger_only_if_a_search_without_it_finds_no_such_failure():
    def by_chance(case):
        return WRONG if repeats(case) or case.length in range(30, 60) else 0.01

    assert minimized(two_bugs, REPEATING)[0].signature == "FalseUnsat, with a repeated literal"
    assert exclude_line(two_bugs, REPEATING) == ['    exclude=["repeated_literals"]']
    assert minimized(by_chance, REPEATING)[0].signature == "FalseUnsat"
    assert exclude_line(by_chance, REPEATING) == []


@pytest.mark.parametrize(
    "fault",
    [
        Fault(Verdict.CRASHED, "was killed", "SIGSEGV"),
        Fault(Verdict.CRASHED, "exited", "exit 139"),
        Fault(Verdict.CRASHED, "has a report", "index", "at a.c:1", exact=True, sanitizer=True),
    ],
)
def test_no_exclusion_is_advised_for_a_memory_error(fault):
    assert exclude_line(lambda case: fault if repeats(case) else 0.01, REPEATING) == []
    assert exclude_line(lambda case: crash(1) if repeats(case) else 0.01, REPEATING)


def test_no_exclusion_is_advised_for_a_solver_that_fails_on_one_plain_clause():
    def script(case):
        return crash(1) if repeats(case) else WRONG if case.input == FORMULAS.trivial else 0.01

    assert exclude_line(script, REPEATING) == []


def test_a_failure_stays_unsorted_once_the_time_for_its_kind_is_up():
    def script(case):
        solver.time += 0.05
        needs_many = case.length > 25 and (case.length == 30 or repeats(case))
        return WRONG if needs_many or case.formula.clauses == [[1, 2]] else 0.01

    solver, odd = Scripted(script), case_of([*chain(40), [5, 5]])
    events = Campaign(solver.minimizer, Settings()).events([case_of([[1, 2]]), *[odd] * 30])
    causes = {cause.signature: cause.count for cause in state_of(events).causes.values()}
    assert (causes.keys(), solver.time < 30) == ({"FalseUnsat", "FalseUnsat, unsorted"}, True)
