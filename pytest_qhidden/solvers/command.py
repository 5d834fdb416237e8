"""A program's command line, and running it while its output and sanitizers' logs are read."""

import glob
import mmap
import os
import re
import secrets
import select
import shutil
import subprocess
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import Job, Stopwatch
from pytest_qhidden.process.launch import Child
from pytest_qhidden.process.output import Output, printable
from pytest_qhidden.process.peak import CANNOT_EXECUTE, start_measured
from pytest_qhidden.process.systems import system
from pytest_qhidden.process.watchdog import kill_descendants

OPTIONS = "{options}"
_IN_A_WORD = "cnf", "out", "proof", "solution", "seed"
_NAMES = *_IN_A_WORD, "options"
PLACEHOLDER = re.compile(rf"\{{({'|'.join(_IN_A_WORD)})\}}")
_IN_BRACES = re.compile(r"(?<!\$)\{([A-Za-z][\w-]*)\}|^\{()\}$")
_EXAMPLES = {
    "command": "cadical {cnf}",
    "checker": "drat-trim {cnf} {proof}",
    "options_from": "cadical",
}

Command = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def words_of(command: Command, name: str = "command") -> list[str]:
    try:
        if isinstance(command, str):
            words = system.split(command)
        else:
            listed = [command] if isinstance(command, os.PathLike) else command
            words = [os.fsdecode(word) for word in listed]
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name}={command!r} is not a command line or a list of strings: {error}"
        ) from None
    if not words or words[0] == OPTIONS:
        raise ValueError(f"{name}={command!r} is empty: name a program, as in {_EXAMPLES[name]!r}")
    for word in words:
        _check_placeholders(word)
        if word != OPTIONS and re.search(r"(?<!\$)\{options\}", word):
            raise ValueError(
                f"{OPTIONS} is inside {word!r}, but stands for many arguments: make it a word of "
                f"""its own, as in sh -c 'cadical "$@"' sh {OPTIONS} {{cnf}}"""
            )
    return words


def _check_placeholders(word: str) -> None:
    """Raise ValueError for an unknown placeholder.

    A script, as after `sh -c`, has braces of its own, so there only a near miss is an error.
    """
    is_script = re.search(r"""[\s'"]""", word)
    for match in _IN_BRACES.finditer(word):
        name = match[1] or ""
        if name in _NAMES:
            continue
        close = get_close_matches(name.lower(), _NAMES, n=1, cutoff=0.65)
        if close or not is_script:
            hint = f"did you mean {{{close[0]}}}? " if close else ""
            known = ", ".join(f"{{{each}}}" for each in _NAMES)
            raise ValueError(f"unknown placeholder {match[0]}: {hint}Choose from {known}")


def fill(words: Sequence[str], options: Sequence[str], **values: object) -> list[str]:
    """`words` with `values` for their placeholders. Nothing in the `options` is replaced."""
    filled: list[str] = []
    for word in words:
        if word == OPTIONS:
            filled += options
        else:
            filled.append(PLACEHOLDER.sub(lambda match: str(values[match[1]]), word))
    return filled


Feed = Callable[[bytes], None]
_BATCH = 10  # milliseconds for which a trickle of output gathers in the pipe
_PIPE_SIZE = 2**16  # bytes: as much as a pipe holds on most systems


def run_piped(words: list[str], stdin: str, feed: Feed, watch: Stopwatch) -> int:
    """Run a program, give `feed` all its output, and return its exit code. `stdin` names a file."""
    if not hasattr(select, "poll"):
        with _read_by_thread(feed) as write, _started(words, stdin, write, watch) as process:
            return process.wait()
    read, write = os.pipe()
    with open(read, "rb", 0) as pipe, open(write, "wb", 0) as far_end:
        os.set_blocking(read, False)
        try:
            with _started(words, stdin, write, watch) as process:
                far_end.close()
                # Solvers flush every line, and waking for each costs more than a small solve.
                # So wake when the pipe is closed, and for data only while much of it is coming.
                poller = select.poll()
                poller.register(read, 0)
                while process.poll() is None:
                    if any(event & select.POLLHUP for _, event in poller.poll(_BATCH)):
                        break
                    data = pipe.read(_PIPE_SIZE) or b""
                    feed(data)
                    poller.modify(read, select.POLLIN if len(data) >= 4096 else 0)
                return process.wait()
        finally:
            for _ in range(16):  # enough for the largest pipe
                rest = pipe.read(_PIPE_SIZE)
                if not rest:
                    break
                feed(rest)


