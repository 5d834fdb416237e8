"""A failure's message: what happened, and then labelled facts."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from textwrap import indent

from pytest_qhidden.arguments import counted
from pytest_qhidden.engine.failures import FAILURES, SolverFailure
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug, Judged
from pytest_qhidden.process.output import plain, printable
from pytest_qhidden.process.systems import system
from pytest_qhidden.report.remedies import remedies
from pytest_qhidden.tasks.faults import Verdict

_UNANSWERED = Verdict.CRASHED, Verdict.UNREADABLE, Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP
_COMPLAINT = re.compile(
    r"\b(error(?! (rate|count|bound))|fatal|panic(ked)?|exception|assertion|warn(ing)?)\b", re.I
)


def failure_for(bug: Bug, minimizer: Minimizer | None = None, rerun: str = "") -> SolverFailure:
    failure = FAILURES.get(bug.fault.name, SolverFailure)(describe(bug, rerun), bug, minimizer)
    # What the solver raised under a debugger, for a post-mortem at that line.
    error = bug.first.error
    return failure.with_traceback(error.__traceback__) if error else failure


def describe(bug: Bug, rerun: str = "", *, whole: bool = False) -> str:
    """The message. The `whole` message has a program's command line even if that is plain."""
    return printable("\n".join(filter(None, [*_account(bug), *facts(bug, rerun, whole=whole)])))


def _shown_run(bug: Bug) -> Judged:
    """A wrong step is named in the smallest case, since that is the case whose proof is saved."""
    return bug.smallest_run if bug.fault.kind is Verdict.WRONG_PROOF else bug.first


def _account(bug: Bug) -> list[str]:
    """Return a message's headline, details and stack, and the solver's output."""
    shown, output = _shown_run(bug), bug.first.output
    fault = shown.faults[0]
    headline = fault.summary
    if "no model" in fault.hints:
        headline += f", or {bug.first.settings.spelling.advice('require_model', False)}"
    if fault.progress:
        headline += bug.case.task.when(shown.case.input, fault.progress)
    stack = _clipped(fault.stack.rstrip().splitlines()[-40:])
    lines = [headline, *fault.details, indent(stack, "  ")]
    # After a report, a crash without a place is how the sanitizer ends the run.
    others = (x for x in bug.first.others if x.exact or {x.kind, fault.kind} != {Verdict.CRASHED})
    when = "in the same run" if shown is bug.first else "before minimization"
    lines += [f"  {when}, {other.summary}" for other in islice(others, 5)]
    if fault.sanitizer:
        return lines  # a sanitizer's report is evidence enough
    errors = _telling(bug, output.stderr, 15)
    explained = (stack or errors) and not fault.is_time_out  # so the solver's log adds nothing
    log = re.sub(r"(?m)^c\b.*", "", output.stdout) if explained else output.stdout
    for label, text in (("stdout", _telling(bug, log, 5)), ("stderr", errors)):
        if text:
            lines += [f"  from {label}:", indent(text, "    ")]
    return lines


def _telling(bug: Bug, output: str, most: int) -> str:
    """Return the lines of a stream that bear on the failure.

    Lines that complain always count. If no answer was read, the last few lines count too.
    """
    lines = [line for line in plain(output).splitlines() if line.strip()]
    complaints = [index for index, line in enumerate(lines) if _COMPLAINT.search(line[:200])]
    if bug.fault.kind not in _UNANSWERED:
        return _clipped([lines[index] for index in complaints[-3:]])
    if complaints and complaints[-1] < len(lines) - most:  # a long stack may follow the complaint
        return _clipped([*lines[complaints[-1] :][: most - 3], "[and later]", *lines[-2:]])
    return _clipped(lines[-most:])


def _clipped(lines: list[str]) -> str:
    return "\n".join(x if len(x) <= 200 else f"{x[:120]} [...] {x[-70:]}" for x in lines)


