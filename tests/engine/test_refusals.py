import pytest
from hypothesis import given
from solvers import need, right

from pytest_qhidden import NotJudged, assert_solves, command_solver, generate, run_solver
from pytest_qhidden.strategies import solver_options


def picky(clauses, a=False, b=False):
    if a and b:
        raise ValueError("a and b exclude each other")
    return right(clauses)


def ending(script):
    solver = command_solver(["sh", "-c", script, "{cnf}", "{options}"])
    return run_solver(solver, generate(20), options={"x": 1}).verdict


@pytest.mark.parametrize(
    "script",
    [
        "echo 'error: invalid option' >&2; exit 1",
        "echo 'ERROR! -x is too small'; exit 2",
        "echo 'usage: mine FILE'",
        "echo 'mine: x must be even' >&2; echo 'try --help' >&2; exit 1",
    ],
)
def test_a_usage_error_is_no_fault(script):
    assert ending(script) == "refused"


@pytest.mark.parametrize(
    ("script", "verdict"),
    [
        ("exit 1", "crashed"),
        ("echo 'invalid option' >&2; kill -SEGV $$", "crashed"),
        ("echo 'Assertion failed: option x' >&2; exit 1", "crashed"),
        ("echo 'c option x = 1'; echo 'out of luck'; exit 1", "crashed"),
        ("grep -q 'p cnf 20' $0 && echo 'invalid argument' >&2; exit 1", "crashed"),
        ("echo 'cannot go on in applyOptions' >&2; exit 1", "crashed"),
        ("echo 'error: index out of range' >&2; exit 1", "crashed"),
        ("echo 'invalid option' >&2; exit 139", "crashed"),
        ("echo 'TypeError: option x must be a string' >&2; exit 1", "crashed"),
        (r"printf 'invalid option\n  from sat.rb:3\n' >&2; exit 1", "crashed"),
        (r"printf 'panic: bad option\n\ngoroutine 1 [x]:\nf()\n\tf.go:1\n' >&2; exit 2", "crashed"),
        ("echo 'the level must be positive' >&2; exit 1", "crashed"),  # also without options
        ("echo 'ignoring option' >&2; echo s UNSATISFIABLE", "false_unsat"),
    ],
)
def test_a_fault_is_not_excused_by_its_words(script, verdict):
    assert ending(script) == verdict


@pytest.mark.parametrize("line", ["the level must be positive", "setting options", "with --x"])
def test_words_that_may_tell_of_either_are_not_judged(line):
    with pytest.raises(NotJudged, match=rf"stops with '{line}' under the options \{{'x': 1\}}"):
        ending(f"[ $# = 0 ] && echo v 1 0 && exit; echo {line} >&2; exit 1")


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
