"""A short DPLL and PySAT's CaDiCaL, judged through the fixture, the strategies and the suite."""

import pytest
from dpll import dpll
from hypothesis import given

from pytest_qhidden import SolverSuite, assert_satisfies, assert_solves, pysat_solver
from pytest_qhidden.strategies import formulas, fuzz_formulas

cadical = pysat_solver("cadical195")


def test_dpll(qhidden_formula):
    assert_satisfies(qhidden_formula, dpll(qhidden_formula.clauses))


@pytest.mark.qhidden(n=[100, 150], q=["balanced", 0.3], count=2)
def test_cadical_in_time(qhidden_formula):
    assert_solves(cadical, qhidden_formula, within=5.0)


@pytest.mark.parametrize("solver", [dpll, cadical], ids=["dpll", "cadical"])
@given(formula=formulas() | fuzz_formulas())
def test_fuzz(solver, formula):
    assert_solves(solver, formula, within=5.0)


class TestDpll(SolverSuite):
    solver = dpll
