"""The claim in a program's output, result file and exit code."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pytest_qhidden.dimacs.packed import Indices
from pytest_qhidden.dimacs.tokens import BadToken, read_integers
from pytest_qhidden.process.crash import Crash, ProgramCrashed, exit_crash
from pytest_qhidden.solvers.answer import Claim, Kind
from pytest_qhidden.solvers.programs.transcript import Transcript

_EXIT_CODES: dict[int, Kind] = {10: "sat", 20: "unsat"}
# These say nothing alone, but go with such a status line. clasp adds 20 once its search is
# exhausted, and 1 if it was stopped, which from any other program is the usual code for an error.
_BESIDE: dict[int, Kind] = {15: "unknown", 30: "sat"}
_BESIDE_CLASP: dict[int, Kind] = _BESIDE | {1: "unknown", 11: "sat"}
_printed = partial(Claim, printed=True)


def interpret(
    stdout: Transcript,
    result: Transcript | None,
    code: int | None,
    exit_codes: Mapping[int, Kind] | None = None,
    *,
    enumerating: bool = False,
) -> Claim:
    """`code` is None if it is not known. When `enumerating`, the claim is of all models."""
    sources = [stdout, result] if result else [stdout]
    claim = _answer(sources, code, _EXIT_CODES | dict(exit_codes or {}), enumerating)
    steps, tries = stdout.effort()
    return claim if claim.kind == "unreadable" else replace(claim, steps=steps, tries=tries)


def _answer(
    sources: list[Transcript], code: int | None, meanings: dict[int, Kind], enumerating: bool
) -> Claim:
    stdout = sources[0]
    statuses = {kind: line for source in sources for kind, line in source.statuses.items()}
    exhausted = "sat" in statuses and any(source.exhausted for source in sources)
    if code is not None and not (exhausted and meanings.get(code) == "unsat"):
        _check_exit_code(code, statuses, meanings, _BESIDE_CLASP if stdout.clasp else _BESIDE)
    if len(statuses) > 1:
        return _printed("unreadable", shown=f"printed {' and '.join(map(repr, statuses.values()))}")
    total = next((source.total for source in sources if source.total is not None), None)
    kind = next(iter(statuses), None) or meanings.get(code or 0)
    shown = f"printed {statuses[kind]!r}" if kind in statuses else f"exited with code {code}"
    if enumerating and not statuses and any(source.values or source.numbers for source in sources):
        kind = None if kind == "unsat" else kind  # the code is that of its last search
    if kind in ("unsat", "unknown"):
        return _printed(kind, shown=shown, count=total)
    try:
        models = _listing(sources) if enumerating else _models(sources)
    except _Garbled as error:
        return _printed("unreadable", shown=f"printed {error}")
    if enumerating and (models or total is not None):
        return _printed("sat", listings=[models] if models else [], count=total)
    if models:
        only = exhausted and total is None and len(models) == 1
        return _printed("sat", models[:1], more_models=models[1:], only=only)
    if kind == "sat" and enumerating:
        return _printed("unreadable", shown=f"{shown}, but neither its models nor their number")
    if kind == "sat":
        return _printed("sat", shown=shown)
    if stdout.limits_hit:
        return _printed("unknown", shown="printed 'c UNKNOWN'")
    what = "nothing" if stdout.silent else "no answer"
    return _printed("unreadable", shown=f"printed {what}, where 's SATISFIABLE' and 'v' lines go")


def _check_exit_code(
    code: int, statuses: dict[Kind, str], meanings: dict[int, Kind], beside: dict[int, Kind]
) -> None:
    if code not in meanings:
        if code and list(statuses) != [beside.get(code)]:
            raise ProgramCrashed(exit_crash(code))
        return
    for kind, line in statuses.items():
        if kind != meanings[code]:
            summary = f"printed {line!r} but exited with code {code}"
            raise ProgramCrashed(Crash(f"exit {code}", summary))


class _Garbled(ValueError):
    """What was printed in place of a model."""


def _models(sources: list[Transcript]) -> list[Indices]:
    """Every model, from `v` lines and from bare numbers.

    Beside another model, bare numbers may be a proof or a count. They are then a model only
    after a status line in the result file, or if they have the same variables.
    """
    models: list[Indices] = []
    places = [(source, source.values, True) for source in sources]
    places += [
        (source, source.numbers, source is not sources[0] and bool(source.statuses))
        for source in reversed(sources)
    ]
    for source, lines, certain in places:
        if certain or not models:
            if source.overflowed and (lines or not models):
                models += _before_overflow(lines, several=lines is source.values)
            else:
                uneven = source.exhausted or source.announced > 1
                models += _split(lines, several=lines is source.values, uneven=uneven)
        elif lines:
            with suppress(_Garbled):
                [model] = _split(lines, several=False)
                if np.array_equal(np.unique(abs(model)), np.unique(abs(models[0]))):
                    models.append(model)
    return models


def _listing(sources: list[Transcript]) -> list[Indices]:
    """An enumerator's models, from the first place that has any."""
    places = [(source, source.values) for source in sources]
    for source, lines in places + [(source, source.numbers) for source in reversed(sources)]:
        if source.overflowed and lines:
            return _before_overflow(lines, several=True)
        if lines:
            return _split(lines, several=True, uneven=True)
    return []


def _before_overflow(lines: list[bytes], *, several: bool) -> list[Indices]:
    """The whole models that there was room for."""
    with suppress(_Garbled):
        if len(models := _split(lines, several=several, uneven=True)[:-1]) > 1:
            return models
    raise _Garbled("far more values than there are variables")


def _split(lines: list[bytes], *, several: bool, uneven: bool = False) -> list[Indices]:
    """Each model ends in 0, which the last may lack. Only `uneven` ones differ in variables."""
    if not lines:
        return []
    try:
        literals = read_integers(b" ".join(lines))[0].astype(np.int64)
    except BadToken as error:
        raise _Garbled(f"a model in which {error}") from None
    if len(literals) and literals[-1] == 0:
        literals = literals[:-1]
    if literals.all():
        return [literals]
    parts = [part[part != 0] for part in np.split(literals, np.flatnonzero(literals == 0))]
    # A 0 amid one model leaves parts with different variables.
    if not several or not (uneven or len({np.unique(abs(x)).tobytes() for x in parts}) == 1):
        raise _Garbled("a model with a 0 before its end")
    return parts
