"""Where a solver crashed, from what its language's runtime printed."""

import re
from dataclasses import replace

from pytest_qhidden.judge.crashes.frames import Frame, innermost
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.process.job import Crash
from pytest_qhidden.process.output import plain

_PYTHON_FRAME = re.compile(r'^[ |]+File "(.*)", line (\d+),? in (.*)$', re.MULTILINE)
_PYTHON_ERROR = re.compile(r'^ +File ".*\n(?: .*\n)*(?:[\w.<>]+\.)?(\w+)(?::|$)', re.MULTILINE)
_JAVA_ERROR = re.compile(r'^(?:Exception in thread ".*?"|Caused by:) [\w.$]*?(\w+)(?::|$)', re.M)
_JAVA_FRAME = re.compile(r"^\tat (?:\S*/)?(\S+)\((.*?)(?::(\d+))?\)", re.MULTILINE)
_THROWN = re.compile(r"(?:throwing an instance of '|uncaught exception of type )([\w:]*\w)")
_FILE, _LINE = r"(?P<file>[^\s:]+)", r"(?P<line>\d+)"
_ONE_LINE = [
    ("assertion", rf"{_FILE}:{_LINE}: (?P<function>.*): Assertion [`'].*' failed"),  # glibc
    ("assertion", rf"Assertion failed: .* \({_FILE}: (?P<function>\w+): {_LINE}\)"),  # musl
    (
        "assertion",
        rf"Assertion failed: .*?(function (?P<function>\S+), )?file {_FILE}, line {_LINE}",
    ),
    ("panic", rf"panicked at ('.*', )?{_FILE}:{_LINE}:\d+"),
]
_VALUE = re.compile(r"""(?<!\w)(['"`]).*?['"`]|\S*[\d/\\]\S*|\b(nan|inf)\b|(?<=: )\S$""")


def judge_crash(crash: Crash, name: str, dump: str, stderr: str) -> Finding:
    """`dump` is a worker's Python stack at the time of a signal."""
    finding = Finding(
        Verdict.CRASHED, f"{name} {crash.summary}", crash.cause, stack=crash.stack or dump
    )
    # Long lines are cut, since a pattern's time may grow with the square of a line's length.
    stderr = "".join(f"{line[:1000]}\n" for line in plain(stderr).splitlines())
    if crash.stack and crash.cause != "PanicException":  # which is how Rust's panics reach Python
        return _placed(finding, crash.cause, _python_frame(crash.stack, crash.cause))
    if found := _one_line(stderr) or _java(stderr) or _python_program(stderr):
        finding = _placed(finding, *found)
        return replace(
            finding, summary=f"{finding.summary}: {finding.cause} {finding.place}".strip()
        )
    if thrown := _THROWN.search(stderr):
        finding = replace(finding, cause=thrown[1])
    elif words := _last_words(crash, stderr):
        return replace(finding, place=f"after {words!r}")
    # All crashes in native code are under the same few lines of Python.
    frame = _python_frame(dump, "")
    return replace(finding, place=f"under {frame}" if frame else "")


def without_values(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d][\w'-]*", _VALUE.sub(" ", text.strip()[:300])))


def _placed(finding: Finding, cause: str, frame: Frame | None) -> Finding:
    if frame is None or cause in ("MemoryError", "OutOfMemoryError"):  # which may strike anywhere
        return replace(finding, cause=cause)
    # A solver tends to exit in one function, whatever went wrong.
    exact = frame.own and cause != "SystemExit"
    return replace(finding, cause=cause, place=f"at {frame}", exact=exact)


def _python_frame(text: str, cause: str) -> Frame | None:
    """In the exception that the last one was raised from, if there is one."""
    last = text.rpartition("\nDuring handling of the above exception")[2]
    for part in last.split("\nThe above exception was the direct cause"):
        if frames := [Frame(*found) for found in _PYTHON_FRAME.findall(part)]:
            return innermost(frames[::-1], overflow=cause == "RecursionError")
    return None


def _python_program(stderr: str) -> tuple[str, Frame | None] | None:
    errors = _PYTHON_ERROR.findall(stderr)
    return (errors[-1], _python_frame(stderr, errors[-1])) if errors else None


def _java(stderr: str) -> tuple[str, Frame | None] | None:
    if not (errors := list(_JAVA_ERROR.finditer(stderr))):
        return None
    root = errors[-1]
    found = _JAVA_FRAME.findall(stderr, root.end())
    frames = [Frame(file, line, function) for function, file, line in found]
    return root[1], innermost(frames, overflow=root[1] == "StackOverflowError")


def _one_line(stderr: str) -> tuple[str, Frame] | None:
    lines = [line for line in stderr.splitlines() if "Assertion" in line or "panicked" in line]
    for line in lines[:10]:
        for cause, pattern in _ONE_LINE:
            if match := re.search(pattern, line):
                # C++ gives the whole prototype.
                prototype = (match.groupdict().get("function") or "").partition("(")[0]
                words = re.sub(r"<[^<>]*>", "", prototype).split()
                return cause, Frame(match["file"], match["line"], "".join(words[-1:]))
    return None


def _last_words(crash: Crash, stderr: str) -> str:
    """Why a solver ended itself. What it printed before a signal is only its log."""
    last = "".join(stderr.strip().splitlines()[-1:])
    aborted = crash.cause == "SIGABRT" and re.search("error|fatal", last, re.IGNORECASE)
    return without_values(last)[:80] if aborted or crash.cause.startswith("exit") else ""
