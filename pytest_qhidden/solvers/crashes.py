"""The place of a crash, from what a language's runtime or a sanitizer printed.

The place is what tells one bug from another.
"""

import re
import sysconfig
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import PureWindowsPath
from typing import NamedTuple

from pytest_qhidden.process.job import PACKAGE, Crash, NotJudged
from pytest_qhidden.process.output import REPORT, plain

_NOT_THE_SOLVERS = re.compile(
    rf"""^{re.escape(PACKAGE)}[/\\](?!reference) | ^<frozen
    | (^{re.escape(sysconfig.get_path("stdlib"))}|/lib/python[\d.]*)[/\\](?!\w+-packages)
    | -packages[/\\](numpy|scipy|numba|pysat)[/\\]
    | /libsanitizer/ | /compiler-rt/ | /sysdeps/ | /include/c\+\+/ | ^/usr/include/ | ^/rustc/
    | ^node: | ^internal/.*\.js$
    | \blib(c|m|pthread|stdc\+\+|c\+\+|\w+san)[-.\d]*\.so""",
    re.VERBOSE,
)
_RUNTIME = re.compile(
    r"""(\S+\ )?(std|__gnu_cxx)::.* | _(_|[A-Y]|start).* | operator\ (new|delete).*
    | (m|c|re)alloc | free | abort | raise | mem(cpy|move|set|cmp) | strn?(cpy|cat|len|cmp|dup)
    | (javax?|jdk|sun|com\.sun|kotlin|scala)\..*""",
    re.VERBOSE,
)
_GO_LIBRARY = re.compile(
    r"(runtime|internal|syscall|sync|reflect|os|io|bufio|fmt|log|errors|bytes|strings|strconv"
    r"|sort|slices|maps|container|math|time|flag|regexp|unicode)[./]"
)


class Frame(NamedTuple):
    file: str
    line: str = ""
    function: str = ""

    @property
    def own(self) -> bool:
        """Whether the frame is the solver's, and not part of a runtime or a common library."""
        if self.file.endswith((".go", ".s")):
            return not _GO_LIBRARY.match(self.function)
        native = not self.file.endswith((".py", "js", ".ts"))
        runtime = native and _RUNTIME.fullmatch(self.function)
        return not (runtime or _NOT_THE_SOLVERS.search(self.file))

    def __str__(self) -> str:
        """The place, without the file's folder, which differs between machines."""
        name = PureWindowsPath(self.file).name  # a Windows path splits at both kinds of slash
        where = f"{name}:{self.line}" if self.line else name
        return f"{where} in {self.function}" if self.function else where


def _innermost(frames: Sequence[Frame], *, overflow: bool = False) -> Frame | None:
    """Return the solver's innermost frame, or failing that the innermost frame of all.

    A stack may run out at any line. So with `overflow`, return the function that recurs.
    """
    own = [frame for frame in frames if frame.own] or frames
    if not (own and overflow):
        return next(iter(own), None)
    counts = Counter(Frame(frame.file, "", frame.function) for frame in own)
    most = max(counts.values())
    return min(frame for frame, count in counts.items() if 2 * count > most)


