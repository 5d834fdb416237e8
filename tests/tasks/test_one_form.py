"""An answer that fits two forms is read in the solver's own form, which an experiment shows."""

import pytest
from pysat.solvers import Minisat22
from solvers import all_models, right

from pytest_qhidden import (
    Cnf,
    FalseUnsat,
    Formula,
    NotJudged,
    Trace,
    WrongModel,
    assert_enumerates,
    assert_satisfies,
    assert_solves,
    assert_solves_incrementally,
    run_solver,
)

pytestmark = pytest.mark.usefixtures("in_process")


def values(model):
    return [x > 0 for x in model]


def bits(model):
    return "v " + " ".join(str(int(x > 0)) for x in model)


WRITERS = {
    "values": values,
    "dummy": lambda model: [False, *values(model)],
    "tuple": lambda model: tuple(values(model)),
    "status": lambda model: (True, model),
    "literals": lambda model: [*model, 0],
    "numbers": lambda model: [int(x > 0) for x in model],
    "bits": bits,
    "v lines": lambda model: "v " + " ".join(map(str, model)),
    "count": lambda model: "v " + " ".join(map(str, model)) + "\n3",
}
UNUSED = Formula([[-1], [2]], [-1, 2, 3])
BOTH_FALSE = Formula([[-1], [-2]], [-1, -2])
FIRST_TRUE = Formula([[1], [-2]], [1, -2])


def writing(form, formula, answer):
    """A solver that gives this answer on the formula, and is right on any other."""
    return lambda clauses: answer if clauses == formula.clauses else WRITERS[form](right(clauses))


@pytest.mark.parametrize(
    ("formula", "answer", "right_form", "wrong_form", "verdict"),
    [
        (UNUSED, [False, False, True], "dummy", "values", "wrong_model"),
        (UNUSED, [False, True, False], "values", "dummy", "wrong_model"),
        (BOTH_FALSE, (False, False), "tuple", "status", "false_unsat"),
        (Formula([[-1], [2]], [-1, 2]), (False, True), "tuple", "status", "false_unsat"),
        (FIRST_TRUE, [1, 0], "numbers", "literals", "wrong_model"),
        (FIRST_TRUE, "v 1 0", "bits", "v lines", "wrong_model"),
        (Formula([[1], [3]], [1, 2, 3]), "v 1 2\n3", "v lines", "count", "wrong_model"),
    ],
)
def test_the_same_answer_is_right_from_one_solver_and_wrong_from_another(
    formula, answer, right_form, wrong_form, verdict
):
    assert run_solver(writing(right_form, formula, answer), formula).verdict == "solved"
    assert run_solver(writing(wrong_form, formula, answer), formula).verdict == verdict


def test_a_tuple_of_values_is_no_refutation():
    cnf = Cnf([[2], [-2]])
    assert run_solver(writing("status", cnf, (False, False)), cnf).verdict == "refuted"
    assert run_solver(writing("tuple", cnf, (False, False)), cnf).verdict == "wrong_model"


def test_there_is_no_experiment_where_the_forms_agree():
    calls = []
    assert_solves(lambda clauses: calls.append(1) or [1], Formula([[1]], [1]))
    assert calls == [1]


def test_no_pass_rests_on_a_form_that_the_experiment_did_not_show():
    with pytest.raises(NotJudged, match="did not show which"):
        assert_solves(lambda c: [False, True, False] if len(c) == 2 else None, UNUSED)
    assert run_solver(lambda c: [False, False, True], UNUSED).verdict == "wrong_model"


def test_an_answer_without_a_solver_has_one_fixed_reading():
    assert_satisfies(UNUSED, [False, True, False])
    with pytest.raises(WrongModel):
        assert_satisfies(UNUSED, [False, False, True])
    with pytest.raises(FalseUnsat):
        assert_satisfies(BOTH_FALSE, (False, False))


@pytest.mark.parametrize("form", ["values", "numbers", "literals", "bits"])
def test_an_enumerator_has_one_form_for_all_models(form):
    def enumerator(clauses, n, lose=0):
        written = [WRITERS[form](model) for model in all_models(Cnf(clauses, n))[lose * (n == 2) :]]
        return "\n".join(written) if form == "bits" else written

    assert assert_enumerates(enumerator, Cnf([[1]], n=2)).solved
    assert run_solver(enumerator, Cnf([[1]], 2), task="enumerate", options={"lose": 1}).failure


class Dummy:
    def __init__(self):
        self.inner = Minisat22()

    def add_clause(self, clause):
        self.inner.add_clause(clause)

    def solve(self, assumptions=()):
        return self.inner.solve(assumptions)

    def get_model(self):
        return [None, *values(self.inner.get_model())]


def test_a_class_is_enumerated_in_its_own_form():
    assert assert_enumerates(Dummy, UNUSED).solved


@pytest.mark.parametrize("form", ["numbers", "literals"])
def test_a_solver_that_is_told_the_count_may_answer_for_all_variables_at_any_point(form):
    class Sized(Dummy):
        extra = 0

        def __init__(self, n):
            super().__init__()
            self.n = n

        def get_model(self):
            true = self.inner.get_model()
            return WRITERS[form](
                [v if v in true else -v for v in range(1, self.n + self.extra + 1)]
            )

    trace = Trace([("add_clause", [-1]), ("add_clause", [2]), ("solve", []), ("add_clause", [-3])])
    assert assert_solves_incrementally(Sized, trace).solved
    Sized.extra = 1
    with pytest.raises(WrongModel):
        assert_solves_incrementally(Sized, trace)
