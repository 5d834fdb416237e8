"""The reference and the list of features are in step with the code."""

import ast
import inspect
import re
from collections import defaultdict
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import pytest_qhidden
from pytest_qhidden import Cnf
from pytest_qhidden.inputs.formulas.features import formula_features
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.traces.kind import TRACES
from pytest_qhidden.stats.comparison import Comparison

DOCS = Path(__file__).parents[1] / "docs"
MODULES = ["", ".strategies", ".transforms", ".theory", ".reference"]


def section(page, heading):
    text = (DOCS / page).read_text(encoding="utf-8")
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def examples(*headings):
    rows = "".join(section("features.md", heading) for heading in headings)
    return dict(re.findall(r"^\| `(\w+)` \| .+ \| (.+) \|$", rows, re.MULTILINE))


def signature(function):
    given = inspect.signature(function).parameters.values()
    bare = [x.replace(annotation=x.empty) for x in given if x.name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"').replace("Ellipsis", "...")


@pytest.mark.usefixtures("reference")
@pytest.mark.parametrize("name", [f"pytest_qhidden{suffix}" for suffix in MODULES])
def test_the_reference_has_each_public_name_with_its_signature(name):
    module, text = import_module(name), section("api.md", name)
    rows = re.findall(r"^\| `([\w.]+)(\(.*?\))?` \| .+ \|$", text, re.MULTILINE)
    assert sorted(path for path, _ in rows if "." not in path) == sorted(module.__all__)
    for path, shown in rows:
        thing = reduce(getattr, path.split("."), module)
        if shown or inspect.isfunction(thing):
            assert f"{path}{shown}" == f"{path}{signature(thing)}"


def test_the_reference_has_each_fixture_flag_and_command(project, qhidden):
    listed = set(re.findall(r"`(.+?)`", section("api.md", "pytest and the shell")))
    fixtures = re.findall(r"(?m)^qhidden_\w+", project.runpytest("--fixtures").stdout.str())
    flags = re.findall(r"(?m)^  (--qhidden[\w-]+)", project.runpytest("--help").stdout.str())
    commands = re.findall(r"(?m)^    (\w+)  ", qhidden("--help")[1])
    assert listed == {*fixtures, *flags, *(f"qhidden {x}" for x in commands), "pytest.mark.qhidden"}


def test_each_feature_has_a_line_and_an_example():
    headings = "Oddities", "Shapes", "Tightness", "Structure", "Scrambling", "Layouts"
    headings += ("Beyond clauses",)
    assert {*examples(*headings)} == {*FORMULAS.features}
    assert set(TRACES.features) - set(FORMULAS.features) <= set(examples("Traces"))
    assert set(re.findall(r"`(\w+)`", section("features.md", "Traces"))) == set(TRACES.features)


def test_the_example_of_an_oddity_has_it():
    for name, example in examples("Oddities").items():
        assert name in formula_features(eval(f"Cnf({example.strip('`')})", {"Cnf": Cnf}))


def test_the_example_of_a_layout_is_what_a_program_gets():
    plain = Cnf([[1, -2], [2, 3]])
    for name, example in examples("Layouts").items():
        assert ast.literal_eval(example.split("`")[1]) in plain.with_layout(name).to_dimacs()


def public_members(kind):
    ours = (base for base in kind.__mro__ if base.__module__.startswith("pytest_qhidden"))
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {name for name in names if not name.startswith("_")}


def test_the_reference_has_each_public_member():
    listed, owners = defaultdict(set), []
    for owner, method in re.findall(r"(?m)^\| `(\w+)\.(\w+)", section("api.md", "pytest_qhidden")):
        listed[owner].add(method)
    for first, names in re.findall(r"(?m)^\|([^|]*)\| (`.*?) \|", section("api.md", "Members")):
        owners = re.findall(r"[A-Z]\w+|comparison", first) or owners
        for owner in owners:
            listed[owner].update(re.findall(r"\w+", names))
    listed["Formula"] |= listed["Cnf"]
    assert public_members(Comparison) == listed.pop("comparison")
    assert len(listed) == 8
    assert {name: public_members(getattr(pytest_qhidden, name)) for name in listed} == listed
