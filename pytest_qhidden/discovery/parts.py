"""Finding out what a program or a library takes beyond clauses, for the setting `accepts`."""

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.records import Case
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE

_XOR = "add_xor_clause"
# The XORs leave one model, which a program that passes over them cannot find for each formula.
_WITH_XORS = [
    Formula([[1], *((_XOR, [-v, v + 1]) for v in range(1, 4)), [1, 2, 3, 4]], [1, 2, 3, 4]),
    Formula([[1], *((_XOR, [v, v + 1]) for v in range(1, 4)), [1, 2, 3, 4]], [1, -2, 3, -4]),
    Formula([[-1], *((_XOR, [v, v + 1]) for v in range(1, 4)), [1, 2, 3, 4]], [-1, 2, -3, 4]),
]
# Read as clauses, or passed over, these XORs have a model.
_ODD_CYCLE = Cnf([[1, 2, 3], (_XOR, [1, 2]), (_XOR, [2, 3]), (_XOR, [1, 3])])
# A library that wraps CaDiCaL may export its calls for another kind of pointer, and then fails.
_WITH_CCADICAL = Trace(
    [("add_clause", [1]), ("add_clause", [1, 2]), ("freeze", [2]), ("solve", []), ("melt", [2])]
)


def accepted_by(solver: Adapter, settings: Settings, workers: Workers) -> list[str]:
    """The words of `accepts` with which the solver gives right answers where they matter."""
    experiments: dict[str, list[Case]] = {}
    if solver.reads_dimacs:
        refutes = not (settings.allow_give_up or settings.allow_timeout or solver.takes_solution)
        formulas = [_ODD_CYCLE, *_WITH_XORS] if refutes else _WITH_XORS
        if refutes or settings.require_model:  # otherwise a bare claim of SAT would pass
            experiments["xor"] = [Case(SOLVE, cnf) for cnf in formulas]
    if solver.library():
        experiments["ccadical"] = [Case(TRACE, _WITH_CCADICAL)]

    def passes(case: Case, word: str) -> bool:
        try:
            return judge_of(solver, workers)(case, settings.changed(accepts=word)).result.solved
        except ValueError:  # the library lacks the call
            return False

    return [word for word, cases in experiments.items() if all(passes(x, word) for x in cases)]
