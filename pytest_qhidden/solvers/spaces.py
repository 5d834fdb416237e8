"""Which options a solver is fuzzed with."""

import re

from pytest_qhidden.fuzz.options import Space
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.command import OPTIONS
from pytest_qhidden.solvers.help import FLAGS
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.python import Solver, parameters_of


def option_space(solver: Solver, given: Space | None, way_out: str) -> Space:
    """Those in a program's help, and the `given` ones, where no values leave an option out."""
    if isinstance(solver, Adapter):
        solver.check_options(given or ())
    else:
        parameters_of(solver, given or ())
    space: Space = {}
    if isinstance(solver, Program) and solver.takes_options:
        if not solver.help.options and given is None:
            seen = solver.help.trouble or f"none of {', '.join(FLAGS)} lists their values"
            raise ValueError(
                f"the options of {solver.name} cannot be read from its help ({seen}): "
                f"{way_out}, or drop {OPTIONS}"
            )
        fixed = {re.sub(r"^--?(no-)?|=.*", "", word) for word in solver.words if word[:1] == "-"}
        space = {name: option for name, option in solver.help.space().items() if name not in fixed}
    return {name: option for name, option in (space | (given or {})).items() if option.values}


def options_hint(solver: Solver) -> str:
    """For a program whose options could be fuzzed and are not."""
    if isinstance(solver, Program) and not solver.takes_options and (space := solver.help.space()):
        return (
            f"{solver.name} lists {len(space)} options: put {OPTIONS} in its command "
            "to fuzz them too, which reaches far more of its code"
        )
    return ""
