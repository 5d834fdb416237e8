"""The formulas on which a solver is watched, and what is found out about the solver."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.engine.records import Judged
from pytest_qhidden.settings import Settings
from pytest_qhidden.transforms import unsatisfiable_twin

_VALUES = 0x2D35_96C9_A65A  # a bit for each variable. Any three in a row have both values


@dataclass
class Findings:
    described: dict[str, Any]  # the solver's keys, which start as the user gave them
    settings: Settings
    turned_off: list[str] = field(default_factory=list)  # settings that the solver cannot meet
    runs: list[Judged] = field(default_factory=list)  # each judged by all that was found
    may_give_up: bool = False  # the solver's answer on a formula with no model need not mean UNSAT

    def turn_off(self, setting: str) -> None:
        """Note that the solver lacks what this setting demands."""
        self.turned_off.append(setting)
        self.settings = self.settings.changed(**{setting: False})


def _at_most(n: int, settings: Settings) -> int:
    return max(3, min(n, settings.max_n)) if isinstance(settings.max_n, int) else n


@cache
def _one_model(n: int, seed: int) -> Formula:
    """A formula with one model, which no reversed or shifted reading of the output would fit."""
    hidden = [v if _VALUES >> (v + seed) & 1 else -v for v in range(1, n + 1)]
    return generate(n, ratio=6, q="naive", seed=seed, hidden=hidden, distinct=n > 5, unique=True)


def satisfiable(settings: Settings) -> list[Formula]:
    """Formulas that any search solves, each with one model."""
    return [_one_model(_at_most(n, settings), seed) for seed, n in enumerate((11, 12, 13))]


def unsatisfiable(settings: Settings) -> list[Cnf]:
    formulas = (_one_model(_at_most(n, settings), seed) for seed, n in enumerate((10, 8), 3))
    return list(map(unsatisfiable_twin, formulas))


def wide(settings: Settings) -> Formula:
    """A formula whose model may take more than one line. Plain backtracking may time out on it."""
    return _one_model(_at_most(40, settings), 5)


def deceptive(settings: Settings) -> Formula:
    """A formula on which a local search reaches its cutoff, and so shows how it gives up."""
    return generate(_at_most(300, settings), q="deceptive")


def briefly(settings: Settings, runs: list[Judged]) -> Settings:
    """The settings for a run that may time out, given the earlier `runs`."""
    slowest = max((x.result.seconds for x in runs if not x.result.late), default=0)
    return settings.with_wall_budget(min(settings.wall_budget, settings.scaled(1) + 20 * slowest))
