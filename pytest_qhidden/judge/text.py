"""The text of a finding."""

from textwrap import indent

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.fuzz.oddities import ODDITIES, TRACE_ODDITIES
from pytest_qhidden.judge.answers.models import in_brief
from pytest_qhidden.judge.finding import Finding, Verdict

_SOURCE_LIMIT = 700  # characters of Python in a message; the saved file has the rest
_SHOWN_CALLS = 30


def describe(
    finding: Finding, message: str | None = None, *, facts: bool = True, command: bool = False
) -> str:
    """What happened, or else `message`, then labelled `facts`. For the `command` it names flags."""
    lines = _account(finding, command) if message is None else [message]
    for label, text in _facts(finding).items() if facts else ():
        if text:
            lines.append(f"{label + ':':<11}" + text.replace("\n", "\n" + " " * 11))
    return "\n".join(filter(None, lines))


def distinction(finding: Finding) -> str:
    """What follows the failure's class in its signature."""
    text = f": {finding.cause} {finding.place}".rstrip() if finding.cause else ""
    oddities = (ODDITIES | TRACE_ODDITIES).items()
    needs = [words for name, words in oddities if name in finding.needs.oddities]
    needs += [f"the option {name}" for name in sorted(finding.needs.options)]
    if finding.exact or not needs:
        return text
    return f"{text}, with {' and '.join(dict.fromkeys(needs))}"


def _account(finding: Finding, command: bool) -> list[str]:
    headline = finding.summary
    if finding.kind is Verdict.UNREADABLE and finding.cause == "no model":
        headline += ", or pass --no-model" if command else ", or pass require_model=False"
    if finding.case and finding.case.trace and finding.call:
        headline += _when(finding.call, len(finding.case.trace.calls))
    lines = [headline, *finding.details, indent(_tail(finding.stack, 40), "  ")]
    if finding.reported or (finding.kind is Verdict.WRONG_MODEL and finding.details):
        return lines  # which are evidence enough
    for label, text, count in (("stdout", finding.stdout, 8), ("stderr", finding.stderr, 15)):
        if text.strip():
            lines += [f"  end of {label}:", indent(_tail(text, count), "    ")]
    return lines


def _when(call: int, calls: int) -> str:
    if call < 0:
        return f", in a run of add_clause that ends at call {-call} of {calls}"
    return f", in call {call} of {calls}" if call <= calls else ", as its object was deleted"


def _facts(finding: Finding) -> dict[str, str]:
    case, small, remark = finding.case, finding.minimized, finding.remark
    facts = {}
    if case and not (case.trace and small):  # two listings of calls would be too long
        facts["trace" if case.trace else "formula"] = _source(case, abs(finding.call))
    if case and (finding.seeded or case.seed is not None):
        facts["seed"] = str(case.solver_seed)
    facts["minimized"] = _source(small) if small else remark
    if small and remark:
        facts["minimized"] += f"\n# {remark}" if small.trace else f"  # {remark}"
    facts["options"] = repr(finding.options) if finding.options else ""
    facts["saved"] = "\n".join(finding.saved) or finding.unsaved
    if finding.options and finding.program and (shown := small or case):
        path = finding.saved[-1] if finding.saved else "formula.cnf"
        program = finding.program.with_options(shown.options)
        facts["command"] = program.shell_command(path, shown.solver_seed)
    return facts | {"rerun": finding.rerun}


def _source(case: Case, calls: int | None = None) -> str:
    """Python that rebuilds the formula, or makes the trace's first `calls`."""
    if case.trace is None:
        return case.formula.describe(_SOURCE_LIMIT)
    lines = [
        f"solver.{method}({'assumptions=' if method == 'solve' else ''}{in_brief(literals, 30)})"
        for method, literals in case.trace.calls[:calls]
    ]
    if len(lines) > _SHOWN_CALLS:
        lines[:-_SHOWN_CALLS] = [f"# after {len(lines) - _SHOWN_CALLS} calls:"]
    if case.trace.read_twice:
        lines.append("# with get_model() called twice for each model")
    return "\n".join(lines) or "# no call"


def _tail(text: str, count: int) -> str:
    lines = [
        line if len(line) <= 200 else "..." + line[-200:] for line in text.rstrip().splitlines()
    ]
    shown = "\n".join(lines[-count:])
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in shown)
