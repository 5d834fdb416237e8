"""Programs as solvers."""

import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.process import keeper
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.answer import Claim
from pytest_qhidden.solvers.dialects import Transcript, interpret

_PLACEHOLDER = re.compile(r"\{(cnf|out|seed)\}")
_MISTAKEN = re.compile(r"\{(|file|path|input|output|dimacs|formula|CNF|OUT|SEED)\}")


def command_solver(command: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> Adapter:
    """A program as a solver. It runs without a shell.

    `{cnf}`, `{out}` and `{seed}` become the formula's file, a file for the result and the seed.
    Without `{cnf}`, the formula goes to standard input.
    """
    try:
        if isinstance(command, str):
            words = _split(command)
        else:
            listed = [command] if isinstance(command, os.PathLike) else command
            words = [os.fsdecode(word) for word in listed]
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"command={command!r} is not a command line or a list of strings: {error}"
        ) from None
    if not words:
        raise ValueError(f"command={command!r} is empty: name a program, as in 'cadical {{cnf}}'")
    for word in words:
        if _MISTAKEN.fullmatch(word):
            raise ValueError(f"unknown placeholder {word}: use {{cnf}}, {{out}} or {{seed}}")
    return Program(words)


def _split(command: str) -> list[str]:
    return shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)


class Program(Adapter):
    def __init__(self, words: list[str]) -> None:
        self.words = words
        self.name = Path(words[0]).name
        self._uses = {name for word in words for name in _PLACEHOLDER.findall(word)}
        self.takes_seed = "seed" in self._uses

    def __repr__(self) -> str:
        return f"command_solver({self.words!r})"

    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
        if shutil.which(self.words[0]) is None:
            raise ValueError(
                f"the program {self.words[0]!r} is missing or not executable: install it, "
                f"or give its path (from {os.getcwd()})"
            )
        with keeper.scratch_folder() as folder:
            formula, result = Path(folder, "formula.cnf"), Path(folder, "result.txt")
            cnf.write(formula, hidden=False)
            values = {"cnf": str(formula), "out": str(result), "seed": str(seed)}
            words = [_PLACEHOLDER.sub(lambda match: values[match[1]], w) for w in self.words]
            stdout = Transcript(cnf.n)
            with open(os.devnull if "cnf" in self._uses else formula, "rb") as stdin:
                code = _run(words, stdin.fileno(), stdout, watch)
            return interpret(stdout.close(), _read_result(result, cnf.n), code)


def _run(words: list[str], stdin: int, stdout: Transcript, watch: Stopwatch) -> int:
    with _piped_into(stdout) as pipe:
        try:
            with watch.running(program=True):
                process = subprocess.Popen(words, stdin=stdin, stdout=pipe)
                try:
                    return process.wait()
                finally:
                    if process.returncode is None:
                        keeper.kill_descendants(process.pid)
                        process.kill()
                        process.wait()
        except OSError as error:
            watch.started = False
            raise ValueError(
                f"the program {words[0]!r} cannot be started ({error.strerror}): "
                "check its #! line, or that it was built for this machine"
            ) from None


@contextmanager
def _piped_into(transcript: Transcript) -> Iterator[int]:
    """A pipe that feeds `transcript`, and this process's stdout for the failure message."""
    # A child of the program may keep the pipe open, so a mark stands in for the end of file.
    mark = b"\0" + secrets.token_hex(16).encode()
    read, write = os.pipe()

    def pump() -> None:
        held = b""
        while True:
            data, found, _ = (held + os.read(read, 2**16)).partition(mark)
            cut = -1 if found else data.rfind(b"\0", -len(mark))
            data, held = (data, b"") if cut < 0 else (data[:cut], data[cut:])
            transcript.feed(data)
            with suppress(OSError):
                os.write(1, data)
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


def _read_result(path: Path, n: int) -> Transcript | None:
    if not path.is_file():
        return None
    transcript = Transcript(n, file=True)
    with path.open("rb") as file:
        while not transcript.overflowed and (data := file.read(2**16)):
            transcript.feed(data)
    return transcript.close()
