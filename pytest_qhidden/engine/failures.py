"""The exceptions that carry a finding to the user, and their text."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from textwrap import indent
from typing import Any

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.fuzz.oddities import ODDITIES
from pytest_qhidden.process.job import PACKAGE
from pytest_qhidden.process.output import plain, printable
from pytest_qhidden.process.systems import system
from pytest_qhidden.settings import written
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Finding, Verdict

_UNANSWERED = Verdict.CRASHED, Verdict.UNREADABLE, Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP
_COMPLAINT = re.compile(
    r"\b(error(?! (rate|count|bound))|fatal|panic(ked)?|exception|assertion|warn(ing)?)\b", re.I
)
_CLASSES: dict[Verdict | None, type["SolverFailure"]] = {}


class SolverFailure(AssertionError):
    """A fault of the solver, never of the call. `formula` is the input that shows it."""

    __module__ = "pytest_qhidden"
    minimizer: Callable[["SolverFailure"], None] | None = None  # where the solver is known
    _notes: tuple[str, ...] = ()

    def __init__(self, message: str, formula: Cnf | None = None, *, cause: str = "") -> None:
        super().__init__(message)
        self.carry(Finding(None, message, cause, SOLVE.case(formula) if formula else None))

    def __init_subclass__(cls, kind: Verdict | None = None) -> None:
        if kind:
            _CLASSES[kind], cls.__module__ = cls, SolverFailure.__module__

    def carry(self, finding: Finding) -> None:
        """Carry `finding` from now on. The exception stays, since it may be on its way up."""
        case, small = finding.case, finding.smallest
        self.finding, self.trace = finding, small.trace if small else None
        self.formula = finding.asked or (case.formula if case else None)

    def shrunk(self) -> Finding:
        """The finding after minimization, which runs now unless it has been tried."""
        if self.minimizer:
            self.minimizer(self)
        return self.finding

    @property
    def signature(self) -> str:
        """A text that is equal for the same bug. The first access may minimize."""
        finding = self.finding if self.finding.exact or self.finding.remark else self.shrunk()
        text = f": {finding.cause} {finding.place}".rstrip() if finding.cause else ""
        needed = [words for name, words in ODDITIES.items() if name in finding.triggers.oddities]
        needed += [f"the option {name}" for name in sorted(finding.triggers.options)]
        if needed and not finding.exact:
            text += f", with {' and '.join(dict.fromkeys(needed))}"
        return printable(type(self).__name__ + text)

    @property
    def minimized(self) -> Cnf | None:
        """A small formula that fails the same way, or None. The first access may search for it."""
        small = self.shrunk().minimized
        return small.formula if small else None

    @property
    def options(self) -> dict[str, Any]:
        """The solver's options that the minimized case needs, or else all that it was given."""
        small = self.shrunk().smallest
        return dict(small.options) if small else {}

    def add_note(self, note: str) -> None:
        """Hypothesis adds its "Explanation" line by line, so those that were dropped count too."""
        self._notes = (*self._notes, note)
        self.__notes__ = without_explanation(self._notes)

    def __str__(self) -> str:
        return describe(self.finding, self.args[0])  # which a user may edit, as in any exception

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, vars(self) | {"minimizer": None}


class WrongModel(SolverFailure, kind=Verdict.WRONG_MODEL):
    """The model leaves a clause false, contradicts itself or has an unknown variable."""


class FalseUnsat(SolverFailure, kind=Verdict.FALSE_UNSAT):
    """The solver called a satisfiable formula unsatisfiable."""


class WrongCore(SolverFailure, kind=Verdict.WRONG_CORE):
    """The core has a literal that was not assumed, or the clauses have a model with it."""


class WrongCount(SolverFailure, kind=Verdict.WRONG_COUNT):
    """An enumeration misses or repeats a model, or the number of models is wrong."""


class WrongProof(SolverFailure, kind=Verdict.WRONG_PROOF):
    """The proof is empty, cut off or garbled, or has a wrong lemma, hint or id.

    Or the solver learnt a clause, or propagated a literal, that does not follow.
    """


class NotDeterministic(SolverFailure, kind=Verdict.NOT_DETERMINISTIC):
    """Runs with the same input, seed and options differ in their answer, model or steps."""


class GaveUp(SolverFailure, kind=Verdict.GAVE_UP):
    """The solver gave no answer."""


class BudgetExceeded(SolverFailure, kind=Verdict.BUDGET_EXCEEDED):
    """The solver used too much time or memory."""


class SolverCrashed(SolverFailure, kind=Verdict.CRASHED):
    """The solver raised, exited, was killed by a signal or gave an exit code that does not fit."""


class UnreadableAnswer(SolverFailure, kind=Verdict.UNREADABLE):
    """The answer has none of the accepted forms."""


