"""The command as a whole: parsing, and turning errors into exit codes."""

import argparse
import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, suppress
from importlib import import_module
from typing import NoReturn

from pytest_qhidden import __version__
from pytest_qhidden.checks.context import Context, current, in_context
from pytest_qhidden.cli import bisection
from pytest_qhidden.cli.arguments import declare_settings, profile_of, settings_of
from pytest_qhidden.cli.terminal import discard, tell
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.state import Status
from pytest_qhidden.process.job import CannotStart, NotJudged, reason
from pytest_qhidden.report.summary import remarks
from pytest_qhidden.settings import settings_at

_COMMANDS = "init", "fuzz", "replay", "minimize", "compare", "sweep", "generate", "check"


class _Parser(argparse.ArgumentParser):
    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        super().exit(status and bisection.wrong_call(), message)


def _parser(first_word: str = "") -> argparse.ArgumentParser:
    """If the `first_word` is a command, the modules of the other commands are not imported."""
    parser = _Parser(
        prog="qhidden",
        description="Test SAT solvers on formulas with a hidden satisfying assignment.",
        epilog="to start:\n  qhidden init -- ./mysat\n  qhidden fuzz\n\n"
        "exit code: 0 for a pass, 1 for a solver's fault, 2 for a wrong call or no verdict",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"qhidden {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name in _COMMANDS:
        if first_word in _COMMANDS and name != first_word:
            commands.add_parser(name)
            continue
        module = import_module(f"pytest_qhidden.cli.{name}")
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.set_defaults(run=module.run)
        module.declare(command)
        declared = getattr(module, "MOST_USED", ())
        further = [setting for setting in settings_at(name) if setting not in declared]
        declare_settings(command.add_argument_group("further settings").add_argument, further)
    return parser


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which ends the command as Ctrl-C does."""


def _terminate(*_: object) -> None:
    raise _Terminated


def main(argv: Sequence[str] | None = None) -> int:
    with ExitStack() as stack:
        if sys.stderr is None:  # it was closed
            stack.enter_context(redirect_stderr(stack.enter_context(open(os.devnull, "w"))))
        if sys.stdout is None:
            tell(f"qhidden: error: standard output is closed: send it to {os.devnull} instead")
            return bisection.wrong_call()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # which may lack a solver's characters
                stream.reconfigure(errors="backslashreplace")
        with suppress(ValueError):  # outside the main thread
            if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
                previous = signal.signal(signal.SIGTERM, _terminate)
                stack.callback(signal.signal, signal.SIGTERM, previous)
        try:
            try:
                return _run(list(sys.argv[1:] if argv is None else argv))
            finally:
                _flush()
        except BrokenPipeError:  # the reader has had enough, as `head` does
            discard(sys.stdout)
            discard(sys.stderr)
            return 141


def _flush() -> None:
    """Flush now, since at exit a closed pipe would give a traceback."""
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError:  # as on a full disk, which `_run` has reported
        discard(sys.stdout)


def _run(words: list[str]) -> int:
    # Cut by hand: argparse's treatment of "--" differs between Python versions.
    cut = words.index("--") if "--" in words else len(words)
    parser = _parser(*words[:1])
    args, unknown = parser.parse_known_args(words[:cut])
    args.program = words[cut + 1 :]
    if args.command in ("generate", "check"):
        unknown += args.program
    if args.command == "compare":
        args.solvers += unknown + args.program  # the command then says that they need quotes
        args.program = []
        unknown = [word for word in unknown if word.startswith("--")]
    if unknown:
        hint = "a program goes after --, and a Python solver after --solver"
        parser.error(f"unknown arguments: {' '.join(unknown)} ({hint})")
    try:
        args.profile = profile_of(args)
        with warnings.catch_warnings(), in_context(Context(settings_of(args))):
            warnings.showwarning = lambda message, *_, **__: tell(f"qhidden: warning: {message}")
            try:
                code: int = args.run(args)
            except SolverFailure as failure:
                print(f"{type(failure).__name__}: {failure}")
                code = 1
            for remark in remarks(current().state):
                tell(remark)
        sys.stdout.flush()
        return bisection.no_verdict() if code == Status.NO_VERDICT else code
    except BrokenPipeError:
        raise
    except (ValueError, TypeError, OSError, NotJudged, MemoryError) as error:
        tell(f"qhidden {args.command}: error: {reason(error) or 'out of memory'}")
        if isinstance(error, CannotStart | NotJudged):
            return bisection.no_verdict()
        return bisection.wrong_call()
    except Exception:  # Python would exit with 1, which blames the solver
        tell(traceback.format_exc().rstrip())
        tell(
            f"qhidden {args.command}: error: that is no fault of the solver: "
            "please report it as a bug of pytest-qhidden"
        )
        return bisection.wrong_call()
    except KeyboardInterrupt as interrupt:
        tell("qhidden: interrupted")
        return 143 if isinstance(interrupt, _Terminated) else 130
