import pytest
from hypothesis import given, settings, strategies as st
from solvers import need

from pytest_qhidden import Formula, WrongCount, assert_enumerates, command_solver, run_solver
from pytest_qhidden.checks.context import current
from pytest_qhidden.process.job import ProgramCrashed
from pytest_qhidden.solvers.output import Printed, Transcript, interpret, transcript_of


def read(stdout, code=0, result=None, step=2**16):
    out = Transcript(3)
    for start in range(0, len(stdout), step):
        out.feed(stdout[start : start + step])
    file = None
    if result is not None:
        file = Transcript(3, file=True)
        file.feed(result)
    claim = interpret(Printed(out.close(), file and file.close(), code))
    return claim.kind, [model.tolist() for model in claim.models], claim.steps


SAT = "sat", [[1, -2, 3]]
CLASP, CHAFF = b"c clasp version 3.3.5\n", b"Num. of Decisions\t\t8\nRESULT:\t"
MINISAT = b"conflicts   : 7   (9 /sec)\nconflict literals : 17\n\n"


@pytest.mark.parametrize("step", [1, 2**16])
@pytest.mark.parametrize(
    ("stdout", "code", "result", "expected"),
    [
        (
            b"s SATISFIABLE\nv 1 -2\nv 3 0\nc conflicts:   12  3.0 per second\n",
            10,
            None,
            (*SAT, 12),
        ),
        (b"s SATISFIABLE\r\nv 1 -2 3 0\r\nc --- [ statistics ] ---\r\n", 10, None, (*SAT, 0)),
        (b"s UNSATISFIABLE\n", 20, None, ("unsat", [], None)),
        (b"s UNKNOWN\n", 0, None, ("unknown", [], None)),
        (b"c UNKNOWN\nc conflicts: 101 9.0\n", 0, None, ("unknown", [], 101)),
        (b"c conflicts  : 101 \ns INDETERMINATE\n", 15, None, ("unknown", [], 101)),
        (MINISAT + b"SATISFIABLE\n", 10, b"SAT\n1 -2 3 0\n", (*SAT, 7)),
        (MINISAT + b"UNSATISFIABLE\n", 20, b"UNSAT\n", ("unsat", [], 7)),
        (MINISAT + b"INDETERMINATE\n", 0, b"INDET\n", ("unknown", [], 7)),
        (b"c numFlips  : 401 \ns SATISFIABLE\nv 1 -2 3 ", 10, None, (*SAT, 401)),
        (b"s CURRENT BEST\nv 1 2 3 0\nc 900 flips, 5 thousand\n", 0, None, ("unknown", [], 900)),
        (
            b"  0  0  13\nmean flips until assign = 13.000\nASSIGNMENT FOUND\nv 1\nv -2\nv 3\n",
            0,
            None,
            (*SAT, 13),
        ),
        (b"ASSIGNMENT NOT FOUND\n", 0, None, ("unknown", [], None)),
        (b"SAT\n1 -2 3\n", 0, None, (*SAT, None)),
        (b"s SATISFIABLE\nv 1 -2 3 0\n", 10, b"2 0\n", (*SAT, None)),
        (b"s SATISFIABLE\ns UNSATISFIABLE\n", 0, None, ("unreadable", [], None)),
        (b"s SATISFIABLE\nv 1 0\nv -1 0\n", 10, None, ("sat", [[1], [-1]], None)),
        (b"s SATISFIABLE\nv 1 0\nv -2 0\n", 10, None, ("unreadable", [], None)),
        (b"s SATISFIABLE\nv 1 -2 3 0\n", 10, b"SAT\n2 0\n", ("sat", [[1, -2, 3], [2]], None)),
        (b"v 1 -2 0\n", 10, b"2 1 0\n", ("sat", [[1, -2], [2, 1]], None)),
        (b"SAT\n1 2\n", 10, b"SAT\n-1 2 0\n", ("sat", [[-1, 2], [1, 2]], None)),
        (b"SAT\n250\n", 10, b"SAT\n1 -2 3 0\n", (*SAT, None)),
        (
            CLASP + b"v 1 -2 3 0\ns SATISFIABLE\nc Conflicts   : 4  (Analyzed: 4)",
            30,
            None,
            (*SAT, 4),
        ),
        (CLASP + b"v 1 -2 3 0\ns SATISFIABLE\n", 11, None, (*SAT, None)),
        (CLASP + b"s UNKNOWN\n", 1, None, ("unknown", [], None)),
        (
            b"Instance Satisfiable\n1 -2 3 Random Seed Used\t0\n" + CHAFF + b"SAT",
            0,
            None,
            (*SAT, 8),
        ),
        (b"Instance Satisfiable\n(1) -2 (3) Random Seed Used\t0\n", 0, None, ("sat", [[-2]], None)),
        (b"Instance Unsatisfiable\n" + CHAFF + b"UNSAT\n", 0, None, ("unsat", [], 8)),
        (CHAFF + b"ABORT : TIME OUT\n", 0, None, ("unknown", [], 8)),
        (b"s SATISFIABLE\nc number_of_nodes   5\nv -2 0\n", 10, None, ("sat", [[-2]], 5)),
        (b"s UNSATISFIABLE: a b.cnf\nc  #conflict:   6, #decision: 9", 0, None, ("unsat", [], 6)),
        (b"\x1b[032ms SATISFIABLE\x1b[000m: f\n", 0, b"v 1 -2 3 0\n", (*SAT, None)),
        (b"s UNKNOWN (TimeOut): f.cnf\n", 0, None, ("unknown", [], None)),
        (b"s SATISFIABLE\nv 1 x2 0\n", 10, None, ("unreadable", [], None)),
        (b"c s SATISFIABLE\nversion 1\n", 0, None, ("unreadable", [], None)),
    ],
)
def test_dialect(stdout, code, result, expected, step):
    assert read(stdout, code, result, step) == expected