class Inconclusive(SolverFailure):
    """The runs neither show a slowdown nor rule out the one that was to be detected."""

    __module__ = SolverFailure.__module__


def failure_for(finding: Finding) -> SolverFailure:
    account = "\n".join(filter(None, _account(finding)))
    failure = _CLASSES[finding.kind](printable(account))
    failure.carry(finding)
    return failure


def describe(finding: Finding, message: str | None = None, *, whole: bool = False) -> str:
    """What happened, or else `message`, then labelled facts.

    The `whole` has a program's command line even if it is plain.
    """
    lines = _account(finding) if message is None else [message]
    for label, text in _facts(finding, whole).items():
        if text:
            lines.append(f"{label + ':':<11}" + text.replace("\n", "\n" + " " * 11))
    return printable("\n".join(filter(None, lines)))


def _account(finding: Finding) -> list[str]:
    headline = finding.summary
    if finding.kind is Verdict.UNREADABLE and finding.cause == "no model":
        verb = "set" if finding.front == "suite" else "pass"
        headline += f", or {verb} {written(finding.front, 'require_model', False)}"
    if finding.case and finding.call:
        headline += finding.case.task.when(finding.case, finding.call)
    stack = _clipped(finding.stack.rstrip().splitlines()[-40:])
    lines = [headline, *finding.details, indent(stack, "  ")]
    if finding.reported:
        return lines  # which are evidence enough
    errors = _telling(finding, finding.stderr, 15)
    explained = (stack or errors) and not finding.is_time_out  # so its log adds nothing
    log = re.sub(r"(?m)^c\b.*", "", finding.stdout) if explained else finding.stdout
    printed = _telling(finding, log, 5)
    for label, text in (("stdout", printed), ("stderr", errors)):
        lines += [f"  from {label}:", indent(text, "    ")] if text else []
    return lines


def _telling(finding: Finding, output: str, most: int) -> str:
    """The lines of a stream that bear on the failure.

    Those that complain always do. If no answer was read, so do the last few.
    """
    lines = [line for line in plain(output).splitlines() if line.strip()]
    complaints = [index for index, line in enumerate(lines) if _COMPLAINT.search(line[:200])]
    if finding.kind not in _UNANSWERED:
        return _clipped([lines[index] for index in complaints[-3:]])
    if complaints and (start := complaints[-1]) < len(lines) - most:  # a long stack may follow it
        return _clipped([*lines[start : start + most - 3], "[and later]", *lines[-2:]])
    return _clipped(lines[-most:])


def _facts(finding: Finding, whole: bool) -> dict[str, str]:
    case, small, remark = finding.case, finding.minimized, finding.remark
    facts = {}
    if case is None:
        return {"minimized": remark, "rerun": finding.rerun}
    task, options = case.task, (small or case).options
    if not (small and task.lists_calls):  # two listings would be too long
        facts[task.noun] = task.source(case, finding.call)
    if finding.seeded or case.seed is not None:
        facts["seed"] = str(case.solver_seed)
    facts["minimized"] = task.source(small) if small else remark
    if small and remark:
        facts["minimized"] += f"\n# {remark}" if task.lists_calls else f"  # {remark}"
    if finding.recurs:
        facts["recurs"] = f"{finding.recurs}: the solver or its timing varies"
    facts["options"] = repr(options) if options else ""
    facts["saved"] = "\n".join(finding.saved) or finding.unsaved
    path = finding.file
    shown = case if path and not finding.saved else small or case  # the one that is in that file
    if finding.shell_command and (whole or shown.options or finding.kind is None):
        command = finding.shell_command(shown.options, path or "formula.cnf", shown.solver_seed)
        facts["command"] = command
    facts |= {"rerun": finding.rerun, "go on": _way_on(finding, path)}
    # A hang on a small formula is not for its size. For an oddity, the summary has the remedy.
    remedies = [text for name, text in finding.remedies.items() if not (small and name == "max_n")]
    odd = finding.oddities and finding.is_fuzzed
    return facts | {"remedy": "" if odd else "\n".join(remedies)}


def _way_on(finding: Finding, path: str) -> str:
    """The command that goes on with a minimization whose time ran out."""
    if not (seconds := finding.more_seconds):
        return ""
    if path and finding.flags:
        smaller = str(Path(path).with_name(f"smaller-{Path(path).name}"))
        words = ["qhidden", "minimize", path, "-o", smaller, f"--minimize={seconds}s"]
        return system.quoted([*words, *finding.flags])
    if finding.rerun:
        return f"{finding.rerun} --qhidden-minimize={seconds}s"
    given = "failure.trace or failure.minimized or failure.formula"
    return f"minimize(solver, {given}, max_seconds={seconds})"


def _clipped(lines: list[str]) -> str:
    return "\n".join(x if len(x) <= 200 else f"{x[:120]} [...] {x[-70:]}" for x in lines)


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
