"""`Baseline`: a saved measurement to compare with."""

import json
import reprlib
from collections import Counter
from pathlib import Path

from pytest_qhidden.checks.regression import mismatch, require_no_slower
from pytest_qhidden.files import distinct_name, write_atomically
from pytest_qhidden.stats.comparison import Comparison
from pytest_qhidden.stats.criteria import (
    Average,
    Criteria,
    Metric,
    require_runs,
    require_sample_size,
)
from pytest_qhidden.stats.measurement import Measurement, NewerFormat, from_data, to_text
from pytest_qhidden.stats.sample import Sample, repeats_itself

_SAVE = "run pytest with --qhidden-save-baseline"


class Baseline:
    """The saved measurements of one test, in files whose paths start with `stem`."""

    def __init__(self, stem: Path, *, save: bool = False) -> None:
        self._stem, self._save = stem, save
        self._calls = Counter[str | None]()
        self.written: list[Path] = []

    def check(
        self,
        measurement: Measurement,
        *,
        factor: float = 1.0,
        detect: float | None = None,
        alpha: float = 0.01,
        metric: Metric | None = None,
        average: Average = "geometric",
        name: str | None = None,
    ) -> Comparison | None:
        """Compare as `assert_no_slower` does, or save if --qhidden-save-baseline is given.

        Several checks in one test are told apart by `name`, or else by their order.
        """
        __tracebackhide__ = True
        if not isinstance(measurement, Measurement):
            raise TypeError(f"measurement={reprlib.repr(measurement)} must come from measure()")
        criteria = Criteria.checked(factor, alpha, metric, average, detect)
        require_runs(len(measurement.runs), criteria)
        self._calls[name] += 1
        parts = [self._stem.name] + ([] if name is None else [distinct_name(name)])
        ordinal = f"+{self._calls[name]}" if self._calls[name] > 1 else ""
        path = self._stem.with_name(f"{'@'.join(parts)}{ordinal}.json")
        if self._save:
            require_sample_size(measurement, criteria, repeats=bool(repeats_itself(measurement)))
            write_atomically(path, to_text(measurement).encode())
            self.written.append(path)
            return None
        saved = _load(path)
        if problem := mismatch(measurement.digests, saved):
            raise AssertionError(
                f"the baseline {path} {problem}: use its marker, --qhidden-seed and "
                f"--qhidden-count, or {_SAVE}"
            )
        return require_no_slower(Sample(measurement, saved, criteria, "earlier"))


def _load(path: Path) -> Measurement:
    __tracebackhide__ = True
    try:
        return from_data(json.loads(path.read_bytes()))
    except FileNotFoundError:
        problem = f"is missing: {_SAVE}, and commit the file"
    except NewerFormat as error:
        problem = f"{error}: upgrade pytest-qhidden"
    except (ValueError, OSError, RecursionError) as error:
        problem = f"is damaged ({error}): restore it, or {_SAVE}"
    raise AssertionError(f"the baseline {path} {problem}")
