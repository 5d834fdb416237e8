"""The manual's lines for other libraries."""

import re
import sys
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
[CODE] = re.findall(r"```python\n(import pycosat.*?)```", PAGE, re.DOTALL)


def test_each_passes_the_suites_edge_cases_and_its_smallest_family(project):
    # From 3.12 on, PyEDA 0.29 crashes in PyMem_Realloc, also outside the plugin.
    libraries = ["pycosat", "pycryptosat", "z3", "sympy", *["pyeda"] * (sys.version_info < (3, 12))]
    suite = "class Test_{0}(SolverSuite): solver, max_n = with_{0}, 'small'\n"
    suites = "".join(map(suite.format, libraries))
    project.makepyfile(test_it=f"{CODE}from pytest_qhidden import SolverSuite\n{suites}")
    result = project.runpytest_subprocess("-k", "edge_case or unsat-small")
    assert (result.ret, result.parseoutcomes()["passed"] > 20 * len(libraries)) == (0, True)
