"""XOR and cardinality constraints, against an evaluator that shares no code with them."""

import pickle
from functools import partial
from itertools import islice, product
from pathlib import Path

import pytest
from drawing import cases, judged, plan_of, stream_of
from faulty_parts import FAULTY, Bounds, Xors
from pysat.formula import CNFPlus
from pysat.solvers import Glucose4, Minicard, Solver
from solvers import need, right

from pytest_qhidden import (
    Answer,
    Cnf,
    FalseUnsat,
    Formula,
    Trace,
    WrongModel,
    assert_enumerates,
    assert_satisfies,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    minimize,
    pysat_solver,
    read_dimacs,
    read_trace,
    transforms,
)
from pytest_qhidden.cnf.trace_file import trace_text
from pytest_qhidden.engine.records import Case
from pytest_qhidden.inputs.formulas.cutting import cut_down
from pytest_qhidden.inputs.formulas.drawing import with_features
from pytest_qhidden.inputs.formulas.features import formula_features, with_only
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.traces.kind import TRACES
from pytest_qhidden.parts import CONSTRAINTS, PARTS
from pytest_qhidden.seeds import Rng
from pytest_qhidden.settings import Settings
from pytest_qhidden.strategies import FEATURES, TRACE_FEATURES
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE

XOR, BOTH = "add_xor_clause", list(CONSTRAINTS)
MIXED = Formula(
    [[1, 2], (XOR, [1, -2, 3, 3]), ("add_atmost 1", [-1, 2, 3]), [-3], (f"{XOR} even", [])],
    [1, 2, -3],
)


def holds(calls, true):
    for method, literals in calls:
        count, last = sum(x in true for x in literals), method.split()[-1]
        is_met = {"add_clause": count > 0, XOR: count % 2, "even": not count % 2}.get(last)
        if not (count <= int(last) if is_met is None else is_met):
            return False
    return True


def models(cnf):
    assignments = product(*((v, -v) for v in range(1, cnf.n + 1)))
    calls = cnf.calls
    return (model for model in map(set, assignments) if holds(calls, model))


def drawn(features, count, max_n=None, task=SOLVE):
    return [case.input for case in islice(cases(features, max_n=max_n, task=task), count)]


@pytest.mark.parametrize("feature", BOTH)
def test_a_drawn_formula_has_the_status_that_it_claims_and_the_referee_agrees(feature):
    formulas = [x for x in drawn([feature, "unsatisfiable", "units"], 120, 9) if x._parts]
    assert {cnf._refuted for cnf in formulas} == {False, True}
    for cnf in formulas:
        assert cnf.n <= 9
        assert not any(models(cnf)) if cnf._refuted else holds(cnf.calls, set(cnf.hidden))
        found = referee.with_model(cnf._without_hidden(), Settings())
        assert found is None if cnf._refuted else holds(cnf.calls, set(found.hidden))


def test_each_kind_of_constraint_is_drawn():
    seen = set()
    for formula in drawn(BOTH, 150):
        for method, literals in formula.calls:
            width, true = len(literals), len(set(formula.hidden).intersection(literals))
            signs = {"short": 0 < width < 4, "long": width > 16, "empty": not width}
            signs["repeat"] = len(set(map(abs, literals))) < width
            if method.startswith("add_atmost"):
                bound = int(method.split()[1])
                signs = {"tight": 0 < bound == true < width, "zero": not bound}
                signs |= {"full": bound == width > true, "negative": min(literals) < 0}
            seen |= {name for name in signs if signs[name] and method != "add_clause"}
    assert seen == {"short", "long", "empty", "repeat", "tight", "zero", "full", "negative"}


def test_constraints_bring_no_other_oddity_and_can_be_taken_out():
    for cnf in drawn([*BOTH, "unsatisfiable"], 80):
        assert FORMULAS.oddities_of(cnf) <= {*BOTH}
    for cnf in drawn(FORMULAS.allowed(None, {"projection"}), 60):
        kept = with_only(cnf, {"xor_constraints"})
        assert kept._parts == cnf._parts & {"xor_constraints"}
        assert FORMULAS.oddities.keys() & formula_features(kept) <= {"xor_constraints"}


@pytest.mark.parametrize("part", PARTS)
def test_a_trace_has_a_part_only_if_that_is_allowed_and_is_saved_with_it(part, tmp_path):
    traces = drawn([part, "unsatisfiable", "sparse_ids"], 12, 20, TRACE)
    assert set().union(*(trace._parts for trace in traces)) == {part}
    for trace in traces:
        assert trace.formula.n <= 20
        assert not TRACES.with_only(trace, set(), set())._parts
        (tmp_path / "a.trace.txt").write_text(trace_text(trace))
        assert read_trace(tmp_path / "a.trace.txt") == trace
    assert part not in {*FEATURES, *TRACE_FEATURES}


