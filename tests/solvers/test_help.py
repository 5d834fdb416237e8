import pytest
from hypothesis import given, settings, strategies as st
from solvers import need

from pytest_qhidden import assert_solves, command_solver, generate
from pytest_qhidden.solvers.help import Help
from pytest_qhidden.solvers.options import Reals
from pytest_qhidden.strategies import fuzz_formulas, solver_options


@pytest.mark.parametrize(
    ("text", "values", "default", "value", "words"),
    [
        ("  --x=1..2e3   how often [1e2]", range(1, 2001), 100, 5, ["--x=5"]),
        ("--x=0..2^10  how often [16]", range(1025), 16, 5, ["--x=5"]),
        ("\x1b[1m--x=0...\x1b[0m  how often [3]\r", range(2**31), 3, 5, ["--x=5"]),
        ("  --x=bool   a technique [false]", (False, True), False, True, ["--x=true"]),
        ("x 1 10 100", range(1, 101), 10, 5, ["--x=5"]),
        ("  -x, -no-x   (default: on)\n\n      a technique", (False, True), True, False, ["-no-x"]),
        ("  -x  = <int32>  [   1 .. imax] (default: 9)", range(1, 2**31), 9, 5, ["-x=5"]),
        ("  -x  = <double> (   0 ..    1) (default: 0.9)", Reals(0, 1), 0.9, 0.5, ["-x=0.5"]),
        ("  --x arg (=40)   how often", range(1, 81), 40, 5, ["--x=5"]),
        ("  --x arg (=1)   Turn aspiration on/off", range(2), 1, 0, ["--x=0"]),
        ("  --x arg (=1)   How many rounds", range(1, 5), 1, 2, ["--x=2"]),
        ("  -y [ --x ] arg (=a)   one of {a, b}", ["a", "b"], "a", "b", ["--x=b"]),
        ("  -x\ta technique (default true)", (False, True), True, False, ["-x=false"]),
        ("  --x / --no-x  a technique  [default: x]", (False, True), True, False, ["--no-x"]),
        (
            "      --x <X>\n          a technique\n\n          [default: true]\n"
            "          [possible values: true, false]",
            (False, True),
            True,
            False,
            ["--x", "false"],
        ),
    ],
)
def test_each_form_gives_values_a_default_and_a_spelling(text, values, default, value, words):
    read = Help(f"usage: mine [options]\n\n{text}\n")
    [option] = read.space().values()
    assert (option.name, option.values, option.default) == ("x", values, default)
    assert read.spellings["x"].words("x", value) == words


@pytest.mark.parametrize(
    ("text", "value", "words"),
    [
        ("  -luby\n    \tuse restarts (default true)", False, ["-luby=false"]),  # Go's flag
        ("  -luby\n    \tuse restarts", False, []),
        ("  -luby int\n    \tthe unit (default 9)", 3, ["-luby", "3"]),
        ("  --luby / --geometric  Restarts.", False, ["--geometric"]),  # click
        ("  -l, --luby / -L, --no-luby  Restarts.", False, ["--no-luby"]),
        ("  -l, --luby / -L, --no-luby  Restarts.", True, ["--luby"]),
        ("  -l, --luby <LUBY>  The unit", -1, ["--luby=-1"]),  # clap
        ("  --luby <LUBY>  Restarts [possible values: true, false]", True, ["--luby", "true"]),
        ("  --luby,-l <n>: The unit", 2, ["--luby", "2"]),  # clasp
        ("  --[no-]luby      : Restarts", False, ["--no-luby"]),
        ("  --luby,-l: Restarts", True, ["--luby"]),
    ],
)
def test_an_option_is_passed_as_its_parser_takes_it(text, value, words):
    assert Help(text).spellings["luby"].words("luby", value) == words


def test_clasp_takes_options_of_each_spelling():
    need("clasp")
    options = {"parallel-mode": 2, "configuration": "crafty", "stats": 1}
    assert_solves(command_solver("clasp {options} {cnf}"), generate(9), options=options)


