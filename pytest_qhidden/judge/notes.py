"""The notes that Hypothesis adds to a test's error."""

from collections.abc import Sequence
from itertools import takewhile

from pytest_qhidden.process.job import PACKAGE


def without_explanation(notes: Sequence[str]) -> list[str]:
    """Drop an "Explanation" that points into this package, or into NumPy on its behalf.

    It names lines that only failing examples ran, and those that judge a failure always are such.
    """
    kept = list(notes)
    if "Explanation:" in kept:
        start = kept.index("Explanation:")
        block = list(takewhile(lambda note: str(note).startswith("    "), kept[start + 1 :]))
        if any(PACKAGE in note or "numpy" in note for note in block):
            del kept[start : start + 1 + len(block)]
    return kept