@pytest.mark.parametrize(
    ("row", "model", "is_right"),
    [
        ((XOR, [1, -2]), [1, 2], True),
        ((XOR, [1, -2]), [1, -2], False),
        ((XOR, [1, 2]), [1], False),  # a partial model stands for all its completions
        ((XOR, [1, 2, 2]), [1], True),
        ((XOR, [1, 2, -2]), [1], False),  # and an XOR is no tautology
        ((f"{XOR} even", [1, 2]), [1, 2], True),
        (("add_atmost 1", [1, -2]), [1, -2], False),
        (("add_atmost 1", [1, -2]), [-1], True),
        (("add_atmost 1", [1, -2]), [1], False),
    ],
)
def test_a_model_is_held_to_each_constraint(row, model, is_right):
    if is_right:
        assert_satisfies(Cnf([row]), model)
    else:
        with pytest.raises(WrongModel, match=f"constraint 1, {row[0]}: 1 "):
            assert_satisfies(Cnf([row]), model)


def test_unsat_is_refereed_with_the_constraints():
    assert_satisfies(Cnf([(XOR, range(1, 10)), ("add_atmost 0", range(1, 10))]), False)
    with pytest.raises(FalseUnsat):
        assert_satisfies(Cnf([(XOR, range(1, 10)), ("add_atmost 1", range(1, 10))]), False)


def test_a_formula_keeps_its_constraints_as_a_value(tmp_path):
    MIXED.write(path := tmp_path / "a.cnf")
    assert path.read_text().endswith("p cnf+ 3 5\n1 2 0\nx1 -2 3 3 0\n-1 2 3 <= 1\n-3 0\nx-0\n")
    assert read_dimacs(path) == eval(repr(MIXED)) == pickle.loads(pickle.dumps(MIXED)) == MIXED
    assert Cnf([(XOR, [1, 2])]) != Cnf([[1, 2]])
    Cnf([[1, 2], ("add_atmost 1", [1, -2])]).write(path)
    assert CNFPlus(from_file=str(path)).atmosts == [[[1, -2], 1]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x 1 -2 0 c odd\r\n 1 0", [(XOR, [1, -2]), [1]]),
        ("1 0\n\tx-1 2\t0\n", [[1], (XOR, [-1, 2])]),
        ("1 -2 3 >= 2\nx 0\n", [("add_atmost 1", [-1, 2, -3]), (XOR, [])]),
        ("1 0\nx1 2\n", "line 3: 'x1 2' is not"),
        ("1\nx1 2 0\n2 0\n", "line 3: .*must stand alone"),
        ("x1 0 2 0\n", "line 2: .*must stand alone"),
        ("1 -1 <= 1\n1 0\n", "line 2: .*variable is repeated"),
        ("1 2 >= 3\n1 0\n", "line 2: 3 of 2 literals"),
        ("1 0\n2 0\nx1 2 0\n", "line 4: more clauses"),
        ("1 0\n2 0\nx 0\n", "line 4: more clauses"),
        ("x1 2 0\n", "declares 2 clauses, but only 1"),
    ],
)
def test_a_file_with_constraints_is_read_or_the_cause_is_named(tmp_path, text, expected):
    (path := tmp_path / "a.cnf").write_bytes(f"p cnf 3 2\n{text}".encode())
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            read_dimacs(path)
    else:
        assert read_dimacs(path) == Cnf(expected, 3)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: MIXED.clauses,
        lambda: MIXED.with_layout("tabs"),
        lambda: transforms.repeat_literals(MIXED),
        lambda: assert_solves(right, MIXED),
        lambda: assert_solves(Glucose4, MIXED),
        lambda: assert_solves(pysat_solver("glucose4"), Cnf([("add_atmost 1", [1, 2])])),
        lambda: assert_solves(command_solver("cadical {cnf}"), Cnf([(XOR, [1])])),
        lambda: assert_enumerates(Xors, Cnf([(XOR, [1])])),
        lambda: assert_solves_incrementally(lambda: Bounds(), Trace._solving(MIXED)),
        lambda: assert_solves_incrementally(Minicard, Trace._solving(MIXED)),
    ],
)
def test_a_constraint_is_never_taken_for_a_clause_or_dropped(misuse):
    with pytest.raises(ValueError, match=r"XOR|xor_constraints|cardinality"):
        misuse()


@pytest.mark.parametrize("method", ["add_atmost", "add_atmost -1", "solve", "fixed", "xor"])
def test_a_row_that_is_no_constraint_is_an_error(method):
    with pytest.raises(ValueError, match=repr(method)):
        Cnf([(method, [1])])


