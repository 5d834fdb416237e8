"""The pytest plugin. Every pytest run loads it, so it imports the rest only when it is used."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pytest

from pytest_qhidden.checks.context import current
from pytest_qhidden.plugin import options
from pytest_qhidden.plugin.session import Session

if TYPE_CHECKING:
    from collections.abc import Callable

    from pytest_qhidden.checks.regression import Baseline
    from pytest_qhidden.cnf.formula import Cnf, Formula

_SESSION = pytest.StashKey[Session]()


def pytest_addoption(parser: pytest.Parser) -> None:
    options.declare(parser)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "qhidden(n=50, count=10, files=None, strict=True, **arguments_of_generate): the "
        "formulas of qhidden_formula and qhidden_formulas. A list makes a grid; files is a glob.",
    )
    config.stash[_SESSION] = Session(config)
    config.pluginmanager.register(config.stash[_SESSION], "qhidden-session")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "qhidden_formula" in metafunc.fixturenames:
        from pytest_qhidden.plugin.marker import parametrize

        parametrize(metafunc, metafunc.config.stash[_SESSION].options.count)


@pytest.fixture
def qhidden_formula(request: pytest.FixtureRequest) -> Cnf:
    """A satisfiable formula: one test item for each, as @pytest.mark.qhidden describes."""
    from pytest_qhidden.plugin.marker import build

    if not hasattr(request, "param"):
        pytest.fail(
            "qhidden_formula must be an argument of a pytest test function or of its fixtures: "
            "elsewhere, use qhidden_formulas or qhidden_factory",
            pytrace=False,
        )
    return build(request.param, request.node)


@pytest.fixture
def qhidden_formulas(request: pytest.FixtureRequest) -> list[Cnf]:
    """The formulas of qhidden_formula as one list, for statistics."""
    from pytest_qhidden.plugin.marker import build, recipes_of

    count = request.config.stash[_SESSION].options.count
    return [build(recipe, request.node) for recipe in recipes_of(request.node, count)]


@pytest.fixture(scope="session")  # Hypothesis objects to function-scoped fixtures
def qhidden_factory() -> Callable[..., Formula]:
    """`generate`, with --qhidden-seed mixed into its seed. It keeps no state."""
    from pytest_qhidden.arguments import integer
    from pytest_qhidden.cnf.generate import generate
    from pytest_qhidden.seeds import derive_seed

    def factory(n: int = 50, *, seed: int = 0, **arguments: Any) -> Formula:
        run = current().settings.seed
        return generate(n, seed=integer("seed", seed) ^ (run and derive_seed(run)), **arguments)

    return factory


@pytest.fixture
def qhidden_baseline(request: pytest.FixtureRequest) -> Baseline:
    """Compares a Measurement with the baseline saved beside the test: `.check(measurement)`."""
    from pytest_qhidden.checks.regression import Baseline
    from pytest_qhidden.files import distinct_name
    from pytest_qhidden.plugin.marker import name_in_file

    path = request.node.path
    name = distinct_name(name_in_file(request.node))
    save = request.config.stash[_SESSION].options.save_baseline
    return Baseline(path.parent / "qhidden-baselines" / path.stem / name, save=save)
