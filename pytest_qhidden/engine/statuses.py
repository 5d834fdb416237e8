"""The statuses that a user expects of benchmarks, from a table as spreadsheets save it."""

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath

from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.engine.saved import DIMACS_SUFFIXES

_STATUSES = {
    **dict.fromkeys(["sat", "satisfiable"], "sat"),
    **dict.fromkeys(["unsat", "unsatisfiable"], "unsat"),
    **dict.fromkeys(["unknown", ""], ""),
}
# The headings of the two columns, the likeliest heading first.
_NAME_HEADINGS = "file", "filename", "file name", "path", "instance", "benchmark", "name"
_STATUS_HEADINGS = "status", "expected", "result", "answer"
_COLUMNS = "give the columns the headings file and status"
_MOST_BYTES = 2**26


def read_statuses(path: str, files: list[str]) -> dict[str, str]:
    """For each file that has a row: "sat", "unsat", or "" if its status is unknown."""
    by_name, statuses = _by_name(files), dict[str, str]()
    for line, name, word in _entries(path):
        where = f"{path}, line {line}"
        matches = by_name.get(_plain(name), [])
        matches = [file for file in matches if _plain(file) == _plain(name)] or matches
        matches = [file for file in matches if _plain(file).endswith(_plain(name))] or matches
        if not matches:
            raise ValueError(f"{where}: {name!r:.200} matches no file: correct or delete that row")
        if matches[1:]:
            both = " and ".join(matches[:2])
            raise ValueError(f"{where}: {name!r:.200} matches {both}: give more of its path")
        status = _STATUSES.get(word.lower())
        if status is None:
            raise ValueError(f"{where}: {word!r:.60} is no status: write SAT, UNSAT or UNKNOWN")
        if statuses.setdefault(matches[0], status) != status:
            raise ValueError(
                f"{where}: {name!r:.200} has another status in an earlier row: "
                "delete one of the rows"
            )
    if not statuses:
        raise ValueError(f"{path} has no row with a file and a status: add rows such as a.cnf,SAT")
    return statuses


def _plain(path: str) -> str:
    return str(PurePosixPath(path.replace("\\", "/")))


def _by_name(files: list[str]) -> dict[str, list[str]]:
    """Index the files by each name that a row may use.

    A name is any end of a file's path, with or without the suffixes.
    """
    by_name = defaultdict(list)
    for file in files:
        paths = {_plain(file), _plain(os.path.abspath(file))}
        paths |= {
            path[: len(path) - length]
            for path in paths
            for suffix in DIMACS_SUFFIXES
            if path.lower().endswith(suffix)
            for length in (len(suffix), len(os.path.splitext(f"x{suffix}")[1]))
        }
        for end in {x.split("/", cut)[-1] for x in paths for cut in range(x.count("/") + 1)}:
            by_name[end].append(file)
    return by_name


def _entries(path: str) -> Iterator[tuple[int, str, str]]:
    """The line, the name and the status of each row. What is above the headings is a title."""
    rows = _rows(path)
    columns = None
    for index, (_, cells) in enumerate(rows):
        if _STATUSES.keys() & set(filter(None, map(str.lower, cells))):
            break
        if columns := _columns(cells):
            rows = rows[index + 1 :]
            break
    for line, cells in rows:
        if columns is None and any(cells[2:]):
            raise ValueError(f"{path}, line {line} has more than two columns: {_COLUMNS}")
        name, status = (cells[x] if x < len(cells) else None for x in columns or (0, 1))
        if not name or status is None:
            raise ValueError(f"{path}, line {line} lacks a file or a status: {_COLUMNS}")
        yield line, name, status


def _columns(cells: list[str]) -> tuple[int, int] | None:
    """The columns of the names and the statuses, if these cells are their headings."""
    words = [cell.lower() for cell in cells]
    names = [words.index(heading) for heading in _NAME_HEADINGS if heading in words]
    statuses = [words.index(heading) for heading in _STATUS_HEADINGS if heading in words]
    return (names[0], statuses[0]) if names and statuses else None


def _rows(path: str) -> list[tuple[int, list[str]]]:
    """The line and the cells of each row that is not empty."""
    try:
        if os.path.getsize(path) > _MOST_BYTES:
            raise ValueError(f"{path} has over {_MOST_BYTES >> 20} MiB: name the table of statuses")
        text = read_text(path)
        reader = csv.reader(
            io.StringIO(text), delimiter=max(",;\t", key=text.count), skipinitialspace=True
        )
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}: give sat, unsat or a CSV file") from None
    except (UnicodeError, csv.Error) as error:
        raise ValueError(f"{path} cannot be read ({error}): save it as CSV in UTF-8") from None
    return [(line, cells) for line, cells in rows if any(cells)]
