"""From what a solver did to the failure, if any, that it amounts to."""

from itertools import takewhile
from pathlib import Path
from textwrap import indent

from pytest_qhidden import settings
from pytest_qhidden.dimacs.packed import Indices
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.judge import failures, referee
from pytest_qhidden.judge.models import fault_in
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.process.crash import PACKAGE
from pytest_qhidden.process.job import Outcome
from pytest_qhidden.solvers.answer import ACCEPTED_FORMS, Claim


def judge_claim(
    claim: Claim, cnf: Cnf, name: str, *, require_model: bool = True
) -> tuple[failures.SolverFailure | None, Indices | None]:
    """The failure, and the reading of the model that was judged."""
    faults = []
    for model in claim.models:
        if (fault := fault_in(model, cnf)) is None:
            return None, model
        faults.append(fault)
    if faults:
        return failures.WrongModel(f"{name}'s model {faults[0]}", cnf), claim.models[0]
    return _judge_without_model(claim, cnf, name, require_model), None


def _judge_without_model(
    claim: Claim, cnf: Cnf, name: str, require_model: bool
) -> failures.SolverFailure | None:
    did = f"{name} {claim.shown}"
    returned = claim.shown.startswith("returned")
    forms = f"\n{ACCEPTED_FORMS}" if returned else ""
    if claim.kind == "unreadable":
        return failures.UnreadableAnswer(did + forms, cnf)
    if claim.kind == "unknown":
        hint = "\n  None can also mean UNSAT: if it does here, return False instead"
        return failures.GaveUp(f"{name} gave up: it {claim.shown}" + hint * ("None" in did), cnf)
    if claim.kind == "unsat":
        if referee.with_model(cnf) is None:
            return None
        proof = "the hidden assignment is" if isinstance(cnf, Formula) else "PySAT found"
        return failures.FalseUnsat(f"{name} claims UNSAT, but {proof} a model", cnf)
    if require_model:
        how = "return one" if returned else "make it print one (MiniSat needs {out}, probSAT -a)"
        return failures.UnreadableAnswer(
            f"{did} but gave no model: {how}, or pass require_model=False{forms}", cnf, cause="bare"
        )
    if referee.with_model(cnf) is None:
        return failures.WrongModel(
            f"{name} claims SAT, but PySAT proves that there is no model", cnf
        )
    return None


def judge_ending(
    outcome: Outcome, cnf: Cnf, name: str, rules: Rules
) -> failures.SolverFailure | None:
    """The failure of a solver that crashed or ran over its budget."""
    if crash := outcome.crash:
        text = f"{name} {crash.summary}" + evidence(outcome, crash.stack or _stack(outcome))
        return failures.SolverCrashed(text, cnf, cause=crash.cause)
    if outcome.exceeded is None:
        return None
    if outcome.exceeded == "memory":
        used = f"{outcome.memory / 2**20:,.1f} MiB, over its budget of "
        text = f"{name} took at least {used}{(rules.memory or 0) / 2**20:,.1f} MiB"
    elif outcome.exceeded == "cpu":
        text = f"{name} used {outcome.cpu_seconds:.2f} s of CPU time, over {budget(rules.cpu)}"
    else:
        text = f"{name} ran for {outcome.seconds:.2f} s, over {budget(rules.within)}"
    cause = "memory" if outcome.exceeded == "memory" else "time"
    return failures.BudgetExceeded(text + evidence(outcome, _stack(outcome)), cnf, cause=cause)


def budget(seconds: float | None) -> str:
    scale = settings.current().time_scale
    return f"its budget of {seconds:g} s" + (f" (time scale {scale:g})" if scale != 1 else "")


def evidence(outcome: Outcome, stack: str = "") -> str:
    """The solver's traceback and the end of its output, as lines to follow a headline."""
    parts = [_ending(stack, 40)] if stack else []
    for label, text, count in (("stdout", outcome.stdout, 8), ("stderr", outcome.stderr, 15)):
        if text.strip():
            parts += [f"end of {label}:", indent(_ending(text, count), "  ")]
    return "".join("\n" + indent(part, "  ") for part in parts)


def _stack(outcome: Outcome) -> str:
    """The solver's frames: those inside the last call from this package."""
    ours, reference = (f'  File "{path}' for path in (PACKAGE, Path(PACKAGE, "reference")))
    frames = list(
        takewhile(lambda x: not x.startswith(ours) or x.startswith(reference), outcome.frames)
    )
    return "\n".join(["Traceback (most recent call last):", *reversed(frames)]) if frames else ""


def _ending(text: str, count: int) -> str:
    lines = [
        line if len(line) <= 200 else "..." + line[-200:] for line in text.rstrip().splitlines()
    ]
    shown = "\n".join(lines[-count:])
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in shown)
