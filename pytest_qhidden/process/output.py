"""What is kept of a job's output, in bounded memory."""

import re

_KEPT = 2**16  # bytes
_ALL_REPORTS = 2**22  # bytes
_LINE = 1000  # bytes that may lie between the start of a report and the words that mark it
_MARKS = (b"Sanitizer: ", b" runtime error: ")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_UNUSUAL = re.compile(r"[^\n\t -~]")
_DUMP = re.compile(
    r"(?:(?:Fatal Python error|Windows fatal exception): .*\n\n)?"
    r"Stack \(most recent call first\):\n((?:  .*\n)*)"
    r"(?:\nCurrent thread's C stack trace .*\n(?:  .*\n?)*)?"  # from Python 3.14
    r"(?:\nExtension modules: .*\n?)?"
)
# The first line of a sanitizer's report. It may follow a line that the solver did not end.
REPORT = re.compile(
    r"(?:ERROR|WARNING): (?P<tool>(?:\w*Address|Leak|Memory|Thread|UndefinedBehavior)Sanitizer): "
    r"(?!memory layout is incompatible)(?P<error>.*)"
    r"|(?P<file>[^\s:]{1,300}|<unknown>)(?::(?P<line>\d+)(?::\d+)?|(?<=<unknown>))"
    r": runtime error: (?P<undefined>.*)"
)


class Output:
    """The end of one stream, and every sanitizer's report, even a report from before that end."""

    def __init__(self) -> None:
        self._end = self._report = b""
        self._room = 0  # the bytes that are still to be added to the last report

    def add(self, data: bytes) -> None:
        recent = self._end[-_LINE:] + data
        in_report = self._room > 0
        if in_report:
            self._report += data
            self._room -= len(data)
        starts_report = any(mark in recent for mark in _MARKS) and REPORT.search(plain(recent))
        if starts_report and len(self._report) < _ALL_REPORTS:
            if not in_report:
                self._report += b"\n" + recent
            self._room = _KEPT
        self._end = (self._end + data)[-_KEPT:]

    def take(self) -> tuple[str, str]:
        """Return the end of the stream and the text from the first report on, and forget both."""
        end, report = self._end, plain(self._report)
        self._end, self._report, self._room = b"", b"", 0
        start = REPORT.search(report)
        return end.decode(errors="backslashreplace"), report[start.start() :] if start else ""


def plain(text: bytes | str) -> str:
    """The text without a terminal's colour codes."""
    return _COLOUR.sub("", text if isinstance(text, str) else text.decode(errors="replace"))


def printable(text: str) -> str:
    """The text with an escape for each character that a terminal would act on or hide."""
    return _UNUSUAL.sub(lambda x: x[0] if x[0].isprintable() else ascii(x[0])[1:-1], text)


def split_dump(stderr: str) -> tuple[tuple[str, ...], str]:
    """The frames in the dump that a dying worker prints, and the rest of `stderr`."""
    dump = _DUMP.search(stderr)
    if dump is None:
        return (), stderr
    return tuple(dump[1].splitlines()), stderr[: dump.start()] + stderr[dump.end() :]