@pytest.mark.parametrize(
    ("stdout", "code"),
    [
        (b"s UNSATISFIABLE", 10),
        (b"s UNKNOWN", 20),
        (b"s SATISFIABLE\nv 1", 15),
        (b"s UNKNOWN", 1),
        (b"s UNSATISFIABLE", 30),
        (b"", 30),
        (CLASP + b"s UNKNOWN", 65),
        (CLASP, 1),
    ],
)
def test_an_exit_code_that_does_not_fit_is_a_crash(stdout, code):
    with pytest.raises(ProgramCrashed, match=f"code {code}"):
        read(stdout, code)


LIMIT, FAILED, FOUND = b"c maxFlips : 50 \n", b"c UNKNOWN best(1)\n", b"s SATISFIABLE\n"


@pytest.mark.parametrize(
    ("stdout", "steps"),
    [
        (LIMIT + FAILED * 3 + b"c numFlips : 7 \n" + FOUND, 157),
        (LIMIT + FAILED * 3 + b"c numFlips : 50 \n" + FOUND, 200),
        (LIMIT + FAILED * 3 + b"c numFlips : 50 \n", 150),
        (LIMIT + FAILED + b"c numFlips : 50 \n", 50),
        (b"c maxFlips : 9223372036854775807\nc numFlips : 7 \n" + FOUND, 7),
        (FAILED + b"c numFlips : 7 \n" + FOUND, None),
        (b"number solutions found = 1\nmean flips until assign = 13.0\n" + FOUND, 13),
        (b"number solutions found = 4\nmean flips until assign = 13.0\n" + FOUND, None),
        (b"cutoff = 50\ntries = 3\nnumber solutions found = 0\nASSIGNMENT NOT FOUND\n", 150),
    ],
)
def test_steps_cover_every_try_or_are_left_out(stdout, steps):
    assert read(stdout, 0)[2] == steps


