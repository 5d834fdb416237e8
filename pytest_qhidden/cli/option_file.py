"""Reading the values of a program's options from TOML."""

import math
import tomllib
from pathlib import Path
from typing import Any

from pytest_qhidden.cnf.case import checked_options
from pytest_qhidden.fuzz.options import Option, Reals, Space

_FORMS = "write NAME = {min = 1, max = 1000} or NAME = [true, false], or NAME = [] to leave it out"


def read_space(path: str) -> Space:
    try:
        table = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        if not table:
            raise ValueError("it has no option")
        return {name: _option(name, entry) for name, entry in checked_options(table).items()}
    except OSError as error:
        raise ValueError(f"--options {path}: {error.strerror}: name a TOML file") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"--options {path}: {error}: in UTF-8, {_FORMS}") from None


def _option(name: str, entry: Any) -> Option:
    match entry:
        case list() if all(isinstance(value, int | float | str) for value in entry):
            return Option(name, entry)
        case {"min": bool()} | {"max": bool()}:
            pass
        case {"min": int(low), "max": int(high), **others} if low <= high and not others:
            return Option(name, range(low, high + 1))
        case {"min": int() | float() as low, "max": int() | float() as high, **others}:
            if -math.inf < low < high < math.inf and not others:
                return Option(name, Reals(low, high))
    raise ValueError(f"{name} = {entry!r:.80} is neither a rising range nor a list of values")