_PYTHON_FRAME = re.compile(r'^[ |]+File "(.*)", line (\d+),? in (.*)$', re.MULTILINE)
_PYTHON_ERROR = re.compile(r'^ +File ".*\n(?: .*\n)*(?:[\w.<>]+\.)?(\w+)(?::|$)', re.MULTILINE)
_JAVA_ERROR = re.compile(
    r"""^(?:(?:Exception\ in\ thread\ ".*?"|Caused\ by:)\ [\w.$]*?(\w+)
      | (?:\w+\.)*(?:\w+\$)*(\w*(?:Exception|Error))(?=(?::.*)?\n(?:.*\n){0,5}\tat\ )  # printed
    )(?::|$)""",
    re.MULTILINE | re.VERBOSE,
)
_JAVA_FRAME = re.compile(r"^\tat (?:\S*/)?(\S+)\((.*?)(?::(\d+))?\)", re.MULTILINE)
_DEEP = 100  # frames
_NODE_ERROR = re.compile(r"^(?:Uncaught |\s+\[cause\]: )?([A-Z]\w*)(?: \[\w+\])?(?::|$)", re.M)
_NODE_FRAME = re.compile(r"^ +at (?:async )?(?:(.*?) \()?(.*?):(\d+):\d+\)?(?: \{)?$", re.MULTILINE)
_NODE_THROW = re.compile(r"^(\S.*):(\d+)\n.*\n\s*\^+\n.*\n\(Use `node --trace-uncaught", re.M)
_GO_ERROR = re.compile(r"^(panic|fatal error): (stack overflow|.*out of memory)?", re.MULTILINE)
_GO_STACK = re.compile(r"^goroutine \d+ .*:\n((?:.+\n)+)", re.MULTILINE)
_GO_FRAME = re.compile(r"^(\S+)\(.*\)\n\t(.*):(\d+)", re.MULTILINE)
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
# Signs of a memory error, in a crash's cause or in what a shell or the C library prints.
MEMORY_ERROR = re.compile(
    r"SIG(SEGV|BUS)|exit 13[59]\b|Segmentation fault|access violation|overrun|corrupt|smashing"
    r"|double free|invalid (pointer|size|next size)|(stack|buffer) overflow"
)
_TAIL = 40  # lines, among which a solver states its error
_STATES_ERROR = re.compile(
    r"\b(error|fatal|panic|exception|assert(ion)?)\b|[a-z](?-i:Error)\b", re.I
)
_WARNING = re.compile(r"\bwarn|\berror (rate|count|bound)", re.IGNORECASE)
_VALUE = re.compile(r"""(?<!\w)(['"`]).*?['"`]|\S*[\d/\\]\S*|\b(nan|inf)\b|(?<=: )\S$""")


def located(crash: Crash, dump: str, stderr: str, stdout: str = "") -> Crash:
    """`crash` with its place. `dump` is a worker's Python stack at the time of a signal."""
    known = replace(crash, stack=crash.stack or dump)
    if re.match("exit |SIG", crash.cause):  # its stack is what a Python solver's program printed
        stderr += f"\n{crash.stack}"
    # Rust's panics reach Python as PanicException.
    elif crash.stack and crash.cause != "PanicException":
        return _placed(known, crash.cause, _python_frame(crash.stack, crash.cause))
    if found := runtime_error(stderr) or runtime_error(stdout):
        known = _placed(known, *found)
        return replace(known, summary=f"{known.summary}: {known.cause} {known.place}".strip())
    if thrown := _THROWN.search(_cut(stderr)):
        known = replace(known, cause=thrown[1])
    elif words := _last_words(crash, stderr, stdout):
        return replace(known, place=f"after {words!r}")
    # All crashes in native code are under the same few lines of Python.
    frame = _python_frame(dump, "")
    return replace(known, place=f"under {frame}" if frame else "")


Located = tuple[str, Frame | None]  # a cause, and where it arose


def runtime_error(output: str) -> Located | None:
    """The error that a language's runtime reports in a program's output, if there is one."""
    text = _cut(output)
    return _one_line(text) or _java(text) or _go(text) or _node(text) or _python_program(text)


def _cut(output: str) -> str:
    """Long lines are cut, since a pattern's time may grow with the square of a line's length."""
    return "".join(f"{line[:1000]}\n" for line in plain(output).splitlines())


