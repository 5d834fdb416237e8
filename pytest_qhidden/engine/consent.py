"""Options that came with a file may not choose a file to write or a command to run.

The solver's help or signature settles most options. For any other, an experiment decides: the
solver gets the path of a decoy in place of the value, and must leave that decoy alone.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.process import scratch
from pytest_qhidden.process.systems import system
from pytest_qhidden.solvers.adapter import Adapter

_PATH_OR_SHELL = re.compile(r"[/\\$`;|&<>]|\s-|^~|^\.\.$")
_RISKY_NAME = re.compile(r"(?<!pro)file|path$|dir$|folder|command|cmd|exec|script|shell", re.I)


def require_consent(solver: Adapter, options: Options, run: Callable[[Options], object]) -> None:
    """Raise ValueError for an option that needs it. `run` runs the solver with other options."""
    risks = {name: _risk(solver, name, value) for name, value in options.items()}
    unclear = [name for name, risk in risks.items() if risk is None]
    needed = solver.required_options(options).intersection(unclear)
    cleared = {name: value for name, value in options.items() if risks[name] == ""}
    for name, risk in risks.items():
        if risk:
            raise _no_consent(name, options[name], risk)
    # An option may take effect only beside another, so each is tried before and after the rest.
    for name in [*unclear, *unclear[:-1]]:
        decoyed = {name, *needed} - (cleared.keys() - {name})
        if _touches_decoy(run, cleared, decoyed, options[name]):
            risk = f"{solver.name} takes it for a file to write or a command to run"
            raise _no_consent(name, options[name], risk)
        cleared[name] = options[name]


def _no_consent(name: str, value: Any, risk: str) -> ValueError:
    return ValueError(
        f"the option {name}={value!r:.200} came with the file and needs your consent, since "
        f"{risk}. If you trust the file, pass --trust-options, or in Python "
        "options=formula.options"
    )


def _risk(solver: Adapter, name: str, value: Any) -> str | None:
    """Why the option needs consent, "" if it is known to be harmless, or else None."""
    if (risk := solver.option_risk(name, value)) is not None:
        return risk
    if _PATH_OR_SHELL.search(value if isinstance(value, str) else repr(value)):
        return "its value looks like a path or a shell's command"
    return "its name suggests a file or a command" if _RISKY_NAME.search(name) else None


def _touches_decoy(
    run: Callable[[Options], object], others: Options, names: set[str], value: Any
) -> bool:
    """The decoy is a script that notes each call, alone in a folder."""
    with scratch.folder() as folder:
        decoy, script = Path(folder, "decoy"), b'#!/bin/sh\n: > "$0.called"\n'
        decoy.write_bytes(script)
        decoy.chmod(0o700)
        texts, call = [str(decoy)], f"$({system.quoted([str(decoy)])})"
        if len(words := str(value).split()) > 1:  # which a wrapper's shell may take apart
            texts += [f"{words[0]} {decoy}", f"{call}'{call}'"]
        for text in texts:
            with suppress(ValueError, TypeError):  # the solver does not take such a value
                run({**others, **dict.fromkeys(names, text)})
        return os.listdir(folder) != [decoy.name] or decoy.read_bytes() != script
