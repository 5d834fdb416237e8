"""Telling a solver's usage error, which is no fault, from a crash."""

import re

from pytest_qhidden.judge.finding import Finding, Verdict

_USAGE = re.compile(
    r"usage|option|argument|parameter|\bflag|incompatible|mutually exclusive|out of range"
    r"|\b(must|can ?not|can't|may not) (be|use|combine|exceed)|\brequires\b"
    r"|not (allowed|supported)",
    re.IGNORECASE,
)
_BUG = re.compile(
    r"Traceback|assert|panicked|Exception in thread|Sanitizer|runtime error|internal error|\bbug\b",
    re.IGNORECASE,
)


def usage_error(finding: Finding) -> str:
    """The line in which the solver objects to its options, if that is how the run ended."""
    if not (finding.case and finding.case.options) or finding.reported:
        return ""
    if finding.program:
        # Its help, or a table of its options, would have the same words, so only the end counts.
        text = finding.stderr.strip() or "".join(finding.stdout.strip().splitlines()[-1:])
        exited = finding.cause.startswith("exit") or finding.kind is Verdict.UNREADABLE
        # CryptoMiniSat does not catch its parser's exceptions.
        if _BUG.search(text) or not (exited or "boost::program_options" in text):
            return ""
        names = "|".join(f"-{re.escape(name)}" for name in finding.case.options)
    elif finding.cause == "ValueError":
        text, names = finding.summary, "|".join(map(re.escape, finding.case.options))
        text = text[text.index("ValueError") :]
        names = rf"\b({names})"
    else:
        return ""
    lines = [x for x in text.splitlines() if _USAGE.search(x) or re.search(rf"({names})\b", x)]
    return lines[-1].strip()[:200] if lines else ""
