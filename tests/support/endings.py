"""Every way in which a run can end: a solver that ends so, the outcome, and the exit code."""

import errno
import os
import time
from typing import Any, NamedTuple

from front_solvers import dithers
from pysat.solvers import Glucose4
from solvers import right, spin

from pytest_qhidden import Answer, Cnf, Trace, command_solver, generate

SAT, UNSAT = generate(9), Cnf([x, y] for x in (1, -1) for y in (2, -2))
TRACE = Trace([("add_clause", [1]), ("solve", [-1])], [1])


class Ending(NamedTuple):
    outcome: str  # its word in a campaign's counts, or the failure
    code: int
    solver: Any
    settings: dict = {}  # noqa: RUF012
    given: Any = SAT


def sh(script):
    """A program whose formula is $0, and whose proof is $1."""
    return command_solver(["sh", "-c", script, "{cnf}", "{proof}"])


def checked_by(script):
    return command_solver("cadical {cnf} {proof}", checker=["sh", "-c", script, "{proof}"])


def with_option(ending):
    return command_solver(["sh", "-c", f"[ $# = 0 ] && exec cadical; {ending}", "sh", "{options}"])


def beyond_easy(ending):
    return lambda clauses: ending() if len(clauses) > 14 else right(clauses)


def raising(error):
    def solver(clauses):
        raise error

    return solver


class EmptyCores(Glucose4):
    def get_core(self):
        return []


class ReturnsTheClauses:
    def ask(self, solver, formula):
        return solver(formula.clauses)

    def check(self, formula, answer):
        assert list(answer) == formula.clauses


OWN_TASK = {"task": ReturnsTheClauses}
OPTION, BRIEF = {"options": {"x": [1]}}, {"within": 0.05}
SLEEPER = beyond_easy(lambda: time.sleep(60))
ENDINGS = {
    # Passes
    "model": Ending("solved", 0, right),
    "own_check_holds": Ending("solved", 0, lambda c: c, OWN_TASK),
    "irregular_output": Ending("solved", 0, sh("cadical $0 | grep ^v")),
    "bare_sat_allowed": Ending("solved", 0, lambda c: True, {"require_model": False}),
    "unsat": Ending("refuted", 0, right, given=UNSAT),
    "unsat_with_proof": Ending("refuted", 0, sh("cadical $0 $1"), given=UNSAT),
    # Allowed, and counted apart
    "giving_up_allowed": Ending("gave up", 0, beyond_easy(lambda: None), {"complete": False}),
    "time_out_allowed": Ending("out of time", 0, SLEEPER, BRIEF | {"allow_timeout": True}),
    "usage_error": Ending("refused", 0, with_option("echo invalid option $1; exit 1"), OPTION),
    "declared_refusal": Ending(
        "refused", 0, with_option("echo x is odd; exit 1"), OPTION | {"refuses": "is odd"}
    ),
    # Faults
    "wrong_model": Ending("WrongModel", 1, lambda c: [1, -1]),
    "false_unsat": Ending("FalseUnsat", 1, lambda c: False),
    "wrong_core": Ending("WrongCore", 1, EmptyCores, given=TRACE),
    "wrong_count": Ending("WrongCount", 1, lambda c: 1000, {"enumerates": True}),
    "wrong_proof": Ending("WrongProof", 1, lambda c: Answer(right(c), proof="x"), given=UNSAT),
    "checker_rejects": Ending("WrongProof", 1, checked_by("echo s NOT VERIFIED"), given=UNSAT),
    "own_check_fails": Ending("WrongAnswer", 1, lambda c: c[1:], OWN_TASK),
    "dithering": Ending("NotDeterministic", 1, dithers, {"deterministic": True}),
    "giving_up": Ending("GaveUp", 1, lambda c: None),
    "wall_time": Ending("BudgetExceeded", 1, SLEEPER, BRIEF),
    "cpu_time": Ending("BudgetExceeded", 1, spin, {"cpu": 0.02}),
    "memory": Ending("BudgetExceeded", 1, lambda c: b"x" * 2**25 and right(c), {"memory": 2**23}),
    "exception": Ending("SolverCrashed", 1, raising(KeyError())),
    "exit": Ending("SolverCrashed", 1, lambda c: os._exit(0)),
    "signal": Ending("SolverCrashed", 1, sh("kill -SEGV $$")),
    "unknown_code": Ending("SolverCrashed", 1, sh("cadical $0; exit 3")),
    "contradicting_code": Ending("SolverCrashed", 1, sh("cadical $0; exit 20")),
    "sanitizer": Ending("SolverCrashed", 1, sh("echo a.c:1:1: runtime error: x >&2; cadical $0")),
    "crash_on_options": Ending(
        "SolverCrashed", 1, with_option("echo TypeError: invalid option >&2; exit 1"), OPTION
    ),
    "unreadable": Ending("UnreadableAnswer", 1, sh("echo yes")),
    "bare_sat": Ending("UnreadableAnswer", 1, lambda c: True),
    "talk_of_a_full_disk": Ending(
        "SolverCrashed", 1, raising(OSError(28, os.strerror(errno.ENOSPC)))
    ),
    "its_own_limit_on_files": Ending("SolverCrashed", 1, sh("ulimit -f 0; echo 0 > $1")),
    # Not judged
    "libraries_cannot_be_loaded": Ending("not judged", 2, sh("ulimit -n 3; cadical $0")),
    "proof_over_the_limit": Ending(
        "not judged",
        2,
        sh("truncate -s 5G $1; cadical $0"),
        given=UNSAT,
    ),
    "proof_in_another_format": Ending(
        "not judged", 2, lambda c: Answer(right(c), proof="o 1 1 0\n"), given=UNSAT
    ),
    "own_check_raises": Ending("not judged", 2, lambda c: None, OWN_TASK),
    "checker_crashes": Ending("not judged", 2, checked_by("kill -SEGV $$"), given=UNSAT),
    "sanitizer_cannot_start": Ending(
        "not judged", 2, sh("echo ReserveShadowMemoryRange failed >&2; exit 1")
    ),
    "usage_error_or_fault": Ending(
        "not judged", 2, with_option("echo depth must be even >&2; exit 1"), OPTION
    ),
}


def __getattr__(name):
    """So that the command can name a solver as endings:NAME."""
    if name not in ENDINGS:
        raise AttributeError(name)
    return ENDINGS[name].solver