def test_variants_of_a_file_keep_its_constraints():
    variants = []
    for seed in range(8):
        part = cut_down(MIXED, 4, 2 + seed % 2, Rng(seed))
        variants.append(with_features(part, {*FEATURES}, seed, 50))
    assert all(holds(cnf.calls, set(cnf.hidden)) for cnf in variants)
    assert set().union(*(cnf._parts for cnf in variants)) == {*BOTH}


@pytest.mark.parametrize(
    ("solver", "parts"),
    [
        (right, set()),
        (Glucose4, set()),  # whose add_atmost raises NotImplementedError
        (Minicard, {"cardinality_constraints"}),
        (partial(Solver, name="cadical195"), {"user_propagators"}),  # with an AttributeError
        (Xors, {"xor_constraints"}),
        (pysat_solver("glucose4"), set()),
        (pysat_solver("gluecard4"), {"cardinality_constraints"}),
        (pysat_solver("cryptosat"), {"xor_constraints"}),
        (pysat_solver("cadical195"), {"user_propagators"}),
    ],
)
def test_a_campaign_uses_the_parts_that_the_solver_has(solver, parts):
    def used(**settings):
        features = plan_of(solver, **settings).features.values()
        return PARTS.keys() & {name for names in features for name in names}

    assert (used(), used(exclude=parts)) == (parts, set())


@pytest.mark.parametrize("feature", BOTH)
def test_each_planted_fault_is_found_and_the_right_solver_passes(feature, in_process):
    inputs = [Case(SOLVE, cnf) for names, cnf in FORMULAS.edge_cases.values() if feature in names]
    stream = stream_of(dict.fromkeys([SOLVE, TRACE], (feature, "units")))
    inputs += map(stream.__getitem__, range(250))
    base = FAULTY[feature][0].__base__
    assert not any(judged(base, case).fault for case in inputs[:40])
    for faulty in FAULTY[feature]:
        assert any(judged(faulty, case).fault for case in inputs), faulty


def test_a_failure_shrinks_to_the_constraint_that_it_needs(in_process):
    class OneTooLoose(Bounds):
        def changed(self, lits, k):
            return lits, k + (k > 1)

    formulas = drawn(["cardinality_constraints"], 30)
    failing = next(x for x in formulas if x.m > 20 and judged(OneTooLoose, Case(SOLVE, x)).fault)
    [(method, literals)] = [x for x in minimize(OneTooLoose, failing).calls if x[0] != "add_clause"]
    assert (method, len(literals)) == ("add_atmost 2", 3)


def test_a_proof_beside_constraints_is_not_checked_but_the_answer_is(context):
    class Proves(Xors):
        def solve(self):
            return Answer(False, proof="0\n")

    assert_solves(Proves, Cnf([(XOR, [1, 2]), (XOR, [1, -2])]))
    assert "not checked" in context.state.notes["proofs of Proves"]
    with pytest.raises(FalseUnsat):
        assert_solves(Proves, Cnf([(XOR, [1, 2]), [-1], [2]]))


def test_a_program_gets_x_lines_only_if_it_accepts_them(qhidden):
    need("cryptominisat5")
    need("cadical")
    assert qhidden("init -- cryptominisat5 --verb 0")[0] == 0
    assert 'accepts = "xor"' in Path("qhidden.toml").read_text()
    assert qhidden("fuzz --max-n 20 --count 12 --features xor_constraints,empty_clause")[0] == 0

    ignores = ["--", "sh", "-c", 'grep -v "^x" | cadical -q -f']
    assert qhidden("init --config other.toml", *ignores)[0] == 0
    assert "accepts" not in Path("other.toml").read_text()
    fuzz = "fuzz --first --max-n 20 --count 5 --minimize 0 --features xor_constraints"
    assert "not tried: xor_constraints" in "".join(qhidden(fuzz, *ignores)[1:])
    code, out, _ = qhidden(fuzz, "--accepts=xor", *ignores)
    assert (code, " --accepts=xor " in out) == (1, True)
    assert qhidden("replay qhidden-failures --accepts=xor", *ignores)[0] == 1
    assert qhidden("replay qhidden-failures", *ignores)[0] == 2
    assert qhidden("replay qhidden-failures")[0] == 0


@pytest.mark.parametrize("word", ["xor", "ccadical", "atmost"])
def test_accepts_is_not_ignored(word):
    with pytest.raises(ValueError, match=word):
        assert_solves(right, Cnf([[1]]), accepts=[word])


def test_a_task_that_takes_only_clauses_says_that_accepts_has_no_effect():
    plan = plan_of(command_solver("sat"), accepts="xor", task="count")
    assert "no effect" in plan.remarks["accepts"]


def test_a_program_may_reject_the_header_of_minicard_on_plain_clauses(qhidden):
    need("cadical")
    Path("a.cnf").write_text("p cnf+ 1 1\n1 0\n")
    assert qhidden("replay a.cnf -- cadical {cnf}")[0] == 0
