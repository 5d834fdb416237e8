"""The faulty solvers of this folder, and two right solvers, by names that every front takes.

Solvers that fail only under a setting go through the fronts in test_fronts and test_outcomes.
"""

import os
from functools import partial

import front_solvers
import solvers
from faulty_cdcl import ALL_DEEP_FAULTS, ALL_FAULTS, cdcl
from faulty_incremental import FAULTY, Right

from pytest_qhidden import command_solver, ipasir_solver

RIGHT = {"right": cdcl, "Right": Right}
INCREMENTAL = {kind.__name__: kind for kind in (*FAULTY, Right, front_solvers.RefutesIncrementally)}
SIMPLE = "refutes misreads_text CollectsAndRefutes gives_up says_only_sat lists_models"
SIMPLE += " rejects_tautologies holds_nine_variables"
HANGING = ["spin", "hangs_on_positive_clause"]
IN_PYTHON = (
    RIGHT
    | INCREMENTAL
    | {fault: partial(cdcl, fault=fault) for fault in ALL_FAULTS + ALL_DEEP_FAULTS}
    | {name: getattr(front_solvers, name) for name in SIMPLE.split()}
    | {name: getattr(solvers, name) for name in ("all_true", *HANGING)}
)
# The values of FAULT in faulty_ipasir.c, and the flags that build faulty_reader.c.
FAULTS = "load global twice release add early hang stop learn code unknown unset negative value"
IN_THE_LIBRARY = [*FAULTS.split(), "model", "core"]
IN_THE_PROGRAM = {
    "WIDE": "-fsanitize=address",
    "IDS": "-fsanitize=address",
    "LEAK": "-fsanitize=address",
    "OVERFLOW": "-fsanitize=undefined",
    "ASSERT": "-UNDEBUG",
}
NAMES = [*IN_PYTHON, *IN_THE_LIBRARY, *IN_THE_PROGRAM]


def __getattr__(name):
    """The solver of that name. For a solver in C, the variable BUILT holds its path."""
    if name in IN_THE_LIBRARY:
        return ipasir_solver(os.environ["BUILT"])
    if name in IN_THE_PROGRAM:
        return command_solver([os.environ["BUILT"], "{cnf}"])
    if name not in IN_PYTHON:
        raise AttributeError(name)
    return IN_PYTHON[name]
