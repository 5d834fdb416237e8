import pytest
from hypothesis import given
from solvers import need, right

from pytest_qhidden import NotJudged, assert_solves, command_solver, generate, run_solver
from pytest_qhidden.strategies import solver_options


def picky(clauses, a=False, b=False):
    if a and b:
        raise ValueError("invalid option: a excludes b")
    return right(clauses)


def ending(script, **settings):
    solver = command_solver(["sh", "-c", script, "{cnf}", "{options}"])
    return run_solver(solver, generate(20), options={"x": 1}, **settings).verdict


@pytest.mark.parametrize(
    "script",
    [
        "echo \"sat: error: invalid option '$1'\" >&2; exit 1",
        "echo \"sat: unrecognized option '--x'\" >&2; echo 'try --help' >&2; exit 1",
        "echo \"error: argument --x: invalid int value: '1'\" >&2; exit 2",
        "echo 'Error: No such option: --x'; exit 2",
        "echo \"unknown command line option '--x=1'.\"",
    ],
)
def test_a_plain_usage_error_that_names_the_option_is_no_fault(script):
    assert ending(script) == "refused"


@pytest.mark.parametrize(
    ("script", "verdict"),
    [
        ("exit 1", "crashed"),
        ("[ $# = 0 ] || echo 'internal error: invalid value for --x' >&2; exit 1", "crashed"),
        ("echo 'IllegalStateException: unexpected value for --x' >&2; exit 1", "crashed"),
        ("echo 'invalid option --x' >&2; kill -SEGV $$", "crashed"),
        ("echo 'Assertion failed: option x' >&2; exit 1", "crashed"),
        ("echo 'c option x = 1'; echo 'out of luck'; exit 1", "crashed"),
        ("grep -q 'p cnf 20' $0 && echo 'invalid argument --x' >&2; exit 1", "crashed"),
        ("echo 'cannot go on in applyOptions' >&2; exit 1", "crashed"),
        ("echo 'error: index out of range' >&2; exit 1", "crashed"),
        ("echo 'invalid option --x' >&2; exit 139", "crashed"),
        ("echo 'TypeError: invalid option --x' >&2; exit 1", "crashed"),
        (r"printf 'invalid option --x\n  from sat.rb:3\n' >&2; exit 1", "crashed"),
        (r"printf 'panic: bad option\n\ngoroutine 1 [x]:\nf()\n\tf.go:1\n' >&2; exit 2", "crashed"),
        ("echo 'the level must be positive' >&2; exit 1", "crashed"),  # also without options
        ("echo 'ignoring option' >&2; echo s UNSATISFIABLE", "false_unsat"),
    ],
)
def test_a_fault_is_not_excused_by_its_words(script, verdict):
    assert ending(script) == verdict


@pytest.mark.parametrize(
    "line", ["x must be even", "invalid option", "bad --x", "unknown flag --xy"]
)
def test_words_that_may_tell_of_either_are_not_judged(line):
    with pytest.raises(NotJudged, match=rf"stops with '{line}' under the options \{{'x': 1\}}"):
        ending(f"[ $# = 0 ] && echo v 1 0 && exit; echo {line} >&2; exit 1")


def test_a_bug_in_what_an_option_is_named_after_is_a_crash():
    script = "[ $# = 0 ] && echo v 1 0 && exit; echo 'fatal: invalid value in x' >&2; exit 1"
    assert ending(script) == "crashed"


def test_a_declared_refusal_takes_the_place_of_the_usual_wording():
    assert ending("echo x must be even >&2; kill -ABRT $$", refuses="be even") == "refused"
    assert ending("echo invalid option --x >&2; exit 1", refuses="be even") == "crashed"
    assert ending("echo x must be even >&2; echo s UNSATISFIABLE", refuses="even") == "false_unsat"
    report = "echo 'a.c:1:1: runtime error: be even' >&2; exit 1"
    assert ending(report, refuses="be even") == "crashed"


@pytest.mark.parametrize("pattern", ["", "a|", "(", 3])
def test_a_pattern_that_is_none_or_matches_any_line_is_an_error(pattern):
    with pytest.raises((TypeError, ValueError), match=r"refuses=.* regular expression"):
        ending("exit 1", refuses=pattern)


@pytest.mark.parametrize(
    ("program", "options"),
    [
        ("cadical", {"restartint": "x"}),
        ("clasp", {"heuristic": "x"}),
        ("cryptominisat5", {"maxxorsize": 9}),
        ("cryptominisat5", {"verb": "x"}),
        ("cryptominisat5", {"threads": 0}),
        ("cryptominisat5", {"restart": "x"}),
        ("minisat", {"rinc": 0.5}),
        ("picosat", {"x": 1}),
    ],
)
def test_the_usage_errors_of_public_solvers_are_refusals(program, options):
    need(program)
    solver = command_solver([program, "{options}", "{cnf}"])
    assert run_solver(solver, generate(5), options=options).verdict == "refused"


def test_a_value_error_by_mistake_is_no_refusal():
    def slips(clauses, x=0):
        return (x and [].remove(x)) or right(clauses)

    assert run_solver(slips, generate(5), options={"x": 1}).verdict == "crashed"


def test_without_options_nothing_is_refused():
    solver = command_solver(["sh", "-c", "echo 'usage: mine FILE' >&2; exit 1"])
    assert run_solver(solver, generate(5)).verdict == "crashed"


def test_a_value_error_must_be_about_the_options_and_not_the_formula():
    def fragile(clauses, a=False):
        return (len(clauses) > 1 and int("a")) or right(clauses)

    assert run_solver(picky, generate(5), options={"a": True, "b": True}).verdict == "refused"
    assert run_solver(fragile, generate(5), options={"a": True}).verdict == "crashed"


def test_options_that_the_user_chose_are_the_users_error():
    need("minisat")
    with pytest.raises(ValueError, match=r"refuses these options.*too small"):
        assert_solves(command_solver("minisat {options}"), generate(5), options={"rfirst": 0})


def test_hypothesis_passes_over_refused_options():
    passed = []

    @given(solver_options({"a": [True], "b": [True]}))
    def fuzz(options):
        assert_solves(picky, generate(5), options=options, isolate=False)
        passed.append(len(options))

    fuzz()
    assert set(passed) == {0, 1}