def facts(bug: Bug, rerun: str = "", *, whole: bool = False) -> list[str]:
    """Each labelled fact that there is."""
    case, minimized, inputs = bug.case, bug.minimized, bug.case.inputs
    small, texts = minimized.case, {}
    if not (small and inputs.takes_many_lines):
        texts[inputs.noun] = inputs.source(case.input, bug.fault.progress)
    texts["from"] = case.origin.seed_file
    if bug.first.result.seeded or case.seed is not None:
        texts["seed"] = str(case.solver_seed)
    texts["minimized"] = inputs.source(small.input) if small else minimized.remark
    if small and minimized.remark:
        texts["minimized"] += ("\n" if inputs.takes_many_lines else "  ") + f"# {minimized.remark}"
    if minimized.recurs:
        texts["recurs"] = f"{minimized.recurs}: the solver or its timing varies"
    if earlier := len(bug.smallest.after):
        texts["after"] = (
            f"{counted(earlier, 'earlier run')} in the same process, saved with the case"
        )
    if bug.smallest.options:
        texts["options"] = repr(bug.smallest.options)
    texts["saved"] = "\n".join(bug.saved) or bug.unsaved
    in_file = case if bug.file and not bug.saved else bug.smallest
    command = bug.first.solver.shell_command
    names_files = bug.first.solver.takes_solution or bug.fault.kind is Verdict.WRONG_PROOF
    if command and (whole or in_file.options or names_files or bug.fault.kind is None):
        texts["command"] = command(in_file.options, bug.file or "formula.cnf", in_file.solver_seed)
    texts |= {"rerun": rerun, "go on": _way_on(bug, rerun), "remedy": "\n".join(remedies(bug))}
    return [labelled(label, text) for label, text in texts.items() if text]


def later_lines(bug: Bug, rerun: str) -> list[str]:
    """What a message may lack if it was written before the bug was minimized."""
    shown = _shown_run(bug)
    steps = [] if shown is bug.first else shown.faults[0].details[:1]
    return [*facts(bug, rerun), *(printable(step.strip()) for step in steps)]


def labelled(label: str, text: str) -> str:
    return printable(f"{label + ':':<11}" + text.replace("\n", "\n" + " " * 11))


def replay_line(bug: Bug) -> str:
    """The command that replays the bug's file, and fails as the bug did."""
    words = _flags(bug)
    if not bug.saved and bug.case.seed != bug.case.input._saved.seed:
        words.insert(0, f"--seed={bug.case.seed}")
    if expected := (bug.smallest if bug.saved else bug.case).formula._expected:
        words.insert(0, f"--expect={expected}")
    return bug.file and system.command_line(["qhidden", "replay", _argument(bug.file), *words])


def _way_on(bug: Bug, rerun: str) -> str:
    """The command that goes on with a minimization whose time ran out."""
    seconds = bug.minimized.more_seconds
    if not seconds:
        return ""
    if bug.file and bug.first.solver.flags:
        smaller = str(Path(bug.file).with_name(f"smaller-{Path(bug.file).name}"))
        words = ["qhidden", "minimize", _argument(bug.file), "-o", _argument(smaller)]
        once = replace(
            bug, first=replace(bug.first, settings=replace(bug.first.settings, repeat=None))
        )
        return system.command_line([*words, f"--minimize={seconds}s", *_flags(once)])
    if rerun:
        return f"{rerun} --qhidden-minimize={seconds}s"
    given = "failure.trace or failure.minimized or failure.formula"
    return f"minimize(solver, {given}, max_seconds={seconds})"


def _argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") and path != "-" else path


def _flags(bug: Bug) -> list[str]:
    """The command's words for the settings, the task and the solver."""
    case, settings = bug.case, bug.first.settings
    needed = {
        f"--task={case.task.name}": case.task.name,
        "--lenient": settings.lenient and not bug.saved,
        # The options were drawn, or have had the user's consent.
        "--trust-options": case.options or case.after,
    }
    flags = [*settings.as_flags(), *filter(needed.get, needed)]
    implied, solver = settings.from_profile or (frozenset(), bug.first.solver.flags)
    return [*(flag for flag in flags if flag not in implied), *solver]
