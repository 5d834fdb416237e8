import ast
import graphlib
import re
from pathlib import Path

import pytest_qhidden

ROOT = Path(pytest_qhidden.__file__).parent
LAYERS = [
    {"arguments", "clock", "files", "limits", "spelling", "settings"},
    {"theory", "seeds"},
    {"parts"},
    {"cnf"},
    {"transforms"},
    {"process"},
    {"solvers"},
    {"inputs"},
    {"reference", "proofs"},
    {"tasks"},
    {"engine"},
    {"stats"},
    {"report"},
    {"checks", "described", "space", "profile", "discovery"},
    {"strategies", "suite", "plugin", "cli", "__main__"},
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): set(imports(path))
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def layer(name):
    return next((i for i, names in enumerate(LAYERS) if name.split(".")[1] in names), -1)


def test_a_layer_imports_only_from_those_above_it():
    for module, names in MODULES.items():
        assert layer(module) >= 0
        assert all(layer(n) <= layer(module) for n in names if n.startswith("pytest_qhidden."))
        knows_pytest = any(name.split(".")[0] in ("pytest", "_pytest") for name in names)
        assert not knows_pytest or module.split(".")[1] in ("plugin", "suite")


def test_process_knows_nothing_of_sat():
    imported = {n for m, names in MODULES.items() if m.split(".")[1] == "process" for n in names}
    assert "psutil" in imported
    assert not {name.split(".")[0] for name in imported} & {"numpy", "pysat"}
    ours = {n.split(".")[1] for n in imported if n.startswith("pytest_qhidden.")}
    assert ours == {"process", "clock"}


def test_imports_have_no_cycle():
    graph = {
        module: {other for other in MODULES for name in names if f"{name}.".startswith(f"{other}.")}
        for module, names in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_each_public_name_loads_and_a_star_import_takes_no_module():
    for name in pytest_qhidden.__all__:
        assert getattr(pytest_qhidden, name).__name__ == name
    assert {"theory", *pytest_qhidden.__all__} <= set(dir(pytest_qhidden))
    assert "reference" not in pytest_qhidden.__all__


def test_enumeration_is_known_only_to_its_module_its_registration_and_its_public_names():
    mention = re.compile(r"enumerat(?!e\(|e, )", re.IGNORECASE)  # but not Python's `enumerate`
    knowing = {
        path.relative_to(ROOT).as_posix()
        for path in ROOT.rglob("*.py")
        if mention.search(path.read_text())
    }
    public = {"checks/solves.py", "engine/failures.py", "settings.py", "strategies.py", "suite.py"}
    assert knowing == {"tasks/enumerate.py", "tasks/__init__.py", *public}