def _without_values(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d][\w'-]*", _VALUE.sub(" ", text.strip()[:300])))


def _placed(known: Crash, cause: str, frame: Frame | None) -> Crash:
    # Memory may run out at any line.
    if frame is None or cause in ("MemoryError", "OutOfMemoryError"):
        return replace(known, cause=cause)
    # Whatever went wrong, a solver tends to exit on one line, and a wrapper to raise on one line.
    exact = frame.own and cause not in ("SystemExit", "CalledProcessError")
    return replace(known, cause=cause, place=f"at {frame}", exact=exact)


def _python_frame(text: str, cause: str) -> Frame | None:
    """The innermost frame of a traceback, or of the exception that it was raised from."""
    last = text.rpartition("\nDuring handling of the above exception")[2]
    for part in last.split("\nThe above exception was the direct cause"):
        if frames := [Frame(*found) for found in _PYTHON_FRAME.findall(part)]:
            return _innermost(frames[::-1], overflow=cause == "RecursionError")
    return None


def _python_program(stderr: str) -> Located | None:
    errors = _PYTHON_ERROR.findall(stderr)
    return (errors[-1], _python_frame(stderr, errors[-1])) if errors else None


def _java(stderr: str) -> Located | None:
    root = next(reversed(list(_JAVA_ERROR.finditer(stderr))), None)
    found = _JAVA_FRAME.findall(stderr, root.end() if root else 0)
    if not root and len(found) < _DEEP:
        return None
    # Only the end of the output is kept, and an overflow's frames can fill that.
    cause = (root[1] or root[2]) if root else "StackOverflowError"
    frames = [Frame(file, line, function) for function, file, line in found]
    return cause, _innermost(frames, overflow=cause == "StackOverflowError")


def _go(stderr: str) -> Located | None:
    error = _GO_ERROR.search(stderr)
    stack = error and _GO_STACK.search(stderr, error.end())
    if not (error and stack):
        return None
    cause = error[2] or error[1]
    if "memory" in cause:
        return "out of memory", None
    # A panic that was recovered and raised again arose below the last call of `panic`.
    found = _GO_FRAME.findall(stack[1].rpartition("\npanic(")[2])
    frames = [Frame(file, line, function) for function, file, line in found]
    return cause, _innermost(frames, overflow=cause == "stack overflow")


def _node(stderr: str) -> Located | None:
    if thrown := _NODE_THROW.search(stderr):  # a thrown value that is no Error has no stack
        return "throw", Frame(thrown[1], thrown[2])
    frames = list(_NODE_FRAME.finditer(stderr))
    if not frames:
        return None
    # The last error is what ended the program, or is the cause of what did.
    errors = list(_NODE_ERROR.finditer(stderr, 0, frames[-1].start()))
    named = [error for error in errors if "Error" in error[0]] or errors
    start, cause = (named[-1].end(), named[-1][1]) if named else (0, "Error")
    own = [Frame(x[2], x[3], x[1] or "") for x in frames if x.start() > start]
    return cause, _innermost(own, overflow="Maximum call stack size" in stderr[start:])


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


def _last_words(crash: Crash, stderr: str, stdout: str) -> str:
    """Return why a solver ended itself. Before any other signal, its output is only a log."""
    exited = crash.cause.startswith("exit")
    if not (exited or crash.cause == "SIGABRT"):
        return ""
    errors, printed = (_cut(text).strip().splitlines()[-_TAIL:] for text in (stderr, stdout))
    for lines in (errors, printed):
        for index, line in enumerate(lines):
            if _STATES_ERROR.search(line) and not _WARNING.search(line):
                said = lines[index : index + 1 + line.rstrip().endswith(":")]
                return " ".join(filter(None, map(_without_values, said)))[:80]
    worded = [words for words in map(_without_values, errors) if words and exited]
    unlogged = [words for words in worded if not words.startswith("c ")] or worded[-1:]
    # A few lines are one message, of which the last may be the same for every error.
    return "; ".join(words[:80] for words in unlogged[-1 if len(unlogged) > 3 else 0 :])


_FRAME = re.compile(r" *#(\d+) (?:0x[\da-f]+ +(?:in )?)?(.*?)(?: \(BuildId: \w+\))?$")
_CANNOT_RUN = re.compile(
    r"(ReserveShadowMemoryRange failed|Shadow memory range interleaves"
    r"|ASan runtime does not come first|LeakSanitizer has encountered a fatal error"
    r"|FATAL: \w+Sanitizer(: unexpected memory mapping| can not mmap)).*"
)
_DETAIL = re.compile(r": | on | for type | \(")
# How many frames are shown: of the fault itself, and then of each further stack, such as the stack
# that freed the memory.
_SHOWN = (8, 4, 4, 4, 4, 4)

Stack = tuple[str, list[tuple[Frame, str]]]  # its heading, and each frame with its text


def reported(text: str) -> list[Crash]:
    """A crash for each place that sanitizers report, whatever the exit code and the answer."""
    crashes: dict[str, Crash] = {}
    reports = list(REPORT.finditer(text))
    for report, following in zip_longest(reports, reports[1:]):
        rest = text[report.end() : following and following.start()]
        stacks = _stacks(rest.partition("\nSUMMARY: ")[0])
        cause = _without_values(_DETAIL.split(report["error"] or report["undefined"])[0])
        # Each leak is a finding of its own. Their order is by size, which varies with the input.
        parts = [[leak] for leak in stacks if cause == "detected memory leaks"] or [stacks]
        for crash in sorted((_report(report, cause, x) for x in parts), key=lambda x: x.place):
            crashes.setdefault(crash.place or cause, crash)
    return list(crashes.values())


def _report(first: re.Match[str], cause: str, stacks: list[Stack]) -> Crash:
    """The crash in one report, whose `first` line has matched."""
    equals = 2 if cause == "data race" else 1  # a race's two accesses come in either order
    places = [
        _innermost([frame for frame, _ in frames], overflow=cause == "stack-overflow")
        for _, frames in stacks[:equals]
    ]
    frame = min(filter(None, places), default=None)
    if first["file"] and not (frame and frame.line):  # UBSan knows the line even without -g
        frame = Frame(first["file"], first["line"] or "")
    place = f"at {frame}" if frame else ""
    lines = [first[0]]
    for (heading, frames), count in zip(stacks, _SHOWN, strict=False):
        own = [text for frame, text in frames if frame.own] or [text for _, text in frames]
        lines += [heading, *(f"  {text}" for text in list(dict.fromkeys(own))[:count])]
    tool = first["tool"] or "UndefinedBehaviorSanitizer"
    return Crash(
        cause,
        f"has a report from {tool}: {cause} {place}".strip(),
        place=place,
        exact=frame is not None and frame.own,
        sanitizer=True,
        stack="\n".join(filter(None, lines)),
    )


def require_start(stderr: str, name: str) -> None:
    """Raise NotJudged if the solver's output says that the solver could not start."""
    if missing := re.search("error while loading shared libraries.{,200}", stderr):
        raise NotJudged(f"{name} cannot start, with {missing[0]!r}: check its libraries")
    if trouble := _CANNOT_RUN.search(stderr):
        fix = "Run it without ulimit -v and without a tracer"
        # Python has loaded a library, and Python's own leaks do not count.
        if "come first" in trouble[1]:
            preload = "LD_PRELOAD=$(cc -print-file-name=libasan.so)"
            fix = f"Put `{preload} ASAN_OPTIONS=detect_leaks=0` before the command"
        raise NotJudged(
            f"the sanitizer in {name} cannot work here, which is no fault of the solver: "
            f"{trouble[0][:200]!r}. {fix}, or test a plain build"
        )


def _stacks(text: str) -> list[Stack]:
    stacks: list[Stack] = []
    heading = ""
    for line in text.splitlines():
        match = _FRAME.match(line[:2000])
        if not match:
            heading = re.sub(r"^==\d+==", "", line.strip())
            continue
        if match[1] == "0" or not stacks:
            stacks.append((heading, []))
        stacks[-1][1].append((_frame(match[2]), match[2]))
    return stacks


def _frame(text: str) -> Frame:
    """Read `FUNCTION FILE:LINE:COLUMN (MODULE+OFFSET)`, of which any part may be missing."""
    module = re.search(r"\(([^()]*\+0x[\da-f]+)\)$", text)
    text = text[: module.start()].strip() if module else text
    source = re.search(r" (/.*?|\S+?):(\d+)(:\d+)?$", text)
    function = text[: source.start()] if source else text.removesuffix(" <null>")
    function = re.split(r"\(| /", function.replace("(anonymous namespace)::", ""))[0]
    if source:
        return Frame(source[1], source[2], function)
    return Frame(module[1] if module else text.rpartition(" ")[2], "", function)