@contextmanager
def _started(words: list[str], stdin: str, stdout: int, watch: Stopwatch) -> Iterator[Child]:
    environment, logs = _environment()
    with _errors(watch) as stderr:
        with watch.running(program=True):
            streams: dict[str, Any] = {"stdout": stdout, "stderr": stderr, "env": environment}
            measures = watch.measures_memory and system.adopts
            measured = start_measured(words, stdin, **streams) if measures else None
            process = measured or _start(words, stdin, **streams)
            try:
                yield process
            finally:
                if process.returncode is None:
                    kill_descendants(process.pid)
                    process.kill()
                    process.wait()
        if measured:
            watch.outcome.memory = max(watch.outcome.memory, measured.peak)
            # If the program cannot be executed, starting it directly raises the reason.
            if measured.returncode in CANNOT_EXECUTE:
                with _start(words, os.devnull, stdout=subprocess.DEVNULL) as again:
                    again.kill()
        for name in (name for prefix in logs for name in glob.glob(f"{glob.escape(prefix)}*")):
            with open(name, "rb") as log:
                os.write(stderr or 2, log.read(2**20))


def _start(words: list[str], stdin: str, **arguments: Any) -> subprocess.Popen[bytes]:
    with open(stdin, "rb", 0) as file:
        return subprocess.Popen(words, stdin=file, **arguments)


@contextmanager
def _errors(watch: Stopwatch) -> Iterator[int | None]:
    """Yield the program's standard error.

    In a worker it is None, since the parent reads the worker's.
    """
    if scratch.prefix:
        yield None
        return
    output = Output()

    def feed(data: bytes) -> None:
        output.add(data)
        pass_on(data, 2)

    try:
        with _read_by_thread(feed) as write:
            yield write
    finally:
        watch.outcome.stderr, watch.outcome.report = output.take()


def pass_on(data: bytes, stream: int) -> None:
    """Write a program's output to this process's own, which outside a worker may be a terminal."""
    if not scratch.prefix:
        data = printable(data.decode(errors="replace").replace("\r\n", "\n")).encode()
    with suppress(OSError):
        os.write(stream, data)


@contextmanager
def _read_by_thread(feed: Feed) -> Iterator[int]:
    """Yield a pipe that a thread reads, since Windows cannot poll. A random mark ends the data."""
    mark = b"\0" + secrets.token_hex(16).encode()
    read, write = os.pipe()

    def pump() -> None:
        held = b""
        while True:
            data, found, _ = (held + os.read(read, _PIPE_SIZE)).partition(mark)
            cut = -1 if found else data.rfind(b"\0", -len(mark))
            data, held = (data, b"") if cut < 0 else (data[:cut], data[cut:])
            feed(data)
            if found:
                return

    reader = threading.Thread(target=pump, daemon=True)
    reader.start()
    try:
        yield write
    finally:
        os.write(write, mark)
        reader.join()
        os.close(read)
        os.close(write)


_VARIABLES = ("ASAN_OPTIONS", "UBSAN_OPTIONS", "LSAN_OPTIONS", "MSAN_OPTIONS", "TSAN_OPTIONS")
_LOG_PATH = re.compile(r"""log_path=(?:"([^"]*)"|'([^']*)'|([^\s:,]*))""")
_SHADOWED = {
    b"__asan_init": "AddressSanitizer",
    b"__msan_init": "MemorySanitizer",
    b"__tsan_init": "ThreadSanitizer",
}


def log_paths() -> dict[str, str]:
    """Return the `log_path` in each variable that sends a sanitizer's reports to files."""
    found = {name: _LOG_PATH.findall(os.environ.get(name, "")) for name in _VARIABLES}
    paths = {name: "".join(matches[-1]) for name, matches in found.items() if matches}
    return {name: path for name, path in paths.items() if path not in ("stderr", "stdout")}


def _environment() -> tuple[dict[str, str], set[str]]:
    """Return a program's environment, and the prefixes of its sanitizers' logs.

    Each run has logs of its own, so that they are found whichever of its processes wrote them.
    """
    # UBSan prints no frames unless asked. The user's own options come later, and so they win.
    own = os.environ.get("UBSAN_OPTIONS", "")
    environment = os.environ | {"UBSAN_OPTIONS": f"print_stacktrace=1:{own}".rstrip(":")}
    logs = {name: f"{path}.{secrets.token_hex(4)}" for name, path in log_paths().items()}
    for name, path in logs.items():
        environment[name] += f':log_path="{path}"'
    return environment, set(logs.values())


def with_whole_stacks(job: Job, watch: Stopwatch) -> Any:
    """Do the job with AddressSanitizer's slow unwinder, which walks stacks by their debug data.

    The default unwinder follows frame pointers. An optimized build has none, so its stacks would
    end after one frame.
    """
    own = os.environ.get("ASAN_OPTIONS")
    os.environ["ASAN_OPTIONS"] = f"fast_unwind_on_malloc=0:malloc_context_size=12:{own or ''}"
    try:
        return job(watch)
    finally:
        del os.environ["ASAN_OPTIONS"]
        if own is not None:
            os.environ["ASAN_OPTIONS"] = own


def shadowed_by(words: Iterable[str]) -> str:
    """The sanitizer with shadow memory that a program among `words` is built with, if any."""
    for path in filter(None, map(shutil.which, words)):
        with (
            suppress(OSError, ValueError),
            Path(path).open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            for symbol, name in _SHADOWED.items():
                if data.find(symbol) >= 0:
                    return name
    return ""