@pytest.mark.parametrize(
    "line",
    [
        "--quiet=bool  hush [false]",
        "--terminateint=0..9  how often [1]",
        "--maxnbthreads=0..9  at most [4]",
        "--conflicts=0..9  at most [1]",
        "--trace=bool  write a file [false]",
        "--cap=0..9  conflict limit [1]",
        "-solve, -no-solve (default: on)\n    Go on once it is simplified.",
        "-go, -no-go (default: on)\n    Completely turn on/off solving after preprocessing.",
        "--parse-only=bool  for debugging [false]",
        "--lazy=bool  simplify without solving [false]",
        "--early=bool  exit after probing [false]",
        "--hasty=bool  only preprocess the formula [false]",
        "-cpu-lim = <int32> [ 0 .. imax] (default: 9)",
    ],
)
def test_what_changes_the_output_ends_the_search_or_writes_is_left_out(line):
    assert Help(line).options
    assert not Help(line).space()


@pytest.mark.parametrize("about", ["initial local search", "only simplify in stable mode"])
def test_a_technique_is_not_taken_for_a_switch_that_skips_the_search(about):
    assert Help(f"--walk=bool  {about} [false]").space()


@given(st.lists(st.sampled_from(["--x", "=", "1", "..", "e9", "^", "[", "]", " ", "\n", "arg (="])))
def test_any_text_is_read_without_an_error(pieces):
    assert all(option.values for option in Help("".join(pieces)).options.values())


@pytest.mark.parametrize(
    ("command", "among", "left_out"),
    [
        ("cadical {options} {cnf}", {"elimint", "cover", "P"}, {"quiet", "binary", "L", "O"}),
        ("cadical -q -P2 --no-elim {options} {cnf}", {"elimint"}, {"elim", "P"}),
        ("cryptominisat5 -t 2 -r{seed} {options} {cnf}", {"restart"}, {"threads", "random"}),
        ("""sh -c 'exec cadical "$@"' sh {options} {cnf}""", {"elimint"}, {"verbose"}),
        ("minisat {options} {cnf} {out}", {"rfirst", "asymm", "gc-frac"}, {"verb", "cpu-lim"}),
        ("cryptominisat5 {options} {cnf}", {"restart", "threads"}, {"maxconfl", "printsol"}),
    ],
)
def test_real_programs(command, among, left_out):
    need(next(name for name in ("cadical", "minisat", "cryptominisat5") if name in command))
    space = set(command_solver(command).option_space(None, ""))
    assert among <= space
    assert not left_out & space


@pytest.mark.parametrize("command", ["cadical {options} {cnf}", "minisat {options} {cnf} {out}"])
def test_a_real_program_takes_what_is_drawn(command):
    need(command.split()[0])
    solver, counts = command_solver(command), []

    @settings(max_examples=40)
    @given(fuzz_formulas(), solver_options(solver))
    def fuzz(formula, options):
        counts.append(len(options))
        assert_solves(solver, formula, options=options)

    fuzz()
    assert len(counts) == 40  # so none was refused
    assert max(counts) > 5


def test_a_help_that_hangs_is_stopped(monkeypatch, leaves_nothing):
    monkeypatch.setattr("pytest_qhidden.solvers.help.SECONDS", 0.2)
    with pytest.raises(ValueError, match=r"--help was stopped after 0.2 s\): do this, or drop"):
        command_solver("sh -c 'sleep 60' sh {options}").option_space(None, "do this")


def test_a_help_without_values_is_explained():
    with pytest.raises(ValueError, match=r"none of --help, .* lists their values"):
        command_solver("echo {options}").option_space(None, "")


def test_an_unknown_option_is_the_callers_error():
    need("cadical")
    with pytest.raises(ValueError, match="no option 'elimitn': did you mean 'elimint'"):
        assert_solves(command_solver("cadical {options}"), generate(5), options={"elimitn": 1})


def test_only_a_program_with_unused_options_gets_the_hint():
    need("cadical")
    assert "put {options} in its command" in command_solver("cadical {cnf}").options_hint()
    assert not command_solver("cadical {options} {cnf}").options_hint()
    assert not command_solver("true {cnf}").options_hint()