@pytest.mark.parametrize(
    ("line", "steps", "unit"),
    [
        ("c flips: 123", 123, "flips"),
        ("c Total Flips = 1,234,567", 1234567, "flips"),
        ("number of steps 123", 123, "steps"),
        ("c num_flips=123", 123, "flips"),
        ("c #iterations : 123 (0.1 s)", 123, "steps"),
        ("c 123 flips", 123, "flips"),
        ("c Solution found after 123 steps.", 123, "steps"),
        ("c flips: 1\nc flips: 123", 123, "flips"),
        ("c flips: 9\nc conflicts: 123\nc   steps: 9", 123, "conflicts"),
        ("RunsExecuted = 1\nSteps_Mean = 123\nSteps_Median = 9", 123, "steps"),  # UBCSAT
        ("RunsExecuted = 3\nSteps_Mean = 33.3333333333 \nCPUTime_Mean = 9", 100, "steps"),
        ("RunsExecuted = 2\nSteps_Mean = 1e+12", 2 * 10**12, "steps"),
        ("c flips: 9\nc --- [ statistics ] ---", 0, "conflicts"),
        ("c max flips: 9\nc flips/sec: 9\nc flips per second = 9\nc 9 flips/s", None, "steps"),
        ("c 9 flips per second\nc flips: 1.5e6\nc flips: 12k\nc restart steps: 9", None, "steps"),
    ],
)
def test_the_usual_spellings_of_steps(line, steps, unit):
    claim = interpret(Printed(transcript_of(f"{line}\ns UNKNOWN\n", 3), None, 0))
    assert (claim.steps, claim.unit) == (steps, unit)


@pytest.mark.parametrize(
    ("count", "steps"), [("1,200", 1200), ("1.2e3", 1200), ("many", None), ("inf", None)]
)
def test_a_pattern_alone_counts_the_steps(count, steps, monkeypatch):
    current().take_state()
    text = f"c flips: 7\nc Moves = {count}\ns SATISFIABLE\nv -1 2 3 0\n"
    solver = command_solver(["printf", text], steps=r"^c Moves = (\S+)$")
    assert run_solver(solver, ONLY_MODEL).steps == steps
    assert ("finds no count" in str(current().state.notes)) == (steps is None)


@pytest.mark.parametrize(("steps", "error"), [("a", "0 groups"), ("(a)(b)", "2 groups"), ("(", "")])
def test_a_pattern_needs_one_group(steps, error):
    with pytest.raises(ValueError, match=f"steps=.*{error}.*one group"):
        command_solver("sat", steps=steps)


def test_the_command_takes_a_pattern_and_weights(qhidden):
    need("picosat")
    sweep = "sweep -n 9 --count 2 --weights 1,0,1 --weights 2-hidden --steps 'moves (.*)'"
    code, out, _ = qhidden(f"{sweep} -- sh -c 'echo c moves 4321; picosat'")
    assert [line.split()[0] for line in out.splitlines()] == ["weights", "1.0,0.0,1.0", "2-hidden"]
    assert (code, out.count("100% (16-100)      4,321")) == (0, 2)
    assert "--steps is for a program" in qhidden(f"{sweep} --solver glucose4")[2]
    assert "give k numbers" in qhidden("generate --weights 1,x,1")[2]


def test_more_values_than_any_model_has_are_not_kept():
    assert read(b"s SATISFIABLE\n" + b"v 1 1 1 1 1 1 1 1\n" * 100_000)[0] == "unreadable"


PIECES = [b"s ", b"SAT", b"UNSAT", b"v ", b"1 ", b"-2", b"0", b"\n", b"\r", b"\xff", b"conflicts:"]


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES), max_size=16).map(b"".join) | st.binary(), st.integers(1, 9)
)
def test_any_output_reads_the_same_however_it_arrives(stdout, step):
    assert read(stdout, step=step) == read(stdout)


ONLY_MODEL = Formula([[-1], [2], [3]], [-1, 2, 3])


def verdict(output, formula=ONLY_MODEL):
    return run_solver(lambda clauses: f"s SATISFIABLE\n{output}\n", formula, isolate=False).verdict


