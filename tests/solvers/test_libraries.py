"""The manual's lines for other libraries."""

import re
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
[CODE] = re.findall(r"```python\n(import pycosat.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("library", ["pycosat", "pycryptosat", "z3", "sympy", "pyeda"])
def test_it_passes_the_suite(project, library):
    if library == "pyeda" and sys.version_info >= (3, 12):
        pytest.skip("PyEDA 0.29 crashes in PyMem_Realloc, also outside the plugin")
    suite = f"""
from pytest_qhidden import SolverSuite

class TestIt(SolverSuite):
    solver = with_{library}
"""
    project.makepyfile(CODE + suite)
    result = project.runpytest_subprocess()
    assert (result.ret, result.parseoutcomes()["passed"] > 50) == (0, True)
