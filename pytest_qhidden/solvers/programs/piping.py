"""Running a program while its output is read. A child of it may keep the pipe open for ever."""

import os
import secrets
import select
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pytest_qhidden.process import keeper, scratch
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.process.output import Output
from pytest_qhidden.solvers.programs import sanitizers

Feed = Callable[[bytes], None]
_BATCH = 10  # milliseconds for which a trickle of output gathers in the pipe
_ALL = 2**16  # bytes: as much as a pipe holds on most systems


def run_piped(words: list[str], stdin: int, feed: Feed, watch: Stopwatch) -> int:
    """The exit code, once `feed` has had all that the program wrote."""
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
                    feed(data := pipe.read(_ALL) or b"")
                    poller.modify(read, select.POLLIN if len(data) >= 4096 else 0)
                return process.wait()
        finally:
            for _ in range(16):  # enough for the largest pipe
                if not (data := pipe.read(_ALL)):
                    break
                feed(data)


@contextmanager
def _started(
    words: list[str], stdin: int, stdout: int, watch: Stopwatch
) -> Iterator[subprocess.Popen[bytes]]:
    environment, start = sanitizers.environment(), time.time()
    with _errors(watch) as stderr:
        with watch.running(program=True):
            process = subprocess.Popen(
                words, stdin=stdin, stdout=stdout, stderr=stderr, env=environment
            )
            try:
                yield process
            finally:
                if process.returncode is None:
                    keeper.kill_descendants(process.pid)
                    process.kill()
                    process.wait()
        if report := sanitizers.logged(process.pid, start):
            os.write(stderr or 2, report)


@contextmanager
def _errors(watch: Stopwatch) -> Iterator[int | None]:
    """The program's stderr. A worker's own is watched from outside, so there it is that."""
    if scratch.prefix:
        yield None
        return
    output = Output()

    def feed(data: bytes) -> None:
        output.add(data)
        with suppress(OSError):
            os.write(2, data)

    try:
        with _read_by_thread(feed) as write:
            yield write
    finally:
        watch.outcome.stderr, watch.outcome.report = output.take()


@contextmanager
def _read_by_thread(feed: Feed) -> Iterator[int]:
    """Without polling, which Windows cannot do. A mark stands in for the end of file."""
    mark = b"\0" + secrets.token_hex(16).encode()
    read, write = os.pipe()

    def pump() -> None:
        held = b""
        while True:
            data, found, _ = (held + os.read(read, _ALL)).partition(mark)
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
