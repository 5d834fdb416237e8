"""Formulas in a few classes of size."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.stats.compare.costs import Numbers

_CLASSES = 6


class Sizes(NamedTuple):
    of_formula: Numbers  # 0 for the smallest
    labels: list[str]  # for each class together with all larger ones


def classify(formulas: Sequence[Cnf | None]) -> Sizes:
    """Many sizes, as in a folder of benchmarks, are divided at the widest gaps between them."""
    sizes = [(formula.n, formula.m) if formula else (0, 0) for formula in formulas]
    known = sorted(set(sizes))
    gaps = np.abs(np.diff(np.log1p(known), axis=0)).sum(axis=1)
    starts = [0, *sorted(np.argsort(-gaps, kind="stable")[: _CLASSES - 1] + 1)]
    classes = {
        size: number
        for number, (start, end) in enumerate(pairwise([*starts, len(known)]))
        for size in known[start:end]
    }
    labels = [
        "n={}, m={}".format(*known[start]) + ("" if start == len(known) - 1 else " and above")
        for start in starts
    ]
    return Sizes(np.array([classes[size] for size in sizes], dtype=np.intp), labels)