@pytest.mark.parametrize(
    "model",
    [
        "v -1\n2 3 0",
        "v\n-1\nc more\n2\nv 3",
        "v -1 2 3\n42",
        "v 011",
        "v 0 1 1",
        "v 011 0",
        "v\u00a0-1\u00a02\nv 3 0",
    ],
)
def test_a_model_is_right_in_any_common_form_and_wrong_if_a_value_is(model):
    assert verdict(model) == "solved"
    assert verdict(model, Formula([[-1], [2], [-3]], [-1, 2, -3])) == "wrong_model"


def test_bits_may_end_at_the_last_used_variable_but_literals_are_not_taken_for_bits():
    assert verdict("v 011", Formula(ONLY_MODEL.clauses, [-1, 2, 3, 4, 5])) == "solved"
    assert verdict("v 1\nv 0", Formula([[1]], [1])) == "solved"
    assert verdict("v 1 0", Formula([[1], [-2]], [1, -2])) == "wrong_model"
    assert verdict("v 10", Formula([[1], [-2]], [1, -2, *range(3, 12)])) == "wrong_model"


def test_an_enumerator_may_wrap_its_lines():
    models = "v 1\n2 0\nv 1\n-2 0"
    assert_enumerates(lambda clauses: models, Formula([[1]], [1, 2]), isolate=False)
    with pytest.raises(WrongCount):
        assert_enumerates(lambda clauses: models, Formula([[1, 2]], [1, 2]), isolate=False)


@pytest.mark.parametrize(
    ("output", "code", "why"),
    [
        ("c fine\n\ns SATISFIABLE\r\nv -1 2\nv 3 0\nc\n", 10, ""),
        ("s UNSATISFIABLE\n", 20, ""),
        ("s SATISFAIBLE\nv -1 2 3 0\n", 10, "it has 's SATISFAIBLE' in place of 's SATISFIABLE'"),
        ("s SATISFIABLE\ns SATISFIABLE\nv 1 0\n", 10, "it has 's SATISFIABLE' and 's SATIS"),
        ("v -1 2 3 0\n", 0, "it lacks the line 's SATISFIABLE'"),
        ("", 20, "it lacks the line 's UNSATISFIABLE'"),
        ("s SATISFIABLE\nv -1 2 3\n", 10, "its v lines are no list of literals that ends in 0"),
        ("s SATISFIABLE\nv 011 0\n", 10, "its v lines are no list"),
        ("solving\ns SATISFIABLE\nv 1 0\n", 10, "the line 'solving' does not start with c, s or v"),
        ("s SATISFIABLE\nv" + " 2" * 2048 + " 0\n", 10, "it has a v line of over 4,096"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_the_sat_competition_would_reject(output, code, why):
    found = interpret(Printed(transcript_of(output, 3), None, code)).irregular
    assert found.startswith(why)
    assert bool(found) == bool(why)


def test_such_output_passes_with_one_remark(project, qhidden, monkeypatch):
    monkeypatch.chdir(project.path)
    words = ["sh", "-c", "picosat | grep -v ^s; exit 0"]
    need("picosat")
    project.makepyfile(f"""
        from pytest_qhidden import *
        def test_it(qhidden_formula): assert_solves(command_solver({words}), qhidden_formula)
    """)
    code, out, _ = qhidden("fuzz --count 9 --max-n 9 --features units --", *words)
    result = project.runpytest()
    assert (code, result.parseoutcomes()) == (0, {"passed": 10})
    assert [text.count("SAT Competition would reject") for text in (result.stdout.str(), out)] == [
        1,
        1,
    ]


@pytest.mark.parametrize("lines", ["s SATISFIABLE\nv -1\nV 2 3 0", "SAT\n-1\n2, 3, 0"])
def test_a_line_of_values_that_is_not_read_is_named(lines):
    failure = run_solver(command_solver(["printf", lines]), ONLY_MODEL).failure
    assert f"may have been lost, since the line {lines.splitlines()[-1]!r}" in str(failure)
