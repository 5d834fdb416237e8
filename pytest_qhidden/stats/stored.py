"""A `Measurement` as JSON, in the format that docs/formats.md describes."""

import json
from typing import Any

from pytest_qhidden.arguments import integer, non_negative, one_of, positive, probability
from pytest_qhidden.judge.finding import Verdict
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement

FORMAT = 1
_VERDICTS = [Verdict.SOLVED, Verdict.REFUTED, Verdict.GAVE_UP, Verdict.BUDGET_EXCEEDED]


class NewerFormat(ValueError):
    pass


def to_data(result: Measurement) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "solver": result.solver,
        "machine": result.machine,
        "within": result.within,
        "run_count": len(result.runs),
        "formulas": [
            {"digest": digest, "label": label}
            for digest, label in zip(result.digests, result.labels, strict=True)
        ],
        "runs": [
            {
                "formula": run.formula,
                "seed": run.seed,
                "verdict": run.verdict.value,
                "steps": run.steps,
                "seconds": round(run.seconds, 7),
                "cpu_seconds": round(run.cpu_seconds, 7),
                "overlap": None if run.overlap is None else round(run.overlap, 6),
            }
            | ({} if run.tries is None else {"tries": run.tries})
            for run in result.runs
        ],
    }


def to_text(result: Measurement) -> str:
    """JSON with a line for each formula and each run, so that a diff can be read."""
    fields = []
    for key, value in to_data(result).items():
        text = json.dumps(value)
        if isinstance(value, list):
            text = "[\n" + ",\n".join(f"    {json.dumps(item)}" for item in value) + "\n  ]"
        fields.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(fields) + "\n}\n"


def from_data(data: Any) -> Measurement:
    """Raises ValueError for anything that `to_data` cannot have made."""
    try:
        if (version := integer("format", data["format"], 1)) > FORMAT:
            raise NewerFormat(f"has format {version}, and this release reads up to {FORMAT}")
        digests = tuple(str(formula["digest"]) for formula in data["formulas"])
        labels = tuple(str(formula["label"]) for formula in data["formulas"])
        runs = tuple(map(_run, data["runs"]))
        covered = {run.formula for run in runs} == set(range(len(digests)))
        if not runs or not covered or len(runs) != data["run_count"]:
            raise ValueError("runs are missing, or do not match the formulas")
        within = positive("within", data["within"])
        return Measurement(str(data["solver"]), runs, digests, labels, within, str(data["machine"]))
    except KeyError as error:
        raise ValueError(f"the field {error} is missing") from None
    except TypeError as error:
        raise ValueError(str(error)) from None


def _run(data: Any) -> MeasuredRun:
    steps, overlap, tries = data["steps"], data["overlap"], data.get("tries")
    return MeasuredRun(
        verdict=Verdict(one_of("verdict", data["verdict"], _VERDICTS)),
        seconds=non_negative("seconds", data["seconds"]),
        cpu_seconds=non_negative("cpu_seconds", data["cpu_seconds"]),
        steps=None if steps is None else integer("steps", steps, 0, 2**63),
        seed=integer("seed", data["seed"]),
        tries=None if tries is None else integer("tries", tries, 1),
        formula=integer("formula", data["formula"]),
        overlap=None if overlap is None else probability("overlap", overlap),
    )
