"""From @pytest.mark.qhidden to test items, and from an item to its formula."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from pytest_qhidden.arguments import flag, integer, one_of
from pytest_qhidden.checks.context import current
from pytest_qhidden.files import matching

if TYPE_CHECKING:
    from pytest_qhidden.cnf.formula import Cnf

_GENERATE = ("n", "ratio", "m", "k", "q", "weights", "seed", "hidden", "distinct", "unique")
MAX_RECIPES = 1_000_000


@dataclass(frozen=True)
class Recipe:
    """How to make a formula. The run's seed is not part of it, so that ids stay the same."""

    id: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    index: int = 0
    file: Path | None = None


def parametrize(metafunc: pytest.Metafunc, default_count: int) -> None:
    try:
        recipes = recipes_of(metafunc.definition, default_count)
    except pytest.fail.Exception:
        return  # the error is raised again at set-up, where it fails this test alone
    metafunc.parametrize("qhidden_formula", recipes, ids=[r.id for r in recipes], indirect=True)


def recipes_of(node: pytest.Item, default_count: int) -> list[Recipe]:
    marker = node.get_closest_marker("qhidden")
    given = dict(marker.kwargs) if marker else {}
    try:
        if marker and marker.args:
            if len(marker.args) > 1 or "n" in given:
                raise TypeError(
                    f"only n may go without its name, not {marker.args!r}: use keywords"
                )
            given["n"] = marker.args[0]
        for name in given:
            one_of("argument", name, (*_GENERATE, "count", "files", "strict"))
        if "files" not in given:
            if "strict" in given:
                raise ValueError("strict= is about reading files=: give that too, or drop it")
            return _grid(given, default_count)
        strict = flag("strict", given.pop("strict", True))
        if len(given) > 1:
            raise ValueError(
                f"files= cannot go with {sorted(given.keys() - {'files'})}: drop those"
            )
        return _files(given["files"], node.path.parent, strict)
    except (TypeError, ValueError) as error:
        problem = str(error)
    _fail(node, problem)


def _fail(node: pytest.Item, problem: str) -> NoReturn:
    pytest.fail(f"@pytest.mark.qhidden of {node.nodeid}: {problem}", pytrace=False)


def _grid(given: dict[str, Any], default_count: int) -> list[Recipe]:
    count = given.pop("count", 1 if "seed" in given else default_count)
    given.setdefault("n", 50)
    axes = {name: _values(name, given[name]) for name in _GENERATE if name in given}
    points = list(itertools.product(*map(enumerate, axes.values())))
    count = integer("count", count, 1, MAX_RECIPES // len(points))
    recipes = []
    for point in points:
        arguments = {name: value for name, (_, value) in zip(axes, point, strict=True)}
        words = [
            _word(name, value, position)
            for name, (position, value) in zip(axes, point, strict=True)
            if name == "n" or len(axes[name]) > 1
        ]
        recipes += [Recipe("-".join([*words, str(i)]), arguments, i) for i in range(count)]
    return recipes


def _values(name: str, value: Any) -> list[Any]:
    """The values on one axis. For `weights` and `hidden`, a list of numbers is one value."""
    if isinstance(value, str | Number) or not hasattr(value, "__len__"):
        return [value]
    if isinstance(value, set | frozenset) and name != "hidden":
        raise TypeError(f"{name}={value!r} has no order, which test ids need: use a list")
    if not len(value):
        raise ValueError(f"{name}={value!r} is empty, so the test would not run: give a value")
    if name in ("weights", "hidden") and all(isinstance(item, Number) for item in value):
        return [value]
    return list(value)


def _word(name: str, value: Any, position: int) -> str:
    if isinstance(value, str):
        return value
    return f"{name}{value if isinstance(value, Number) else position}"


def _files(patterns: Any, folder: Path, strict: bool) -> list[Recipe]:
    names: list[str] = []
    for pattern in map(os.fspath, _values("files", patterns)):
        found = [x for x in matching(pattern, folder) if (folder / x).is_file()]
        if not found:
            raise ValueError(f"files={pattern!r} matches no file in {folder}: correct the pattern")
        names += found
    paths = {name: Path(name) for name in names}
    ambiguous = len({path.name for path in paths.values()}) < len(paths)
    return [
        Recipe(p.as_posix() if ambiguous else p.name, {"strict": strict}, file=folder / p)
        for p in paths.values()
    ]


def build(recipe: Recipe, node: pytest.Item) -> Cnf:
    from pytest_qhidden.cnf.generate import generate
    from pytest_qhidden.cnf.reader import read_dimacs
    from pytest_qhidden.seeds import derive_seed

    try:
        if recipe.file:
            return read_dimacs(recipe.file, **recipe.arguments)
        arguments = dict(recipe.arguments)
        if "seed" in arguments:
            seed = integer("seed", arguments["seed"])
            arguments["seed"] = derive_seed("marker", seed, recipe.index) if recipe.index else seed
        else:
            # Not from the test's name or place, so that renaming it keeps its formulas.
            size = (str(arguments.get(name)) for name in ("n", "ratio", "m", "k", "q"))
            arguments["seed"] = derive_seed("fixture", current().settings.seed, recipe.index, *size)
        return generate(**arguments)
    except (TypeError, ValueError, OSError) as error:
        problem = str(error)
    _fail(node, problem)


def name_in_file(item: pytest.Item) -> str:
    """The test's name, such as `TestIt::test_a[x]`. xdist may add `@group` to its node id."""
    outside = (pytest.Session, pytest.Directory, pytest.File)
    return "::".join(node.name for node in item.listchain() if not isinstance(node, outside))
