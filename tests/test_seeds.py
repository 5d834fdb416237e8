"""Seeds keep their formulas in every release, beyond `generate` too."""

import hashlib
from itertools import islice

from drawing import fuzz_stream

from pytest_qhidden import Answer, generate, measure, run_solver, transforms
from pytest_qhidden.stats.sweep import formulas_at
from pytest_qhidden.strategies import FEATURES


def digest(formulas):
    text = " ".join(f"{f.digest} {f.layout} {getattr(f, 'hidden', None)}" for f in formulas)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def transformed():
    needs = {"add_component": {"other": generate(4)}, "spread_variables": {"n": 99}}
    return [getattr(transforms, name)(generate(12), **needs.get(name, {})) for name in NAMES]


NAMES = [
    "add_binaries",
    "add_component",
    "add_equivalences",
    "add_gates",
    "add_implication_chain",
    "add_nearly_subsumed_clauses",
    "add_pure_literals",
    "add_subsumed_clauses",
    "add_tautologies",
    "add_units",
    "add_unused_variables",
    "add_wide_clauses",
    "flip_polarities",
    "hide_constant",
    "mix_widths",
    "permute_variables",
    "repeat_clauses",
    "repeat_literals",
    "repeat_units",
    "shuffle_clauses",
    "shuffle_literals",
    "spread_variables",
    "tighten",
    "unsatisfiable_twin",
]


def test_transformations():
    assert digest(transformed()) == "f5537572f05b"


def test_the_fuzz_command():
    assert digest(f for f, _ in islice(fuzz_stream(list(FEATURES), 0), 60)) == "412e9a707832"


def test_the_fixture(project):
    project.makepyfile("def test_it(qhidden_formulas): print(qhidden_formulas[1].digest)")
    project.runpytest("-s", "--qhidden-seed=3").stdout.fnmatch_lines(["*7629a48372c57757"])


def test_the_sweep_and_the_solvers_seeds():
    def solver(clauses, seed):
        return Answer(None, seed)

    result = measure(solver, formulas_at({"n": 9, "q": 0.3}, count=1, seed=0))
    assert (result.digests[0], result.runs[0].steps) == ("6c2c0d364bb9faca", 918985977)
    assert run_solver(solver, generate(9)).steps == 1988747539
