"""PySAT's back ends as solvers."""

import signal
import sys
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from pytest_qhidden.arguments import one_of
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.answer import Claim


def pysat_solver(name: str = "cadical195", **options: Any) -> Adapter:
    """A PySAT back end as a solver. Its steps are conflicts.

    `name` and `options` are those of `pysat.solvers.Solver`.
    """
    from pysat.solvers import Solver, SolverNames

    known = {key: names for key, names in vars(SolverNames).items() if not key.startswith("_")}
    backend = next((key for key in known if str(name).lower() in (key, *known[key])), None)
    backend = backend or one_of("PySAT back end", name, list(known))
    if backend == "cryptosat" and not find_spec("pycryptosat"):
        raise ValueError(f"the PySAT back end {name!r} needs the package pycryptosat: install it")
    alias = known[backend][-1]
    try:
        Solver(name=alias, **options).delete()
    except Exception as error:
        raise ValueError(f"PySAT's {name!r} rejects the options {options}: {error}") from None
    return _PySat(name, alias, options)


def _solve(solver: Any) -> bool:
    import pysolvers

    with suppress(pysolvers.error):
        return bool(solver.solve())
    # PySAT turns Ctrl-C into that error, keeps its handler and leaves SIGINT blocked.
    signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    raise KeyboardInterrupt


class _PySat(Adapter):
    def __init__(self, name: str, alias: str, options: dict[str, Any]) -> None:
        self.name, self._alias, self._options = name, alias, options

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self._options.items())
        return f"pysat_solver({self.name!r}{options})"

    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
        from pysat.solvers import Solver

        clauses = cnf.clauses
        with watch.running(), Solver(name=self._alias, **self._options) as solver:
            add = solver.solver.add_clause
            for clause in clauses:
                add(clause)
            model = solver.get_model() if _solve(solver) else None
            try:
                steps = solver.accum_stats()["conflicts"]
            except NotImplementedError:
                steps = None
        if model is None:
            return Claim("unsat", steps=steps)
        return Claim("sat", [np.array(model, dtype=np.int64)], steps)
