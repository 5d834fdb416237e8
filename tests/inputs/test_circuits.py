from itertools import product

import pytest
from solvers import right, satisfies

from pytest_qhidden import pysat_solver, run_solver
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula, planted_circuit
from pytest_qhidden.transforms import GATES

TRUTH = {
    "and": lambda a, b, c: a and b,
    "xor": lambda a, b, c: a != b,
    "ite": lambda a, b, c: b if a else c,
    "equivalence": lambda a, b, c: a,
}


@pytest.mark.parametrize("name", GATES)
def test_a_gates_clauses_allow_just_its_value(name):
    for out, *inputs in product([False, True], repeat=4):
        model = [v if value else -v for v, value in enumerate([out, *inputs], 1)]
        assert GATES[name].value(*inputs) == TRUTH[name](*inputs)
        assert satisfies(GATES[name].clauses(1, 2, 3, 4), model) == (out == TRUTH[name](*inputs))


@pytest.mark.parametrize("seed", range(5))
def test_the_inputs_decide_every_signal_and_the_hidden_model_fits(seed):
    circuit = planted_circuit(10, 4, 50, seed)
    assert circuit.n == 50
    assert satisfies(circuit.clauses, circuit.hidden)
    gates, inputs = circuit.clauses[50:], [[x] for x in circuit.hidden[:10]]
    assert right([*gates, *inputs, [-x for x in circuit.hidden[10:]]]) is False
    assert right([*gates, *([-x] for [x] in inputs)])  # the gates alone allow any input
    assert max(abs(x) for clause in circuit.clauses[:50] for x in clause) > 40


@pytest.mark.parametrize("max_n", [None, 60, 1000])
@pytest.mark.parametrize("feature", ["unsatisfiable", "empty_clause"])
def test_a_twin_has_no_model(feature, max_n):
    for seed in range(4):
        twin, applied = fuzz_formula({"circuits", feature}, 10, seed, max_n)
        assert applied == ["circuits", feature]
        assert ([] in twin.clauses) == (feature == "empty_clause")
        assert right([clause for clause in twin.clauses if clause]) is False or [] in twin.clauses
        assert run_solver(pysat_solver(), twin).verdict == "refuted"


def test_large_circuits_often_take_hundreds_of_conflicts():
    circuits = (fuzz_formula({"circuits"}, 20, seed, 1000)[0] for seed in range(21))
    assert sorted(run_solver(pysat_solver("minisat22"), c).steps for c in circuits)[14] >= 200
