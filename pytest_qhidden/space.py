"""Reading the values to try for a solver's options, from the TOML of `--options` or a profile."""

import math
import os
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from pytest_qhidden.cnf.saved import checked_options
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.solvers.options import Reals

FORMS = "write NAME = {min = 1, max = 1000} or NAME = [true, false], or NAME = [] to leave it out"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    return tomllib.loads(read_text(path), parse_float=_number)


def read_space(path: str, name: str = "--options") -> dict[str, Any]:
    """The values of a solver's options, from a file in TOML that the setting `name` names."""
    try:
        table = read_toml(path)
        if not table:
            raise ValueError("it has no option")
        return values_in(table)
    except OSError as error:
        raise ValueError(f"{name} {path}: {error.strerror}: name a TOML file") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} {path}: {error}: in UTF-8, {FORMS}") from None


def values_in(table: dict[str, Any]) -> dict[str, Any]:
    return {name: _values(name, entry) for name, entry in checked_options(table).items()}


def _number(text: str) -> int | float:
    """A solver's help writes a large whole number as 2e9, which to TOML is a float."""
    number = float(text)
    whole = "e" in text.lower() and number.is_integer() and abs(number) < 2**63
    return int(Decimal(text)) if whole else number


def _values(name: str, entry: Any) -> Sequence[Any]:
    match entry:
        case list() if all(isinstance(value, int | float | str) for value in entry):
            return entry
        case {"min": bool()} | {"max": bool()}:
            pass
        case {"min": int(low), "max": int(high), **others} if low <= high and not others:
            return range(low, high + 1)
        case {"min": int() | float() as low, "max": int() | float() as high, **others}:
            if -math.inf < low < high < math.inf and not others:
                return Reals(low, high)
    raise ValueError(f"{name} = {entry!r:.80} is neither a rising range nor a list of values")
