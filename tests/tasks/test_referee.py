"""What the referee remembers of a trace that is played again."""

import pytest

from pytest_qhidden import Trace
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks import referee

TRACE = Trace(
    [("add_clause", [1, 2]), ("solve", [-1]), ("add_clause", [1, -2]), ("solve", [-1, 2])]
)
EARLY, LATE = TRACE._solves
CORE = LATE._replace(assumed=(-1,))


@pytest.fixture
def asked(monkeypatch):
    referee._refutations.cache_clear()
    calls, ask = [], referee.ask
    monkeypatch.setattr(referee, "ask", lambda *arguments: calls.append(1) or ask(*arguments))
    return calls


def refuted(*queries):
    return referee.refuted(TRACE.formula, list(queries), Settings())


def test_a_core_is_refuted_once_and_then_refutes_more_assumptions(asked):
    assert (refuted(CORE), refuted(CORE, LATE), len(asked)) == (1, 2, 1)


def test_a_core_refutes_neither_fewer_clauses_nor_fewer_assumptions(asked):
    without = LATE._replace(assumed=())
    assert refuted(CORE) == 1
    assert (refuted(EARLY, CORE), refuted(CORE, without, LATE), refuted(without)) == (0, 1, 0)
    assert len(asked) == 4
